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
from hgsolve.spaces.registry import space_module
from hgsolve.spaces.space import RecordedSpace

_LOOSEST = 0.3  # of the relative accuracy


def peak_of(energies: Reals) -> float:
    """g(0), which no density of a normalised state exceeds."""
    return 1 / (abs(float(energies[1] - energies[0])) * math.sqrt(2 * math.pi))


def bandwidth(energies: Reals, mean: float, spread: float, accuracy: float) -> float:
    """How far from any of these energies a state may have weight. Samples must not alias that far."""
    return float(abs(energies - mean).max()) + (4 + math.log(1 / min(accuracy, _LOOSEST))) * spread


def energy_density(
    wave: Wavefunction, problem: Problem, numerics: Numerics, accuracy: float, monitor: Monitor
) -> tuple[Reals, float, float]:
    """The density at `problem.energies`; the error of ψ that the further run makes; that of the transform."""
    assert problem.energies is not None
    energies, weight = problem.energies, wave.norm() ** 2
    if weight <= accuracy**2:
        return np.zeros(len(energies)), 0.0, weight * peak_of(energies)
    sigma, relative = abs(energies[1] - energies[0]), min(accuracy / weight**0.5, _LOOSEST)
    depth = math.sqrt(2 * math.log(10 / relative**2))
    frozen = _frozen(problem, depth * problem.hbar / sigma)
    basis = "fixed" if numerics.basis == "moving" else numerics.basis
    numerics = replace(numerics, basis=basis, tolerance=relative, h=None, m=None, box={}, points=None)
    module = space_module(basis)
    start = module.starter(frozen, numerics).held(wave.times(weight**-0.5), relative / 100)
    space = module.start(frozen, numerics, start)
    sample = space.sample(space.project_start()[0], 0.0)
    width = bandwidth(energies, sample.energy, sample.spread, relative) + depth * sigma
    times, overlaps, error = _autocorrelation(space, np.pi * problem.hbar / width, monitor)
    damped = overlaps * np.exp(-((sigma * times / problem.hbar) ** 2) / 2)
    damped[0] /= 2
    transform, coarse = (_transform(energies, times[::n], damped[::n], problem.hbar) for n in (1, 2))
    # Half of the samples alias what lies a bandwidth away, which is far more than all of them do.
    doubt = abs(transform - coarse).max() / 10 + math.erfc(depth / math.sqrt(2)) * peak_of(energies)
    return weight * np.maximum(transform, 0.0), weight * error, weight * float(doubt)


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
    """At even times, and the mean of the run's estimate where the damping lets it count."""
    end, tolerance = space.problem.t_end, space.numerics.tolerance
    schedule = Schedule(0.0, end, end / (2 * math.ceil(end / every / 2)))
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
