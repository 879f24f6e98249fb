"""All that a run needs while its index set stays the same: the stepper, and the rates at which errors arise."""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from hgsolve.basis.index_set import IndexSet
from hgsolve.operators.moments import Moments
from hgsolve.runtime.arrays import Complexes
from hgsolve.runtime.errors import RunError
from hgsolve.simulation.budget import DEFAULT_TOLERANCE
from hgsolve.simulation.model import Model
from hgsolve.simulation.timeline import between
from hgsolve.solvers.lanczos import Lanczos, norm
from hgsolve.solvers.magnus import SCHEMES, Operators
from hgsolve.solvers.stepping import Stepper, Work
from hgsolve.spec import Spec

_SIXTH_ORDER_FROM = 1e-7


class Sample(NamedTuple):
    """Of one state at one time. In a moving basis, energies are those that the frame sees."""

    energy: float
    spread: float
    basis_rate: float  # ‖(1 − P) H ψ‖ / ħ
    potential_rate: float  # ‖(H − the operator that the steps use) ψ‖ / ħ


def integrator_of(spec: Spec) -> str:
    tolerance = spec.numerics.tolerance or DEFAULT_TOLERANCE
    return spec.numerics.integrator or (
        "cf6" if tolerance <= _SIXTH_ORDER_FROM and spec.numerics.h is None else "cf4"
    )


class Stage:
    def __init__(self, model: Model, index_set: IndexSet, work: Work) -> None:
        self.model, self.index_set, self._work = model, index_set, work
        spec = model.spec
        self._inserted: Operators | None = None
        if spec.numerics.product == "insertion":
            from hgsolve.simulation.insertion import insertion_family

            self._inserted = insertion_family(spec, index_set, model.path.start)
        self.discretisation = model.on(index_set)
        self.family = self.discretisation.family
        self.moments = Moments(self.family, model.path.start.axes)
        self.observables = {name: model.observable(name, index_set) for name in spec.problem.observables}

    @cached_property
    def stepper(self) -> Stepper:
        spec, norms, largest = (
            self.model.spec,
            self.discretisation.group_norms,
            self.discretisation.largest_weights,
        )
        if self._inserted is not None:
            largest = abs(self._inserted.weights(self.model.times)).max(axis=0)
            norms = np.ones(len(largest))
        lanczos = Lanczos(self.family.size, hermitian=self._inserted is None)
        probes = partial(between, self.model.timeline.probes)
        return Stepper(
            self._inserted or self.family, lanczos, SCHEMES[integrator_of(spec)], spec.numerics.m,
            spec.problem.hbar, norms, largest, probes, self._work,
        )  # fmt: skip

    def sample(self, x: Complexes, t: float) -> Sample:
        discretisation, hbar, times = self.discretisation, self.model.spec.problem.hbar, np.array([t])
        weights, image = self.family.weights(times)[0], np.empty_like(x)
        energy = self.family.bind(weights)(x, image)
        if not math.isfinite(energy):
            raise RunError(f"the energy is not a finite number at t = {t:.6g}")
        outside, missed = math.sqrt(discretisation.margin.residuals(x, weights).sum()), 0.0
        if discretisation.left_out or discretisation.misfit:
            occupations = self.moments.occupations(x)
            outside += discretisation.left_out(occupations, weights)
            missed += discretisation.misfit(occupations, weights)
        if self._inserted is not None:
            inserted = np.empty_like(x)
            self._inserted.bind(self._inserted.weights(times)[0])(x, inserted)
            missed += norm(inserted - image)
        image -= energy / max(norm(x) ** 2, 1e-300) * x
        self._work.products += 2
        return Sample(energy, math.hypot(norm(image), outside), outside / hbar, missed / hbar)

    def pace(self, t: float) -> float:
        """The highest frequency of the basis's oscillators."""
        problem = self.model.spec.problem
        return float((2 * problem.kinetic * self.model.path.frame(t).scale ** 2).max() / problem.hbar)

    def sampling_interval(self, t: float, sample: Sample) -> float:
        """Within this time, neither the basis's oscillators nor the state's own phases turn far."""
        return 1 / max(self.pace(t) / 0.7, sample.spread / (2 * self.model.spec.problem.hbar))
