"""The potential along one axis through a point, and the box of phase space that motion in it stays within."""

import math
from dataclasses import dataclass

import numpy as np

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.features import is_polynomial
from hgsolve.model.expression.separate import summands
from hgsolve.model.expression.tree import Constant, Expr, add, substitute
from hgsolve.model.initial.profile import Spread
from hgsolve.model.initial.structure import WHOLE_LINE, centres, summit
from hgsolve.model.spec.problem import Problem
from hgsolve.runtime.arrays import Array, Reals

# In widths from the point: a sixteenth apart near it, 3 % apart far out.
_OFFSETS = 2 * np.sinh(np.arange(-400, 401) / 32)
_MIDDLE = len(_OFFSETS) // 2
_TIMES = 7
_AROUND = np.array([-0.011, 0.0, 0.013])  # each of them, as shares of the run
_SAMPLES, _WINDOW = 2048, 24  # of a cut's spectrum; Kaiser's β, and the bins that count as smooth
_MOST_SCATTERED = 3.0  # times the state's own wavenumber; no basis is placed for a jump's
_FORBIDDEN = 1e150  # stands for a potential that is infinite or undefined


@dataclass(frozen=True)
class Box:
    """low ≤ x ≤ high and |p/ħ| ≤ wavenumber. `well` is the (center, S) of the oscillator at its bottom."""

    low: float
    high: float
    wavenumber: float
    well: tuple[float, float] | None

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    def joined(self, other: "Box") -> "Box":
        low, high = min(self.low, other.low), max(self.high, other.high)
        return Box(low, high, max(self.wavenumber, other.wavenumber), self.well)

    def reach(self, center: float) -> float:
        return max(self.high - center, center - self.low)

    def cost(self, center: float, scale: float) -> float:
        """The number of Hermite functions that cover it."""
        return max(scale * self.reach(center), self.wavenumber / scale) ** 2 / 2


class Cuts:
    """The potential along each axis through one point."""

    def __init__(self, problem: Problem, point: Reals) -> None:
        self._problem, self._point = problem, dict(enumerate(map(float, point)))
        self._surfaces = [problem.potential.get((state, state), add()) for state in range(problem.states)]
        self._terms = [summands(surface) for surface in self._surfaces]

    @classmethod
    def at_minimum(cls, problem: Problem) -> "Cuts":
        """Through the bottom of the lowest well at t_start, found by descending one axis at a time."""
        point = [sum(problem.intervals.get(axis, (0, 0))) / 2 for axis in range(problem.dimension)]
        cuts = cls(problem, np.array(point))
        for _ in range(1 if problem.dimension == 1 else 25):
            before = cuts.point
            for axis in range(problem.dimension):
                cuts._point[axis] = cuts._bottom(axis)
            if np.allclose(before, cuts.point, rtol=1e-3, atol=0):
                break
        return cuts

    @property
    def point(self) -> Reals:
        return np.array(list(self._point.values()))

    def of_levels(self, axis: int, quanta: float, depth: float, alone: bool) -> Box | None:
        """For the level with that many quanta (½ for the lowest), and `depth` e-folds of its tails.

        With `alone`, other wells along the axis are left out.
        """
        kinetic, t = self._problem.kinetic[axis], self._problem.t_start
        cut, width = self._lowest_cut(axis), self.width(axis)
        if width is None:
            return None
        x = self._point[axis] + width * _OFFSETS
        v = _confined(self._values(cut, axis, x, t), -np.inf)
        bottom, steps = v[_MIDDLE], np.gradient(x)
        if alone:
            for side in (v[_MIDDLE::-1], v[_MIDDLE:]):
                side[1:][np.logical_or.accumulate(np.diff(side) < -1e-3 * kinetic / width**2)] = side.max()
        # Bohr and Sommerfeld: ∫ k dx = π quanta. A well too shallow for that is filled to near its rim.
        rim = min(v[:_MIDDLE].max(), v[_MIDDLE:].max()) - bottom
        heights = np.minimum(kinetic / width**2 * np.logspace(-1, 7, 65), 0.95 * rim)[:, None]
        actions = np.sqrt(np.maximum(heights - (v - bottom), 0) / kinetic) @ steps
        height = float(np.interp(math.pi * quanta, actions, heights[:, 0]))
        decay = np.sqrt(np.maximum(v - bottom - height, 0) / kinetic)
        allowed = np.flatnonzero((decay == 0) & (abs(x - x[_MIDDLE]) < 1e3 * width * quanta))
        low = _travelled(x[allowed[0] :: -1], decay[allowed[0] :: -1], depth)
        high = _travelled(x[allowed[-1] :], decay[allowed[-1] :], depth)
        # In an oscillator this equals the reach in x, divided by the width squared.
        wavenumber = math.sqrt(
            height / kinetic + (2 * depth + math.log1p(4 * depth) * quanta**0.5) / width**2
        )
        return Box(low, high, wavenumber, self._well(axis, cut, x[_MIDDLE], width, t))

    def of_motion(self, axis: int, spread: Spread, depth: float, grows: bool) -> Box | None:
        """For a state out to `depth` e-folds, on every surface and at several times of the run.

        Only a basis that `grows` has room for the waves that a narrow feature scatters.
        """
        problem = self._problem
        width = spread.position_deviation
        x = spread.position + width * _OFFSETS
        angles = np.linspace(0, 2 * np.pi, 49)
        radius = 2 * math.sqrt(depth)
        slant = spread.covariance / width
        upright = math.sqrt(max(spread.wavenumber_deviation**2 - slant**2, 0.25 / width**2))
        rim_x = spread.position + radius * width * np.cos(angles)
        rim_k = spread.wavenumber + radius * (slant * np.cos(angles) + upright * np.sin(angles))
        rim_k *= math.copysign(1, problem.t_end - problem.t_start)
        boxes, well = [(rim_x.min(), rim_x.max(), abs(rim_k).max())], None
        for state in range(problem.states):
            cut = self._cut(axis, state)
            times = np.linspace(problem.t_start, problem.t_end, _TIMES if cut.timed else 1)
            surfaces = self._values(cut, axis, x, times[:, None])
            if cut.timed:  # a pulse at one of these times must not pass for a force that lasts
                around = times[:, None, None] + problem.duration * _AROUND[:, None]
                within = around.clip(min(problem.t_start, problem.t_end), max(problem.t_start, problem.t_end))
                surfaces = np.median(self._values(cut, axis, x, within), axis=1)
            swept = [self._swept(axis, x, v, rim_x, rim_k, spread, depth) for v in surfaces]
            boxes += [
                (
                    low,
                    high,
                    k + min(self._scattered(cut, axis, low, high, t, depth), grows * _MOST_SCATTERED * k),
                )
                for (low, high, k), t in zip(swept, times, strict=True)
            ]
            if state == problem.initial.state:
                inside = (x >= min(box[0] for box in boxes)) & (x <= max(box[1] for box in boxes))
                well = self._well(axis, cut, x[inside][np.argmin(surfaces[0][inside])], width, times[0])
        lows, highs, wavenumbers = np.array(boxes).T
        box = Box(float(lows.min()), float(highs.max()), float(wavenumbers.max()), well)
        return box if math.isfinite(box.cost(box.middle, 1 / width)) else None

    def _scattered(self, cut: Expr, axis: int, low: float, high: float, t: float, depth: float) -> float:
        """The wavenumber that a feature of V adds to the residual, if it is far narrower than the range."""
        if is_polynomial(cut) or not low < high:
            return 0.0
        window = np.kaiser(_SAMPLES, _WINDOW)
        spectrum = abs(np.fft.rfft(self._values(cut, axis, np.linspace(low, high, _SAMPLES), t) * window))
        least = max(math.exp(-depth), math.exp(-_WINDOW / 2)) * spectrum[_WINDOW:].max()
        is_narrow = spectrum[_WINDOW:].max() > math.exp(-depth) * spectrum.max()
        return 2 * math.pi * np.flatnonzero(spectrum > least)[-1] / (high - low) if is_narrow else 0.0

    def _swept(
        self, axis: int, x: Reals, v: Reals, rim_x: Reals, rim_k: Reals, spread: Spread, depth: float
    ) -> tuple[float, float, float]:
        """How far the rim of the state gets, at its highest energy, in the time of the run."""
        problem, kinetic = self._problem, self._problem.kinetic[axis]
        duration = abs(problem.t_end - problem.t_start)
        on_rim = np.interp(rim_x, x, v) + kinetic * rim_k**2
        energy = on_rim[on_rim < _FORBIDDEN / 2].max(initial=v[_MIDDLE])
        v = _confined(v, v[_MIDDLE] + kinetic * (spread.wavenumber**2 + spread.wavenumber_deviation**2))
        ends, covered = [], (x >= rim_x.min()) & (x <= rim_x.max())
        starts = np.flatnonzero(covered)[[0, -1]]
        for sign, start, other in ((-1, *starts), (1, *starts[::-1])):
            path, surface = x[start::sign], v[start::sign]
            # Where all of it flies the other way, nothing comes here before something has turned it.
            delay = 0.0
            if (sign * rim_k).max() < 0:
                slowest = kinetic * abs(rim_k).min() ** 2
                felt = np.flatnonzero(abs(v[start::-sign] - v[start]) > 0.05 * slowest)
                distance = abs(x[start::-sign][felt[0]] - x[other]) if felt.size else np.inf
                delay = distance * problem.hbar / (kinetic * abs(rim_k).max())
            launch = kinetic * max((sign * rim_k).max(), 0.0) ** 2 if not delay else np.inf
            # The rim's highest energy may lie on its far side, from where it has yet to come.
            local = np.minimum(energy - surface, launch + v[covered].max() - surface)
            speed = 2 * np.sqrt(kinetic * np.maximum(local, 0)) / problem.hbar
            slowness = np.divide(1, speed, out=np.zeros_like(speed), where=speed > 0)
            in_time = _travelled(path, slowness, max(duration - delay, 0.0))
            if problem.absorbers:
                absorption = self._values(add(*problem.absorbers.values()), axis, path, problem.t_end)
                absorbed = _travelled(path, absorption * slowness / problem.hbar, depth)
                in_time = sign * min(sign * in_time, sign * absorbed)
            decay = np.sqrt(np.maximum(surface - energy, 0) / kinetic)
            tunnelled = _travelled(path, decay, depth / 2)
            reached = np.flatnonzero((decay == 0) & (sign * path <= sign * tunnelled))
            last = reached[-1] if reached.size else 0
            turning = np.interp(energy, surface[last : last + 2], path[last : last + 2])
            ends.append(sign * min(sign * in_time, sign * turning))
        covered |= (x >= ends[0]) & (x <= ends[1])
        force = abs(np.diff(np.minimum(v[covered], energy)) / np.diff(x[covered])).max()
        fastest = math.sqrt(max(energy - v[covered].min(), 0) / kinetic)
        return ends[0], ends[1], min(fastest, abs(rim_k).max() + force * duration / problem.hbar)

    def _cut(self, axis: int, state: int) -> Expr:
        return add(*(term for term in self._terms[state] if axis in term.axes))

    def _lowest_cut(self, axis: int) -> Expr:
        if len(self._surfaces) == 1:
            return self._cut(axis, 0)
        heights = [evaluate(surface, self._point, self._problem.t_start).real for surface in self._surfaces]
        return self._cut(axis, int(np.argmin(heights)))

    def _values(self, cut: Expr, axis: int, x: Reals, t: Array | float) -> Reals:
        values = evaluate(cut, {**self._point, axis: x}, t).real
        finite = np.clip(np.nan_to_num(values, nan=_FORBIDDEN), -_FORBIDDEN, _FORBIDDEN)
        return np.broadcast_to(finite, np.broadcast_shapes(np.shape(t), x.shape))

    def _bottom(self, axis: int) -> float:
        """The lowest local minimum along an axis; of equals, the nearest. Normal modes keep their well."""
        problem, here = self._problem, self._point[axis]
        cut = self._lowest_cut(axis)

        def height(x: Reals) -> Reals:
            return -self._values(cut, axis, x, problem.t_start)

        if axis in problem.intervals:
            return summit(height, np.linspace(*problem.intervals[axis], 257))
        if problem.normal_modes and np.argmax(height(here + np.array([-1e-5, 0, 1e-5]))) == 1:
            return here
        scan = np.unique(here + WHOLE_LINE)
        if not problem.normal_modes:
            frozen = substitute(
                cut, {l: Constant(x) for l, x in self._point.items() if l != axis}, Constant(problem.t_start)
            )
            scan = np.union1d(scan, centres(frozen, axis, scan))
        heights = height(scan)
        changes = np.flatnonzero(abs(np.diff(heights)) > 1e-11 * abs(heights[1:]))
        rising = np.diff(heights)[changes] > 0
        tops = np.flatnonzero(rising[:-1] & ~rising[1:])
        brackets = [scan[[changes[top], changes[top + 1] + 1]] for top in tops]
        brackets.sort(key=lambda ends: abs(np.clip(here, *ends) - here))
        found = [
            summit(height, np.linspace(low, high, 65))
            for low, high in brackets[: 1 if problem.normal_modes else 4]
        ]
        if not found:
            return here
        depths = height(np.array(found))
        best = found[int(np.argmax(depths >= depths.max() - 1e-6 * (abs(depths.max()) + np.ptp(depths))))]
        unmoved = height(np.array([here]))[0] >= depths.max() - 1e-13 * abs(depths.max())
        return here if unmoved and brackets[0][0] <= here <= brackets[0][1] else best

    def width(self, axis: int) -> float | None:
        """The distance d at which the mean rise of the potential equals kinetic/d²: an oscillator's width."""
        here, t, cut = self._point[axis], self._problem.t_start, self._lowest_cut(axis)
        d = WHOLE_LINE[WHOLE_LINE > 0]
        left, right, bottom = (self._values(cut, axis, here + offset, t) for offset in (-d, d, np.zeros(1)))
        ratio = np.maximum((left + right) / 2 - bottom, 0) * d**2 / self._problem.kinetic[axis]
        if not (ratio > 1).any():
            return None
        index = max(int(np.argmax(ratio > 1)), 1)
        return float(np.interp(1, ratio[index - 1 : index + 1] ** 0.25, d[index - 1 : index + 1]))

    def _well(self, axis: int, cut: Expr, x: float, width: float, t: float) -> tuple[float, float] | None:
        """Newton's method for the minimum near x, and the oscillator there."""
        step = 1e-3 * width
        for _ in range(3):
            below, at, above = self._values(cut, axis, x + step * np.array([-1, 0, 1]), t)
            curvature = (below + above - 2 * at) / step**2
            if not curvature * step**2 > 1e-13 * abs(at):
                return None
            x -= np.clip((above - below) / (2 * step * curvature), -10 * width, 10 * width)
        # Rounded, so that a well that is symmetric about a round number keeps its symmetry.
        center = round(float(x), 5 - math.floor(math.log10(width))) + 0.0
        return center, float(f"{(curvature / (2 * self._problem.kinetic[axis])) ** 0.25:.6g}")


def _confined(v: Reals, energy: float) -> Reals:
    """Wall off the far side of a barrier above `energy` behind which the potential has no bottom.

    No basis follows what leaks out there, and chasing it would spoil the basis for the well.
    """
    v = v.copy()
    for side in (v[_MIDDLE::-1], v[_MIDDLE:]):
        top = int(np.argmax(side))
        if top and side[top] > energy and side[-1] < side[0] - 10 * (side[top] - side[0]):
            side[top + 1 :] = _FORBIDDEN
    return v


def _travelled(path: Reals, rate: Reals, total: float) -> float:
    """The point of the path at which the integral of the rate reaches `total`."""
    integral = np.concatenate([[0], np.cumsum((rate[1:] + rate[:-1]) / 2 * abs(np.diff(path)))])
    return float(np.interp(total, integral, path)) if total else float(path[0])
