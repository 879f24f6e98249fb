"""Wrote the results in this folder, with release 0.1.0 (commit d0ac77e) on the path.

They stand for the files of users who left `basis` out. Never make them again.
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
        return self.reached > 0.4


class StopAtOnce(Monitor):
    def stop_requested(self):
        return True


if __name__ == "__main__":
    for path in HERE.glob("*.yaml"):
        propagate(load_spec(path), path.with_suffix(".h5"), monitor=StopHalfway())
    propagate(load_spec(HERE / "line.yaml"), HERE / "line-complete.h5", monitor=Monitor())
    spec = load_spec(HERE / "line.yaml", ["energy_tolerance=1e-8"], purpose="eigen")
    find_levels(spec, 3, HERE / "line-levels.h5", monitor=Monitor())
    find_levels(spec, 3, HERE / "line-levels-stopped.h5", monitor=StopAtOnce())
    for basis in ("fixed", "tensor"):
        changes = [f"basis={basis}", "energy_tolerance=1e-8"]
        spec = load_spec(HERE / "line.yaml", changes, purpose="eigen")
        find_levels(spec, 3, HERE / f"line-levels-{basis}-stopped.h5", monitor=StopAtOnce())
