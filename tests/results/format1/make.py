"""Writes the results in this folder: python tests/results/format1/make.py

They stand for the files that users have. Once a release has written them, never make them again: a
release that cannot open or resume them is at fault.
"""

import shutil
import tempfile
from pathlib import Path

from hgsolve.results import snapshots
from hgsolve.results.result import load
from hgsolve.simulation.eigen import find_levels
from hgsolve.simulation.reports import Monitor
from hgsolve.simulation.run import propagate
from hgsolve.spec import load_spec

HERE = Path(__file__).parent


class StopAt(Monitor):
    """Stops the work at this fraction of its way, or at once."""

    def __init__(self, fraction=None):
        self.fraction, self.reached = fraction, 0.0

    def progress(self, fraction, detail):
        self.reached = fraction or self.reached

    def stop_requested(self):
        return self.fraction is None or self.reached >= self.fraction


class CopyAtTheEnd(StopAt):
    """Copies what a kill would leave."""

    def __init__(self, folder):
        super().__init__(0.7)
        self.folder = folder

    def stop_requested(self):
        if stopping := super().stop_requested():
            shutil.copy(self.folder / "killed.h5", HERE)
            shutil.copytree(self.folder / "killed.h5.parts", HERE / "killed.h5.parts")
        return stopping


def make(folder):
    """The work is done elsewhere, as a stored spec has the full path of its force field."""
    for source in (*HERE.glob("*.yaml"), HERE / "field.txt"):
        shutil.copy(source, folder)
    for name, monitor in (("complete", Monitor()), ("grown", StopAt(0.7)), ("moving", StopAt(0.5))):
        propagate(load_spec(folder / f"{name}.yaml"), folder / f"{name}.h5", monitor=monitor)
    spec = load_spec(folder / "levels.yaml", purpose="eigen")
    for name, monitor in (("levels", Monitor()), ("search", StopAt())):
        find_levels(spec, 3, folder / f"{name}.h5", monitor=monitor)
    for result in folder.glob("*.h5"):
        shutil.copy(result, HERE)

    snapshots.MEMORY_BYTES = 0
    shutil.rmtree(HERE / "killed.h5.parts", ignore_errors=True)
    propagate(load_spec(folder / "killed.yaml"), folder / "killed.h5", monitor=CopyAtTheEnd(folder))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        make(Path(scratch))
    for path in sorted(HERE.glob("*.h5")):
        print(f"{path.name}: {load(path).status}, {len(load(path))} entries, {path.stat().st_size:,} bytes")
