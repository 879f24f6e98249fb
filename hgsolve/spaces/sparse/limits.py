"""How far one axis of a sparse basis is worth growing, and what else makes a larger set useless."""

import numpy as np

from hgsolve.numerics.lanczos import EPSILON
from hgsolve.runtime.arrays import Integers, Reals
from hgsolve.spaces.space import Resolution, Shortage
from hgsolve.spaces.sparse.dynamics import Dynamics

# On one axis. Where V is no polynomial, or there are walls, the axis's matrices are full.
_HIGHEST_ORDER = {"polynomial": 16384, "other": 2048, "walled": 384, "moving": 320}
_MOST_PRODUCTS = 1e6  # that a stiff H may force on a run
_ROUNDING = 30 * EPSILON


def resolution_of(dynamics: Dynamics, wanted: Integers, shortage: Shortage, first_order: int) -> Resolution:
    """The resolution of the axis on which `wanted` stands out. The start had `first_order` functions."""
    sizes, sample = dynamics.index_set.sizes, shortage.worst.sample
    axis = int(np.argmax(wanted + (wanted >= sizes) * max(sizes)))
    kind = _kind(dynamics, axis)
    most = _HIGHEST_ORDER[kind]
    if kind == "moving":  # each Chebyshev degree has a full matrix of its own there
        most = min(most, max(48_000 // len(dynamics.family.terms), 24))
    return Resolution(
        axis=axis,
        present=sizes[axis],
        proposed=sizes[axis] + 1,
        most=most if kind == "walled" else max(most, 3 * first_order),
        excess=max(sample.basis_rate / shortage.allowed_rate, sample.tail / shortage.allowed_tail),
        power=1e-3 if kind in ("other", "walled") else None,
        least=32 if kind == "walled" else 100,
    )


def reach_of(dynamics: Dynamics, wanted: Integers, t: float) -> tuple[Reals, Reals]:
    """The centre of the basis, and rays to where these functions live."""
    frame, dimension = dynamics.model.path.frame(t), wanted.shape[1]
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (32, 1, dimension))
    return frame.center, (signs * np.sqrt(2.0 * wanted) * frame.endless / frame.scale).reshape(-1, dimension)


def is_rounding(dynamics: Dynamics, rate: float) -> bool:
    """Whether a residual is no more than that of the rounding in the coefficients."""
    return rate < _ROUNDING * dynamics.noise_rate


def is_too_stiff(old: Dynamics, new: Dynamics) -> bool:
    """Whether the larger set reaches where V is so large that no step could be taken."""
    if new.model.numerics.max_size is not None or new.stiffness < 2 * old.stiffness:
        return False
    most = (new.model.numerics.tolerance or 1) / EPSILON if new.is_diagonalised else _MOST_PRODUCTS
    return new.stiffness >= most


def _kind(dynamics: Dynamics, axis: int) -> str:
    if dynamics.model.path.start.walled[axis]:
        return "walled"
    if dynamics.model.path.moving:
        return "moving"
    factors = (factor for term in dynamics.family.terms for factor in term.factors if factor.axis == axis)
    by_quadrature = any(axis in term.axes for term in dynamics.discretisation.assembly.quadrature)
    return "other" if by_quadrature or any(factor.tail.any() for factor in factors) else "polynomial"
