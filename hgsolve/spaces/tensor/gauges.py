"""The gauges that a sweep moves through, by compiled kernels. Trains here are right-orthogonal."""

import numpy as np

from hgsolve.numerics.trains import Train, joined
from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.spaces.tensor.kernels.krylov import orthonormalise


def split(core: Complexes) -> tuple[Complexes, Complexes]:
    """core = A · S, where A has orthonormal columns.

    A comes mirrored, as (right rank, functions, left rank).
    """
    rows = core.T.copy()
    return rows, orthonormalise(rows.ravel(), len(rows)).T.copy()


def centres(cores: Train) -> list[Complexes]:
    """Each core, in the gauge in which all others are orthogonal toward it."""
    found = [cores[0]]
    for core in cores[1:]:
        found.append(joined(split(found[-1])[1], core))
    return found


def occupations(centre: Complexes) -> Reals:
    """The weight of each function of a site."""
    parts = centre.view(float)
    return np.einsum("asb,asb->s", parts, parts)
