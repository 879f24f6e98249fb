"""The ways to hold the state. Each has a module here, which joins its parts for the jobs."""

from importlib import import_module
from typing import Protocol, cast

from hgsolve.jobs.reports import SpacePlan
from hgsolve.jobs.spaces.choice import grid_is_faster
from hgsolve.propagation.level_search import LevelSearch, SavedSearch
from hgsolve.propagation.space import RecordedSpace, Refined
from hgsolve.results.storage.checkpoint import Checkpoint
from hgsolve.runtime.monitor import Monitor
from hgsolve.spec.problem import Numerics, Problem

# By the value of `basis`, the module that serves it.
SPACES = {
    "fixed": "sparse",
    "moving": "sparse",
    "grid": "grid",
    "tensor": "tensor",
}


class SpaceModule(Protocol):
    """The functions of each module here."""

    def start(self, problem: Problem, numerics: Numerics, monitor: Monitor) -> RecordedSpace:
        """The first space of a run."""

    def resume(
        self, problem: Problem, numerics: Numerics, checkpoint: Checkpoint, monitor: Monitor
    ) -> Refined:
        """The checkpoint's space, and its state there."""

    def search(
        self, problem: Problem, numerics: Numerics, count: int, earlier: SavedSearch | None, monitor: Monitor
    ) -> LevelSearch:
        """For the lowest `count` levels, in `hgsolve eigen`."""

    def plan(self, problem: Problem, numerics: Numerics) -> SpacePlan:
        """For `hgsolve check`."""


def choose(problem: Problem, numerics: Numerics, levels: bool = False) -> str:
    """The name of the space in which a run steps, or a search looks for `levels`."""
    if numerics.basis != "fixed":
        return SPACES[numerics.basis]
    return numerics.stepping or ("grid" if grid_is_faster(problem, numerics, levels) else SPACES["fixed"])


def space_module(name: str) -> SpaceModule:
    """Imported on demand, so that a run loads only its own."""
    return cast(SpaceModule, import_module(f"{__name__}.{name}"))
