"""The lowest levels of H(t_start), in a given basis or in one that grows until they hold."""

from hgsolve.simulation.eigen.job import find_levels

__all__ = ["find_levels"]
