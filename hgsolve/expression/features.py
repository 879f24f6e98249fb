"""What sampling can miss in an expression: short pulses and jumps in t, and singular points in x."""

from hgsolve.expression.landmarks import landmarks
from hgsolve.expression.singularities import find_singularity

__all__ = ["find_singularity", "landmarks"]
