"""Writes the results in this folder: python tests/results/format2/make.py

They stand for the files that users have. Once a release has written them, never make them again.
"""

from pathlib import Path

from hgsolve.jobs.eigen import find_levels
from hgsolve.jobs.run import propagate
from hgsolve.runtime.monitor import Monitor
from hgsolve.spec import load_spec

HERE = Path(__file__).parent


class StopHalfway(Monitor):
    reached = 0.0

    def progress(self, fraction, detail):
        self.reached = fraction or self.reached

    def stop_requested(self):
        return self.reached > 0


if __name__ == "__main__":
    for path in HERE.glob("*.yaml"):
        propagate(load_spec(path), path.with_suffix(".h5"), monitor=StopHalfway())
        spec = load_spec(path, ["energy_tolerance=1e-2"], purpose="eigen")
        if path.stem != "grid":
            find_levels(spec, 2, HERE / f"{path.stem}-levels.h5", monitor=Monitor())
    spec = load_spec(HERE / "angles.yaml", ["basis=grid"], purpose="eigen")
    find_levels(spec, 2, HERE / "grid-levels.h5", monitor=Monitor())
