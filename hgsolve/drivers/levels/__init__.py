"""The search for the lowest levels of H(t_start), in any space."""

from hgsolve.drivers.levels.opening import lowest_levels, open_search
from hgsolve.drivers.levels.search import Levels, Search

__all__ = ["Levels", "Search", "lowest_levels", "open_search"]
