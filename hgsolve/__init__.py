"""The time-dependent Schrödinger equation in many dimensions, with an error estimate.

A `spec` is the path of a YAML file, or a mapping with the same keys. Bad input raises a ValueError, and a
failure on the way a RuntimeError. The first call imports the libraries, so that the command starts fast.
"""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    import os
    from collections.abc import Mapping
    from typing import Any

    from matplotlib.figure import Figure
    from scipy.sparse.linalg import LinearOperator

    from hgsolve.jobs.result import InteractiveResult
    from hgsolve.results.storage.result import Result

    File = str | os.PathLike[str]
    Source = File | Mapping[str, Any]

__version__ = "0.2.0"
__all__ = ["eigen", "hamiltonian", "load", "plot", "run"]


def run(
    spec: Source,
    output: File | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
    allow_code: bool = False,
) -> InteractiveResult:
    """Propagate, and return the result. A tolerance that was not met is a warning.

    Without `output` or `output.file`, a spec file's result goes to runs/NAME.h5, or to the next free name
    beside it, and a mapping's to a temporary file that is removed when the result is dropped. A Python
    file under `functions` runs only with `allow_code`; a callable given there runs without it.
    """
    from hgsolve.jobs import api

    return api.run(spec, output, overwrite, resume, allow_code)


def eigen(
    spec: Source,
    levels: int,
    output: File | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
    allow_code: bool = False,
) -> InteractiveResult:
    """The lowest `levels` eigenstates of H(t_start). The result goes where that of `run` does."""
    from hgsolve.jobs import api

    return api.eigen(spec, levels, output, overwrite, resume, allow_code)


def load(path: File) -> InteractiveResult:
    """Open a result, finished or not. A run that is still going is not disturbed."""
    from hgsolve.jobs.result import InteractiveResult

    return InteractiveResult(path)


def plot(result: Result, output: File | None = None, **options: Any) -> Figure:
    """The figure of `hgsolve plot`, with its options as keywords. It is saved only if `output` is given."""
    from hgsolve.jobs.plot import plot_from_python

    return plot_from_python(result, output, options)


def hamiltonian(spec: Source, t: float = 0.0, *, allow_code: bool = False) -> LinearOperator:
    """H(t) as a SciPy operator on the spec's first index set, with the kernel that `run` uses.

    Its `multi_index` has the quantum numbers of each entry, and its `S` and `center` place the basis.
    """
    from hgsolve.jobs.linear_operator import Hamiltonian
    from hgsolve.model.spec import load_spec

    loaded = load_spec(spec, allow_code=allow_code)
    with loaded.locating():
        return Hamiltonian(loaded, float(t))
