"""`energy_density`: ⟨ψ|g(E − H)|ψ⟩ for a Gaussian g of the standard deviation σ.

It is the transform of ψ's autocorrelation C under that H, damped by exp(−(στ/ħ)²/2). So ψ is propagated a
little further, in a space that grows as in any run, and no wall of a box makes the continuum discrete.
"""

import math
from dataclasses import replace

import numpy as np

from hgsolve.drivers.propagate.budget import Accuracy, Budget
from hgsolve.drivers.propagate.loop import Propagator
from hgsolve.drivers.propagate.schedule import Schedule
from hgsolve.model.expression.tree import Constant, substitute
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.runtime.monitor import Monitor
from hgsolve.spaces.choice import at_rest
from hgsolve.spaces.registry import space_module
from hgsolve.spaces.space import RecordedSpace, Sample

_LOOSEST = 0.3  # of the relative accuracy
_SPREADS, _TRIES = 12.0, 5  # in the first period of the samples' energies; and periods that are tried


def peak_of(energies: Reals) -> float:
    """g(0), which no density of a normalised state exceeds."""
    return 1 / (abs(float(energies[1] - energies[0])) * math.sqrt(2 * math.pi))


def energy_density(
    wave: Wavefunction, problem: Problem, numerics: Numerics, precision: float, monitor: Monitor
) -> tuple[Reals, float, float]:
    """The density at `problem.energies`; the error of ψ that the further run makes; that of the transform.

    The further run keeps to the tolerance of `numerics`, and its samples are as close as `precision` needs.
    """
    assert problem.energies is not None
    energies, weight, accuracy = problem.energies, wave.norm() ** 2, numerics.tolerance or precision
    peak, hbar = peak_of(energies), problem.hbar
    if weight <= accuracy**2:
        return np.zeros(len(energies)), 0.0, weight * peak
    sigma, relative = abs(energies[1] - energies[0]), min(accuracy / weight**0.5, _LOOSEST)
    depth = math.sqrt(2 * math.log(10 / min(relative**2, precision / peak)))
    frozen = _frozen(problem, depth * hbar / sigma)
    basis = at_rest(numerics.basis)
    numerics = replace(numerics, basis=basis, tolerance=relative, h=None, m=None, box={}, points=None)
    module = space_module(basis)
    start = module.starter(frozen, numerics).held(wave.times(weight**-0.5), relative / 100)
    space = module.start(frozen, numerics, start)
    sample = space.sample(space.project_start()[0], 0.0)
    reach = float(abs(energies - sample.energy).max()) + depth * sigma
    period, folded = 2.5 * reach + _SPREADS * sample.spread, math.inf
    for _ in range(_TRIES):
        times, overlaps, error = _autocorrelation(space, 2 * np.pi * hbar / period, monitor)
        damped = overlaps * np.exp(-((sigma * times / hbar) ** 2) / 2)
        before, folded = folded, _folded_weight(times, damped, sample, sigma, reach, hbar)
        if weight * peak * folded <= precision or folded > before / 2:
            break
        period *= 3
    damped[0] /= 2
    doubt = (folded + math.erfc(depth / math.sqrt(2))) * peak
    return weight * np.maximum(_transform(energies, times, damped, hbar), 0.0), weight * error, weight * doubt


def _folded_weight(
    times: Reals, damped: Complexes, sample: Sample, sigma: float, reach: float, hbar: float
) -> float:
    """The most weight that these samples can have folded to within `reach` of the mean energy.

    They cannot tell energies apart that differ by a period. But a weight that is folded takes with it its
    share of the variance, and the true variance is known.
    """
    period, n = 2 * np.pi * hbar / times[1], np.arange(1, len(times))
    centred = (damped * np.exp(1j * sample.energy * times / hbar)).real
    variance = period**2 * (centred[0] / 12 + ((-1.0) ** n / n**2) @ centred[1:] / np.pi**2)
    return max(float(sample.spread**2 + sigma**2 - variance), 0.0) / (period * (period - 2 * reach))


def _frozen(problem: Problem, duration: float) -> Problem:
    """H(t_end) without its absorbers and kicks, from the time 0 on."""
    end = Constant(problem.t_end)
    return replace(
        problem.isolated(),
        t_start=0.0,
        t_end=duration,
        potential={entry: substitute(f, {}, end) for entry, f in problem.potential.items()},
        momenta={slot: substitute(f, {}, end) for slot, f in problem.momenta.items()},
    )


def _autocorrelation(space: RecordedSpace, every: float, monitor: Monitor) -> tuple[Reals, Complexes, float]:
    """Propagate: the even times, the autocorrelation there, and the error where the damping lets it count."""
    end, tolerance = space.problem.t_end, space.numerics.tolerance
    schedule = Schedule(0.0, end, end / math.ceil(end / every))
    propagator = Propagator.start(space, Budget(Accuracy(tolerance), 0.0, end), schedule)
    states, rows = [propagator.state], []
    while True:
        current = propagator.space
        assert isinstance(current, RecordedSpace)
        rows += [(row.t, current.overlap_with_start(row.x, row.t), row.estimate) for row in states]
        if propagator.state.t == end:
            times, overlaps, errors = map(np.array, zip(*rows, strict=True))
            return times, overlaps, float(errors[len(errors) // 3])
        monitor.progress(propagator.state.t / end, "the distribution in energy")
        states = propagator.advance()


def _transform(energies: Reals, times: Reals, values: Complexes, hbar: float) -> Reals:
    sums = [(np.exp(1j * energy / hbar * times) @ values).real for energy in energies]
    return np.array(sums) * (times[1] - times[0]) / (np.pi * hbar)
