"""Where the basis stands at each time: at rest, or following the packet."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.features import Region
from hgsolve.model.expression.tree import Constant, Expr, Sum, add
from hgsolve.model.spec.problem import Problem
from hgsolve.model.timeline import Timeline
from hgsolve.numerics.basis.frame import Frame
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.errors import InputError

_NODES = 16
_ACCURACY = 1e-12
_MOST_PANELS = 200_000


class Path:
    """The path of a basis that is at rest."""

    moving = False

    def __init__(self, start: Frame) -> None:
        self.start, self.origin = start, start.center

    def frame(self, t: float) -> Frame:
        return self.start

    def placement(self, times: Reals) -> tuple[Reals, Reals]:
        """x = origin + offset + width · y, each as (times, axes)."""
        widths = np.broadcast_to(1 / self.start.scale, (len(times), len(self.origin)))
        return np.zeros(widths.shape), widths

    def region(self, sizes: Sequence[int], origin: Reals | float = 0.0) -> Region:
        """Where the first `sizes` functions of each axis live, with the path's origin at `origin`."""
        extents = np.array([kind.extent(size) for kind, size in zip(self.start.axes, sizes, strict=True)])

        def corners(times: Reals) -> tuple[Reals, Reals]:
            offsets, widths = self.placement(times)
            return origin + offsets - extents * widths, origin + offsets + extents * widths

        return corners

    def watch(self, timeline: Timeline, sizes: Sequence[int]) -> Timeline:
        """The timeline with what happens in that region."""
        low, high = self.region(sizes, self.origin)(np.zeros(1))
        return timeline.within(low[0], high[0])


class Motion(NamedTuple):
    """Each is (times, 2, axes), for the offset and the width."""

    place: Reals
    velocity: Reals
    acceleration: Reals
    phase: Reals  # (times,)
    phase_rate: Reals


class MovingPath(Path):
    """Hagedorn's parameters: the centre obeys Newton, and each width w obeys m ẅ = ħ²/(m w³) − V″ w.

    The accelerations are Chebyshev series on panels, and all else is their exact integral. The Hamiltonian
    is transformed to whatever path results, so an error here costs basis functions, and no accuracy.
    """

    moving = True

    def __init__(self, start: Frame, problem: Problem, timeline: Timeline) -> None:
        super().__init__(start)
        self._problem = problem
        self.masses = problem.hbar**2 / (2 * problem.kinetic)
        state = problem.initial.state
        self._potential = problem.potential.get((state, state), Constant(0.0))
        summands = self._potential.terms if isinstance(self._potential, Sum) else (self._potential,)
        self._on_axis = {
            axis: add(*(s for s in summands if axis in s.axes)) for axis in range(problem.dimension)
        }
        self._unit = -np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)
        # Values at the nodes give the series of a function, of its integral, and of that one's integral.
        series = np.linalg.inv(chebyshev.chebvander(self._unit, _NODES - 1))
        self._integrals = [
            np.pad(chebyshev.chebint(series, n, lbnd=-1), ((0, 2 - n), (0, 0))) for n in range(3)
        ]
        self._at_nodes = chebyshev.chebvander(self._unit, _NODES + 1)
        self._sign = math.copysign(1, problem.t_end - problem.t_start)
        self._follow(timeline)
        self._recent: tuple[bytes, Motion] | None = None

    def _follow(self, timeline: Timeline) -> None:
        problem, start = self._problem, self.start
        t, phase = problem.t_start, start.phase
        place = np.array([np.zeros(problem.dimension), 1 / start.scale])
        velocity = problem.hbar / self.masses * np.array([start.wavenumber, start.chirp / start.scale])
        length = float(np.min(self.masses * place[1] ** 2 / problem.hbar)) / 4
        edges = [t]
        panels: list[Reals] = []
        while not panels or t != problem.t_end:
            end = timeline.next_landmark(t, t + self._sign * length) if t != problem.t_end else t + length
            series, settled = self._panel(t, end, place, velocity, phase)
            if not settled and abs(end - t) > 1e-9 * abs(problem.t_end - problem.t_start):
                length = abs(end - t) / 2
                continue
            if not np.isfinite(series).all() or len(panels) > _MOST_PANELS:
                cause = f"the moving basis cannot follow the packet past t = {t:.6g}: its path is lost there"
                raise InputError(
                    cause, "Check that V is finite along the way, or use basis: fixed.", key="basis"
                )
            ends = series.sum(axis=0)
            place, velocity = ends[:-2].reshape(3, 2, -1)[:2]
            t, phase, length = end, ends[-2], max(length, 1.5 * abs(end - t))
            edges.append(t)
            panels.append(series)
            if problem.t_end == problem.t_start:
                break
        self._edges, self._series = np.array(edges), np.array(panels)

    def _panel(self, t: float, end: float, place: Reals, velocity: Reals, phase: float) -> tuple[Reals, bool]:
        """Picard's iteration. The series are those of a Motion's fields, side by side."""
        half = (end - t) / 2
        times, shape = t + half * (1 + self._unit), (_NODES, *place.shape)
        coasting = np.zeros((2, _NODES + 2, place.size))
        coasting[0, 0], coasting[0, 1] = (place + half * velocity).ravel(), half * velocity.ravel()
        coasting[1, 0] = velocity.ravel()
        places, change = (self._at_nodes @ coasting[0]).reshape(shape), np.inf
        with np.errstate(all="ignore"):
            for _ in range(24):
                accelerations = self._accelerations(times, places).reshape(_NODES, -1)
                series = coasting[0] + half**2 * self._integrals[2] @ accelerations
                earlier, places = places, (self._at_nodes @ series).reshape(shape)
                scale = place[1] + 1e-2 * abs(places[:, 0] + self.origin).max(axis=0)
                change = (abs(places - earlier) / scale).max()
                if not change > _ACCURACY:
                    break
            speeds = coasting[1] + half * self._integrals[1] @ accelerations
            rates = self._phase_rates(times, places, (self._at_nodes @ speeds).reshape(shape))
            phases = half * self._integrals[1] @ rates + phase * np.eye(_NODES + 2)[0]
            rough = (abs(series[-2:]).reshape(2, *place.shape) / scale).max()
        settled = max(change, rough) <= _ACCURACY and (places[:, 1] > 0).all()
        parts = series, speeds, self._integrals[0] @ accelerations, phases, self._integrals[0] @ rates
        return np.column_stack(parts), bool(settled)

    def _accelerations(self, times: Reals, places: Reals) -> Reals:
        """V′ and V″ are averages over the ground function, by the three-point Gauss–Hermite rule."""
        centers, widths = self.origin + places[:, 0], places[:, 1]
        accelerations = np.zeros(places.shape)
        for axis, potential in self._on_axis.items():
            w, mass = widths[:, axis], self.masses[axis]
            d = math.sqrt(1.5) * w
            x = {a: centers[:, a] for a in potential.axes} | {
                axis: centers[:, axis] + np.outer([-1, 0, 1], d)
            }
            below, middle, above = np.broadcast_to(evaluate(potential, x, times), (3, len(times)))
            accelerations[:, 0, axis] = (below - above) / (2 * d * mass)
            curvature = (below + above - 2 * middle) / d**2
            accelerations[:, 1, axis] = (2 * self._problem.kinetic[axis] / w**3 - curvature * w) / mass
        return accelerations

    def _phase_rates(self, times: Reals, places: Reals, velocities: Reals) -> Reals:
        """The Lagrangian less the zero-point energy, over ħ."""
        potential = _along(self._potential, self.origin + places[:, 0], times)
        zero_point = (self._problem.kinetic / places[:, 1] ** 2).sum(axis=1)
        return (velocities[:, 0] ** 2 @ self.masses / 2 - potential - zero_point) / self._problem.hbar

    def motion(self, times: Reals) -> Motion:
        if self._recent is None or self._recent[0] != times.tobytes():
            panel = np.searchsorted(self._sign * self._edges[1:-1], self._sign * times, side="right")
            unit = 2 * (times - self._edges[panel]) / (self._edges[panel + 1] - self._edges[panel]) - 1
            polynomials = np.cos(np.outer(np.arccos(np.clip(unit, -1, 1)), np.arange(_NODES + 2)))
            values = np.einsum("tr,trs->ts", polynomials, self._series[panel])
            fields = values[:, :-2].reshape(len(times), 3, 2, len(self.origin)).swapaxes(0, 1)
            self._recent = (
                times.tobytes(),
                Motion(fields[0], fields[1], fields[2], values[:, -2], values[:, -1]),
            )
        return self._recent[1]

    def placement(self, times: Reals) -> tuple[Reals, Reals]:
        place = self.motion(times).place
        return place[:, 0], place[:, 1]

    def watch(self, timeline: Timeline, sizes: Sequence[int]) -> Timeline:
        return timeline.along(self.region(sizes, self.origin), self._edges)

    def frame(self, t: float) -> Frame:
        motion = self.motion(np.array([t]))
        offset, width = motion.place[0]
        wavenumber, spreading = motion.velocity[0] * self.masses / self._problem.hbar
        return Frame(
            self.start.axes, self.origin + offset, 1 / width, wavenumber, spreading / width, motion.phase[0]
        )

    def inertia(self, times: Reals) -> tuple[Reals, Reals]:
        """What the motion adds to V: a constant (times,), and the factors of y and y², (times, 2, axes)."""
        motion = self.motion(times)
        constant = self._problem.hbar * motion.phase_rate - motion.velocity[:, 0] ** 2 @ self.masses / 2
        return constant, self.masses * motion.acceleration * motion.place[:, 1:] * [[1], [0.5]]


def _along(expr: Expr, centers: Reals, times: Reals) -> Reals:
    return evaluate(expr, {axis: centers[:, axis] for axis in expr.axes}, times)
