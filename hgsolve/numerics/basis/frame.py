"""Where the basis stands in space at one time."""

from dataclasses import dataclass

import numpy as np

from hgsolve.numerics.basis.axes import HERMITE, Axis
from hgsolve.runtime.arrays import Array, Complexes, Reals


@dataclass(frozen=True)
class Frame:
    """The centre, scale and phase of the basis functions on each axis.

    With d = x_l − center_l, the basis functions are

        exp(i phase) Π_l √scale_l φ_{k_l}(scale_l d) exp(i (wavenumber_l d + chirp_l d²/2)).

    `scale` is the spec's S. A fixed basis has no wavenumber, chirp or phase. On an axis that ends
    at a and b, center = (a + b)/2 and scale = 2/(b − a).
    """

    axes: tuple[Axis, ...]
    center: Reals
    scale: Reals
    wavenumber: Reals
    chirp: Reals
    phase: float = 0.0

    @classmethod
    def at_rest(cls, axes: tuple[Axis, ...], center: Reals, scale: Reals) -> "Frame":
        still = np.zeros(len(axes))
        return cls(axes, np.array(center, dtype=float), np.array(scale, dtype=float), still, still)

    def with_ancillas(self, count: int) -> "Frame":
        """At rest, with so many further axes whose functions only number the parts of a mixed state."""
        center, scale = np.append(self.center, np.zeros(count)), np.append(self.scale, np.ones(count))
        return Frame.at_rest(self.axes + (HERMITE,) * count, center, scale)

    @property
    def walled(self) -> tuple[bool, ...]:
        """Which axes have walls."""
        return tuple(kind.hard_ends for kind in self.axes)

    @property
    def endless(self) -> Array:
        """Which axes are whole lines, as a mask."""
        return np.array([kind.endless for kind in self.axes])

    def in_words(self) -> dict[str, str]:
        """By key of the spec."""
        values = {"S": self.scale, "center": self.center}
        return {
            key: ", ".join(f"{v + 0:.4g}" for v in (each if np.ptp(each) else each[:1]))
            for key, each in values.items()
        }

    def volume(self, axis: int, x: Reals) -> Reals:
        """The volume element under which the functions of one axis are orthonormal."""
        return self.axes[axis].volume(self.scale[axis] * (np.asarray(x, dtype=float) - self.center[axis]))

    def values(self, axis: int, x: Reals, size: int) -> Complexes:
        """The first `size` functions of one axis at x, as (size, points), without the common phase."""
        d = np.asarray(x, dtype=float) - self.center[axis]
        envelope = np.sqrt(self.scale[axis]) * self.axes[axis].values(self.scale[axis] * d, size)
        return envelope * np.exp(1j * d * (self.wavenumber[axis] + self.chirp[axis] * d / 2))
