"""Solvers for the chain: hgsolve, and what one would use instead, each set up as well as we know how.

Every module has `prepare(chain, **settings)`, which does the set-up and returns the function that solves.
"""

from collections.abc import Callable
from typing import NamedTuple


class Answer(NamedTuple):
    autocorrelation: complex
    size: int  # of the basis or the grid
    setup_seconds: float = 0.0  # of a solver whose set-up and solve are one call


Solve = Callable[[], Answer]
