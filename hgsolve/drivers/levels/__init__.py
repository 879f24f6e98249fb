"""The search for the lowest levels of H(t_start), in any space."""

from hgsolve.drivers.levels.search import Levels, Search, lowest_levels

__all__ = ["Levels", "Search", "lowest_levels"]
