"""The ways to hold the state. Each has a module `entry`, which joins its parts for the jobs."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, Protocol, cast

from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.results.storage.checkpoint import Checkpoint
from hgsolve.spaces.level_search import LevelSpace, SavedSearch, Wanted
from hgsolve.spaces.plan import SpacePlan
from hgsolve.spaces.space import RecordedSpace, Refined
from hgsolve.spaces.starter import Computed, Starter

# By the value of `basis`, the module that serves it.
SPACES = {
    "fixed": "sparse",
    "moving": "sparse",
    "grid": "grid",
    "tensor": "tensor",
}


class SpaceModule(Protocol):
    """The functions of each `entry`."""

    def starter(self, problem: Problem, numerics: Numerics) -> Starter:
        """The operations from which a start without a closed form is computed."""

    def start(self, problem: Problem, numerics: Numerics, computed: Computed | None) -> RecordedSpace:
        """The first space of a run, for what the start driver has computed or else for a closed form."""

    def resume(
        self,
        problem: Problem,
        numerics: Numerics,
        checkpoint: Checkpoint,
        compute: Callable[[], Computed | None],
    ) -> Refined:
        """The checkpoint's space, and its state there. `compute` gives a start that it lacks."""

    def levels(
        self, problem: Problem, numerics: Numerics, wanted: Wanted, earlier: SavedSearch | None
    ) -> LevelSpace[Any]:
        """The space of a level search, new or as an `earlier` search has left it."""

    def plan(self, problem: Problem, numerics: Numerics, computed: Computed | None) -> SpacePlan:
        """The size and the cost of the first space, for `hgsolve check`, which computes no eigenstate."""


def space_module(basis: str) -> SpaceModule:
    """The functions of this basis. They are imported on demand, so that a run loads only its own."""
    return cast(SpaceModule, import_module(f"hgsolve.spaces.{SPACES[basis]}.entry"))
