"""The result that `hgsolve.run`, `eigen` and `load` return. A picture needs the model, for its potential."""

import os
from html import escape
from typing import Any

from hgsolve.results.storage.result import Result, UnlessDataset


class InteractiveResult(Result):
    """A result that can also draw itself, and that a notebook shows as a table."""

    @UnlessDataset
    def plot(self, output: str | os.PathLike[str] | None = None, **options: Any) -> Any:
        """The Matplotlib figure that `hgsolve plot` draws, with its options as keywords: `density=(1, 2)`."""
        from hgsolve.jobs.plot import plot_from_python  # Matplotlib is slow to import

        return plot_from_python(self, output, options)

    def _repr_html_(self) -> str:
        """For a notebook: how the work ended, and each dataset with its last value."""
        from hgsolve.results.analysis.summary import in_brief

        lines = "".join(
            f"<tr><th>{escape(name)}</th><td style='text-align: left'>{escape(value)}</td></tr>"
            for name, value in in_brief(self).items()
        )
        return f"<table>{lines}</table>"
