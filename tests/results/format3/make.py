"""Writes the results in this folder: python tests/results/format3/make.py

They stand for the files that users have. Once a release has written them, never make them again.
"""

from pathlib import Path

from hgsolve.jobs.eigen import find_levels
from hgsolve.jobs.run import propagate
from hgsolve.model.spec import load_spec
from hgsolve.runtime.monitor import Monitor

HERE = Path(__file__).parent


class StopHalfway(Monitor):
    """A ladder is stopped in its second run."""

    is_time = False

    def progress(self, fraction, detail):
        self.is_time |= (fraction or 0) > 0.4 and "refinement 1" not in detail

    def stop_requested(self):
        return self.is_time


if __name__ == "__main__":
    for path in HERE.glob("*.yaml"):
        propagate(load_spec(path), path.with_suffix(".h5"), overwrite=True, monitor=StopHalfway())
        propagate(load_spec(path), HERE / f"{path.stem}-complete.h5", overwrite=True, monitor=Monitor())
    find_levels(load_spec(HERE / "atom.yaml", purpose="eigen"), 2, HERE / "atom-levels.h5", overwrite=True)
