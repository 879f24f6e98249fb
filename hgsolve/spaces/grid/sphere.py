"""A polar angle and a ring as one sphere, whose waves are the spherical harmonics.

The ring's wave gives m, and wave k of the polar angle is then the associated Legendre function with
l = |m| + k. The Gauss–Legendre points hold those with l below their number exactly. The others are made
orthogonal to these on the points, which keeps the transform unitary; the residual shows what that costs.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from hgsolve.results.wavefunctions.grid_axes import GridAxis, grid_axis
from hgsolve.results.wavefunctions.pole_axes import MeridianAxis, OrderedAxis
from hgsolve.runtime.arrays import Array, Integers, Reals


@dataclass(frozen=True)
class Sphere:
    """The transforms of one sphere. Its matrices are (waves of the ring, rows, columns)."""

    polar: GridAxis
    ring: GridAxis

    @cached_property
    def _orders(self) -> Integers:
        return np.sqrt(self.ring.squares).round().astype(int)

    @cached_property
    def squares(self) -> Reals:
        """l (l + 1), as (waves of the polar angle, waves of the ring)."""
        l = np.add.outer(np.arange(self.polar.size), self._orders)
        return l * (l + 1.0)

    @cached_property
    def to_waves(self) -> Reals:
        """From the polar angle's points to its waves."""
        factors, triangles = np.linalg.qr(self._harmonics(self.polar))
        signs = np.where(np.diagonal(triangles, axis1=1, axis2=2) < 0, -1.0, 1.0)
        return np.ascontiguousarray((factors * signs[:, None]).swapaxes(1, 2))

    @cached_property
    def meridian(self) -> MeridianAxis:
        """Polynomials of the polar angle that hold all these harmonics to rounding."""
        degree = np.pi / 2 * (self.polar.size + self._orders.max())
        return MeridianAxis("polar", 0.0, np.pi, int(degree + 10 * degree ** (1 / 3)), "sphere")

    @cached_property
    def to_meridian(self) -> Reals:
        """From the polar angle's points to the meridian's."""
        return self._harmonics(self.meridian) @ self.to_waves

    def _harmonics(self, axis: GridAxis) -> Reals:
        """At the points of an axis, times the roots of their weights."""
        by_order = {
            m: OrderedAxis("polar", 0.0, np.pi, self.polar.size, (m, m)).waves(axis.points)
            for m in set(self._orders.tolist())
        }
        return np.array([(by_order[m] * np.sqrt(axis.weights)).T for m in self._orders.tolist()])


sphere_of = lru_cache(maxsize=8)(Sphere)


def polar_of(meridian: GridAxis, ring: GridAxis) -> GridAxis:
    """The polar angle of the sphere that has this meridian."""
    polar = grid_axis("polar", 0.0, np.pi, 1)
    while Sphere(polar, ring).meridian.size < meridian.size:
        polar = replace(polar, size=polar.size + 1)
    return polar


def by_order(matrices: Reals, waves: Array, polar: int, ring: int) -> Array:
    """For each wave of the index `ring`, its matrix applied to the index `polar`."""
    moved = np.ascontiguousarray(np.moveaxis(waves, (ring, polar), (0, 1)), complex)
    image = (matrices @ moved.reshape(*moved.shape[:2], -1).view(float)).view(complex)
    return np.moveaxis(image.reshape(*image.shape[:2], *moved.shape[2:]), (0, 1), (ring, polar))
