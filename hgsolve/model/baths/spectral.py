"""A spectral density J: its checks, its reorganisation energy, and the transform of its correlation function.

With C(t) = (1/π) ∫ J(w) [coth(w/2kT) cos wt − i sin wt] dw, the Laplace transforms of Re C and of Im C are

    (1/π) ∫ J coth(w/2kT) z/(z² + w²) dw    and    −(1/π) ∫ J w/(z² + w²) dw.

Both are finite where C(0) is not, and at Re z = ħ/T they hold only what a run of the length T can resolve.
"""

import math
from contextlib import suppress

import numpy as np
from numpy.polynomial.legendre import leggauss

from hgsolve.model.expression.evaluate import check_tables, evaluate
from hgsolve.model.expression.landmarks import landmarks
from hgsolve.model.expression.tree import Expr, UserCall, walk
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.runtime.errors import InputError

_NODES, _WEIGHTS = leggauss(8)
_OCTAVES = 40  # to each side of the resolution, over which J is integrated
_STATIC = 2.0**-14  # of the resolution: modes below it stand still
_ACCURACY, _MOST_PANELS = 1e-10, 4000
_FADED = 0.01  # of J's peak: a table may end where it is lower
_RINGING = 1e-4  # of the reorganisation energy may be negative in a table's spline
_VALUES_AT_ONCE = 1 << 19


class SpectralDensity:
    """J at the temperature `thermal_energy`, for a run that resolves the energy `resolution`."""

    def __init__(self, density: Expr, thermal_energy: float, resolution: float) -> None:
        self._density, self._thermal_energy, self.resolution = density, thermal_energy, resolution
        octaves = resolution * 2.0 ** np.arange(-_OCTAVES, _OCTAVES + 1)
        marks = self._marks()
        self._check_defined(np.union1d(np.geomspace(octaves[0], octaves[-1], 4000), marks))
        edges = self._refined(np.union1d(octaves, marks[(marks > octaves[0]) & (marks < octaves[-1])]))
        w, weights = _rule(edges[:-1], edges[1:])
        masses, firsts = self._at(w) * weights / np.pi, np.searchsorted(edges, octaves[:-1])
        self._check_sign(w, masses / w)
        shifts, noises = (
            np.add.reduceat(each.sum(axis=1), firsts) for each in (masses / w, masses * self._coth(w))
        )
        self._fast = _beyond(shifts)
        if math.isinf(self._fast):
            cause = "its integral ∫ J/w dw diverges at high energies"
            raise InputError(cause, "Give it a cut-off, as in w*exp(-w/wc).")
        is_static = octaves[1:] <= _STATIC * resolution
        self._static = noises[is_static].sum() + _beyond(
            noises[::-1], float(noises @ (resolution / (resolution + octaves[1:])))
        )
        if math.isinf(self._static):
            cause = "its integral ∫ J coth(w/2kT) dw diverges at w = 0"
            raise InputError(cause, "J must vanish there, as w or a power of w does.")
        self.reorganisation_energy = float(shifts.sum() + self._fast + _beyond(shifts[::-1]))
        above = np.cumsum(abs(masses / w).sum(axis=1)[::-1])[::-1]
        top = max(edges[np.count_nonzero(above > _ACCURACY * above[0])], resolution)
        self._edges = edges[(edges >= _STATIC * resolution) & (edges <= top)]
        self.extent = float(edges[np.count_nonzero(above > 0.1 * above[0])])  # below it lies most of J/w

    def _at(self, w: Reals) -> Reals:
        values = np.broadcast_to(evaluate(self._density, {}, w), w.shape)
        return np.where(np.isfinite(values), values, 0.0)

    def _coth(self, w: Reals) -> Reals | float:
        return 1 / np.tanh(w / (2 * self._thermal_energy)) if self._thermal_energy else 1.0

    def _marks(self) -> Reals:
        """The jumps, kinks and narrow peaks, at two scales."""
        found: list[Reals] = [np.zeros(0)]
        for reach in (1e3, 1e7):
            with suppress(InputError):  # an oscillation with too many periods
                found += landmarks(self._density, 0.0, reach * self.resolution, along_axis=True)
        return np.concatenate(found)

    def _check_defined(self, w: Reals) -> None:
        """Refuse a J that is not finite, unless it has faded before: at a table's end, or at an overflow."""
        values = np.broadcast_to(evaluate(self._density, {}, w), w.shape)
        (known,) = np.nonzero(np.isfinite(values))
        faults = np.flatnonzero(~np.isfinite(values))
        if len(known):
            is_faded = abs(values[known[[0, -1]]]) <= _FADED * abs(values[known]).max()
            faults = faults[~((faults < known[0]) & is_faded[0] | (faults > known[-1]) & is_faded[1])]
        if len(faults):
            point = float(w[faults[np.argmin(abs(faults - (known.mean() if len(known) else 0)))]])
            check_tables(self._density, {}, point)
            raise InputError(
                f"it is not a finite real number at w = {point:.4g}", "It must be one for all w > 0."
            )

    def _check_sign(self, w: Reals, shifts: Reals) -> None:
        has_table = any(isinstance(node, UserCall) for node in walk(self._density))
        if -shifts[shifts < 0].sum() > (_RINGING if has_table else 1e-12) * abs(shifts).sum():
            cause = f"it is negative at w = {w.flat[np.argmin(shifts)]:.4g}"
            raise InputError(cause, "A spectral density is at least 0 for all w > 0.")

    def _refined(self, edges: Reals) -> Reals:
        """The edges of panels that have been halved until J/w is a polynomial on each."""

        def integrals(low: Reals, high: Reals) -> Reals:
            w, weights = _rule(low, high)
            return (self._at(w) / w * weights).sum(axis=-1)

        low, high, most = edges[:-1], edges[1:], len(edges) + _MOST_PANELS
        total = abs(integrals(low, high)).sum()
        while len(low) and len(edges) < most:
            parts = np.linspace(low, high, 5)
            finer = integrals(parts[:-1], parts[1:]).sum(axis=0)
            total = max(total, abs(finer).sum())
            is_rough = (abs(finer - integrals(low, high)) > _ACCURACY * total) & (high - low > 1e-13 * high)
            low, middle, high = parts[::2, is_rough]
            edges, low, high = np.append(edges, middle), np.append(low, middle), np.append(middle, high)
        edges = np.sort(edges)
        shifts = abs(integrals(edges[:-1], edges[1:])) * (np.diff(edges) < 1e-11 * edges[1:])
        if shifts.sum() > 1e-4 * total:
            raise InputError(
                f"its integral diverges at w = {edges[np.argmax(shifts)]:.4g}", "Give that peak a width."
            )
        return edges

    def energies(self, highest: float) -> Reals:
        """Energies at which the transforms show all their features, up to at least `highest`."""
        edges, unit = self._edges, self.resolution
        top = max(highest, self.extent, unit) * 1e3
        even = unit * np.sinh(np.arange(0, math.asinh(top / unit), 0.2))
        is_narrow = (np.diff(edges) < 0.4 * edges[:-1]) & (edges[1:] < top)
        close = np.linspace(edges[:-1][is_narrow], edges[1:][is_narrow], 3, endpoint=False).ravel()
        close = np.unique(np.round(close / unit * 2)) * unit / 2
        return np.union1d(even, close)

    def transforms(self, energies: Reals) -> Complexes:
        """The Laplace transforms of Re C and of Im C at z = resolution − i · energies, as (2, energies)."""
        edges, unit, parts = self._edges, self.resolution, []
        for chunk in np.array_split(
            energies, 1 + len(energies) * len(edges) * len(_NODES) // _VALUES_AT_ONCE
        ):
            # The kernel has a peak of the width `unit` at each energy.
            doublings = math.ceil(math.log2(2 + min(chunk.max(), edges[-1]) / unit))
            offsets = unit * 2.0 ** np.arange(-1, doublings)
            near = np.clip(chunk[:, None] + np.append(-offsets, offsets), edges[0], edges[-1])
            own = np.sort(np.hstack([near, np.tile(edges, (len(chunk), 1))]), axis=1)
            w, weights = (each.reshape(len(chunk), -1) for each in _rule(own[:, :-1], own[:, 1:]))
            z = unit - 1j * chunk
            kernel = self._at(w) * weights / np.pi / (np.square(z)[:, None] + w * w)
            noise = z * (kernel * self._coth(w)).sum(axis=1) + self._static / z
            parts.append([noise, -(kernel * w).sum(axis=1) - self._fast])
        return np.hstack(parts)


def _rule(low: Array, high: Array) -> tuple[Reals, Reals]:
    """Gauss's nodes and weights on each panel, along a last dimension."""
    halves = (high - low)[..., None] / 2
    return low[..., None] + halves * (1 + _NODES), halves * _WEIGHTS


def _beyond(octaves: Reals, total: float | None = None) -> float:
    """What the octaves after the last would add, if they go on falling by the same factor."""
    before, last = octaves[-2:]
    if last <= _ACCURACY * (abs(octaves).sum() if total is None else total):
        return 0.0
    return float(last * last / (before - last)) if last < 0.99 * before else math.inf
