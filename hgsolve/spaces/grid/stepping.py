"""The integrator of a grid: a splitting where H changes and splits, and otherwise exponentials by Lanczos."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from hgsolve.model.spec.problem import Numerics
from hgsolve.model.timeline import Timeline, between
from hgsolve.numerics.arnoldi import Arnoldi
from hgsolve.numerics.corners import Smoothed, smoothed
from hgsolve.numerics.integrator import Advance, Forecast
from hgsolve.numerics.lanczos import Apply, Lanczos, WholeSpace, norm, whole_space_products
from hgsolve.numerics.magnus import NODES, SCHEMES, missed_between_nodes, scheme_name
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.runtime.errors import RunError
from hgsolve.spaces.grid.fields import Field
from hgsolve.spaces.grid.operators import GridHamiltonian
from hgsolve.spaces.grid.splitting import FOURTH, SECOND, SIXTH, Splitting, Varying, are_rotations

_MOST_PROBES = 16  # at which a term that couples x and t is taken within one step
_INCOHERENT = 0.01  # about the most that is left of errors in a fast mode, as their phases turn


class GridIntegrator:
    """The `Integrator` of a grid.

    Its steps have no indicator, and all are checked: a packet may meet an obstacle at any time.

    An atom in a field is the exception, as all that stands still in its H is exact.
    """

    def __init__(
        self, hamiltonian: GridHamiltonian, numerics: Numerics, timeline: Timeline, holding: Reals
    ) -> None:
        """`holding` is that of `Residual`."""
        self._counting = np.maximum(holding, _INCOHERENT)
        self._hamiltonian, self._timeline, problem = hamiltonian, timeline, hamiltonian.problem
        self._numerics, self._size = numerics, math.prod(hamiltonian.shape)
        self._splitting: Splitting | None = None
        if splits(hamiltonian, numerics):
            is_rough = hamiltonian.momenta or hamiltonian.radii or timeline.has_many_breaks
            scheme = FOURTH if numerics.h or is_rough else SIXTH
            self._splitting = Splitting(hamiltonian, SECOND if hamiltonian.is_free else scheme)
        self._scheme = SCHEMES[
            scheme_name(numerics.integrator, numerics.tolerance, numerics.h, bool(problem.absorbers))
        ]
        self.order = (self._splitting or self._scheme).order
        self.passes_rows = not (self._splitting or hamiltonian.timed or problem.absorbers)
        self.norms = np.concatenate([field.norms for field in hamiltonian.fields])
        self._is_atom = bool(self._splitting and hamiltonian.radii and not hamiltonian.momenta) and all(
            field.is_separable and (field in hamiltonian.absorbers or field.steady.size == 1)
            for field in hamiltonian.fields
        )

    def weights(self, times: Reals) -> Reals:
        return np.hstack([field.weights(times) for field in self._hamiltonian.fields])

    def error_of_crossing(self, t: float, end: float) -> float:
        """What a step from t to `end` loses by not ending on the breaks in between."""
        return smooth.error if (smooth := self._smoothed(t, end)) else math.inf

    def _smoothed(self, t: float, end: float) -> Smoothed | None:
        """The weight 1 of H's steady part, and then the others."""
        hamiltonian, timeline = self._hamiltonian, self._timeline
        if not timeline.has_many_breaks or not len(breaks := between(timeline.breaks, t, end)):
            return None
        if hamiltonian.problem.momenta or any(field.timed for field in hamiltonian.absorbers):
            return None
        if not all(field.is_separable for field in hamiltonian.fields):
            return None

        def weights(times: Reals) -> Reals:
            return np.column_stack([np.ones(len(times)), self.weights(times)])

        norms = np.append(self._steady_norm, self.norms) / hamiltonian.problem.hbar
        return smoothed(weights, norms, t, end, np.append(breaks, between(timeline.probes, t, end)))

    @cached_property
    def _steady_norm(self) -> float:
        hamiltonian = self._hamiltonian
        return float(hamiltonian.kinetic.max() + sum(abs(field.steady).max() for field in hamiltonian.fields))

    def _varying(self, t: float, end: float) -> Varying:
        if not (smooth := self._smoothed(t, end)):
            return Field.varying
        fields = self._hamiltonian.fields
        firsts = dict(zip(fields, np.cumsum([1, *(len(field.norms) for field in fields)]), strict=False))
        return lambda field, times: field.varying(times, smooth.weights(times)[:, firsts[field] :])

    def distance(self, x: Complexes, y: Complexes) -> float:
        """A step's error in the lost modes of a radius counts little, as the residual sees its sum."""
        hamiltonian = self._hamiltonian
        if not hamiltonian.radii:
            return norm(x - y)
        waves = hamiltonian.grid.to_waves((x - y).reshape(hamiltonian.shape), overwrite=True)
        return norm(self._counting * hamiltonian.to_modes(waves))

    def forecast(self, t: float, end: float) -> Forecast:
        hamiltonian, h = self._hamiltonian, end - t
        if not hamiltonian.timed:
            return Forecast(0.0, math.inf if self._splitting and not hamiltonian.is_free else 0.0)
        if smooth := self._smoothed(t, end):
            return Forecast(0.0, unresolved=smooth.error)
        probes = between(self._timeline.probes, t, end)
        weights, missed = self.weights(np.concatenate([t + h * NODES, probes])), 0.0
        if not np.isfinite(weights).all():
            raise RunError(f"the potential is not a finite real number between t = {t:.6g} and {end:.6g}")
        if len(probes):
            missed += float(missed_between_nodes(weights, probes, t, h) @ self.norms)
        if len(points := between(self._timeline.points, t, end)):
            missed += sum(
                _missed(field, points, t, h) for field in hamiltonian.fields if not field.is_separable
            )
        strength = float(abs(weights).max(axis=0) @ self.norms) if self._is_atom else 0.0
        return Forecast(
            strength * abs(h) ** (self.order + 1), unresolved=missed * abs(h) / hamiltonian.problem.hbar
        )

    def step(
        self,
        x: Complexes,
        t: float,
        end: float,
        rate: float,
        m: int | None = None,
        rows: Sequence[float] = (),
    ) -> Advance:
        hamiltonian, h, hbar = self._hamiltonian, end - t, self._hamiltonian.problem.hbar
        if self._splitting:
            return self._splitting.step(x, t, end, self._varying(t, end))
        if hamiltonian.timed:
            mixtures = _Mixtures(hamiltonian, t + h * self._scheme.nodes, self._varying(t, end))
            absorbers = mixtures.absorption if hamiltonian.absorbers else None
            return self._scheme.step(mixtures, self._lanczos, x, t, h, hbar, m, rate * abs(h), absorbers)
        stops = [(row - t) / hbar for row in rows]
        if self._whole_space:
            return self._whole_space.exponential(x, h / hbar, stops)
        absorption = hamiltonian.absorption({field: field.steady for field in hamiltonian.absorbers})
        apply = hamiltonian.bind(hamiltonian.values(t))
        return self._lanczos.exponential(apply, x, h / hbar, m, rate * abs(h), absorption, stops)

    @cached_property
    def _lanczos(self) -> Lanczos:
        return (Arnoldi if self._hamiltonian.absorbers else Lanczos)(self._size)

    @cached_property
    def _whole_space(self) -> WholeSpace | None:
        """For a small grid on which the run would take more products than that does."""
        hamiltonian, problem = self._hamiltonian, self._hamiltonian.problem
        products = hamiltonian.kinetic.max() * problem.duration / problem.hbar / 2
        if problem.absorbers or self._numerics.m or products < whole_space_products(self._size):
            return None
        apply = hamiltonian.bind(hamiltonian.values(problem.t_start))
        return WholeSpace(apply, self._size, hamiltonian.is_real)


def splits(hamiltonian: GridHamiltonian, numerics: Numerics) -> bool:
    """A jump, a kink or a wall would cost a splitting its order.

    Lanczos is faster for a plain, constant H.
    """
    problem = hamiltonian.problem
    if problem.states > 1 or not are_rotations(hamiltonian) or numerics.integrator or numerics.m:
        return False
    if hamiltonian.is_free:
        return True
    rough = any(field.rough_axes for field in hamiltonian.rest.fields.values())
    smooth = not rough and not hamiltonian.grid.has_sines
    return smooth and bool(hamiltonian.timed or problem.absorbers or hamiltonian.momenta or numerics.h)


class _Mixtures:
    """The operators Σ_n w_n H(times[n]), as a Magnus scheme asks for them."""

    def __init__(self, hamiltonian: GridHamiltonian, times: Reals, varying: Varying) -> None:
        self._hamiltonian, self.size = hamiltonian, math.prod(hamiltonian.shape)
        self._varying = {field: varying(field, times) for field in hamiltonian.fields}
        self.weights: Callable[[Reals], Reals] = lambda times: np.eye(len(times))

    def _mixed(self, shares: Reals) -> dict[Field, Array]:
        return {field: field.mixture(parts, shares) for field, parts in self._varying.items()}

    def bind(self, weights: Reals) -> Apply:
        return self._hamiltonian.bind(self._hamiltonian.joined(self._mixed(weights)), float(weights.sum()))

    def absorption(self, times: Reals, shares: Reals) -> Callable[[Complexes], Reals]:
        rates = self._hamiltonian.absorption(self._mixed(shares))
        assert rates is not None
        return rates


def _missed(field: Field, points: Reals, t: float, h: float) -> float:
    """The most that a field does at these times of a step, unseen by the step's nodes."""
    points = points[:: 1 + len(points) // _MOST_PROBES]
    parts = field.varying(np.concatenate([t + h * NODES, points]))
    return sum(float(missed_between_nodes(part.reshape(len(part), -1), points, t, h).max()) for part in parts)
