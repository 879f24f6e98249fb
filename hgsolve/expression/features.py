"""What sampling can miss in an expression: short pulses and jumps in t, and singular points."""

from hgsolve.expression.landmarks import landmarks
from hgsolve.expression.singularities import TIME, find_singularity

__all__ = ["TIME", "find_singularity", "landmarks"]
