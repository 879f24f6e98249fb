"""The state at t_start, in any basis, with what a finite set of functions loses of it."""

from hgsolve.model.initial.kinds import initial_state
from hgsolve.model.initial.state import InitialState

__all__ = ["InitialState", "initial_state"]
