"""The stepping loop on a toy space: the first components of a vector under a dense matrix."""

from dataclasses import replace
from types import MappingProxyType

import numpy as np
import pytest
from scipy.linalg import expm

from hgsolve.drivers.propagate.budget import Accuracy, Budget
from hgsolve.drivers.propagate.loop import Propagator
from hgsolve.drivers.propagate.schedule import Schedule
from hgsolve.model.spec import load_spec
from hgsolve.model.timeline import Timeline
from hgsolve.numerics.integrator import Advance, Forecast
from hgsolve.spaces.space import Part, Proposal, Refined, Sample, Space

WHOLE, END = 60, 3.0
HOPPING = np.eye(WHOLE, k=1) + np.eye(WHOLE, k=-1)


class Midpoint:
    """Crank and Nicolson's rule."""

    order, passes_rows = 2, False

    def forecast(self, t, end):
        return Forecast(abs(end - t) ** 3)

    def step(self, x, t, end, rate, m=None, rows=()):
        half = 0.5j * (end - t) * HOPPING[: len(x), : len(x)]
        return Advance(np.linalg.solve(np.eye(len(x)) + half, x - half @ x), 0.0, 1)

    def distance(self, x, y):
        return np.linalg.norm(x - y)


class Toy(Space):
    spec = load_spec({"dimension": 1, "potential": 0, "K": 0, "t_end": 100})  # nothing happens in it
    problem, timeline, integrator = spec.problem, Timeline(spec.problem), Midpoint()
    parts, limits = [Part("length")], MappingProxyType({})

    def __init__(self, size, most):
        self.size, self.numerics = size, replace(self.spec.numerics, max_size=most)

    def project_start(self):
        return np.eye(1, self.size, dtype=complex)[0], 0.0

    def sample(self, x, t):
        return Sample(t, 0.0, 1.0, abs(x[-1]))

    def sampling_interval(self, sample):
        return 0.2

    def proposal(self, shortage, barred):
        larger = Toy(self.size + 2, self.numerics.max_size)
        return Proposal(self.parts, lambda: Refined(larger, np.pad(shortage.resumed.x, (0, 2))), larger.size)


def run(accuracy, most=WHOLE):
    propagator = Propagator.start(
        Toy(1, most), Budget(accuracy, 0.0, END), Schedule.of(0.0, END, accuracy.h, 0.5, "all")
    )
    rows = []
    while propagator.state.t != END:
        rows += propagator.advance()
    exact = (expm(-1j * row.t * HOPPING)[:, 0] for row in rows)
    errors = [
        np.linalg.norm(np.pad(row.x, (0, WHOLE - len(row.x))) - x) for row, x in zip(rows, exact, strict=True)
    ]
    assert [row.t for row in rows] == pytest.approx(np.arange(1, 7) / 2)
    assert all(error <= row.estimate for error, row in zip(errors, rows, strict=True))
    return propagator


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
def test_the_space_grows_as_far_as_the_tolerance_needs(tolerance):
    propagator = run(Accuracy(tolerance))
    assert propagator.state.estimate <= tolerance
    assert 5 < propagator.space.size < 20


def test_a_space_that_cannot_grow_goes_on_and_confesses():
    propagator = run(Accuracy(1e-4), most=5)
    assert propagator.state.growth.barred == {Part("length"): ("max_size", "5")}
    assert propagator.state.estimate > 0.1


def test_fixed_steps_are_kept():
    assert run(Accuracy(0.1, h=0.05)).state.steps == 60
