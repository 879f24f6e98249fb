"""The ways to hold the state. Each has a module `entry`, which joins its parts for the jobs."""

from importlib import import_module
from typing import Protocol, cast

from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.results.storage.checkpoint import Checkpoint
from hgsolve.runtime.monitor import Monitor
from hgsolve.spaces.level_search import LevelSearch, SavedSearch
from hgsolve.spaces.plan import SpacePlan
from hgsolve.spaces.space import RecordedSpace, Refined

# By the value of `basis`, the module that serves it.
SPACES = {
    "fixed": "sparse",
    "moving": "sparse",
    "grid": "grid",
    "tensor": "tensor",
}


class SpaceModule(Protocol):
    """The functions of each `entry`."""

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


def space_module(basis: str) -> SpaceModule:
    """The functions of this basis. They are imported on demand, so that a run loads only its own."""
    return cast(SpaceModule, import_module(f"hgsolve.spaces.{SPACES[basis]}.entry"))
