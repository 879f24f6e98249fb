"""What a finished rung of a ladder shows: its datasets, how fine it was, and what a finer one cannot mend."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from hgsolve.drivers import advice
from hgsolve.drivers.measure.gains import gain_of
from hgsolve.drivers.refine import FINEST, Dataset, Estimate, Fineness, Rung
from hgsolve.jobs.running import Run
from hgsolve.model.expression.features import has_edges
from hgsolve.model.spec.problem import Numerics, Problem
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.runtime.arrays import Reals

_CULPRIT = 0.01  # of the largest error that stays, from which another is named
_HIERARCHY_WORK = 10  # times its present work is what a hierarchy counts for, since it grows steeply
_WITH_EDGES = 0.25  # the `hidden_share` of an observable with a jump, whose values wander from rung to rung
_INEXACT_START = "the start cannot be computed more exactly"
_DOUBTS = {  # by dataset, why it may be uncertain however good the run is
    "scattering_probability": "part of the packet is still on its way at t_end, so a later t_end shrinks it",
    "level_populations": "the levels cannot be found more exactly; leave out any key that fixes the basis",
}


def datasets_of(run: Run, problem: Problem, names: Iterable[str], last: Wavefunction) -> dict[str, Dataset]:
    """The run's values of these datasets, with what is known of their errors. `last` is its last state."""
    levels, datasets = run.meter.levels, {}
    shared, rows = run.start_error + run.inherited, run.writer.columns(("energy", "energy_spread"))
    for name in names:
        if name in problem.distributions:
            dataset = run.distribution(name)
        elif name == "level_energies" and levels:
            dataset = Dataset(levels.energies, 0.0, levels.errors, True)
        else:
            gain = gain_of(name, run.space.problem, [last], abs(rows["energy"]) + rows["energy_spread"])
            doubt = (
                levels.doubts if levels and name == "level_populations" else run.meter.doubts.get(name, 0.0)
            )
            is_bounded = name not in (*problem.observables, "energy", "momentum")
            dataset = Dataset(run.writer.columns([name])[name], gain, doubt, is_bounded)
        is_bounded = dataset.is_bounded and run.space.has_bound
        has_jump = any(map(has_edges, problem.observables.get(name, {}).values()))
        datasets[name] = dataset._replace(
            doubt=dataset.doubt + dataset.gain * shared,
            is_bounded=is_bounded,
            hidden_share=max(run.space.hidden_share, _WITH_EDGES * has_jump),
            has_fit=bool(problem.baths),
        )
    return datasets


def fineness_of(run: Run) -> Fineness:
    """The parts of ψ's estimate at the end. The start's error is left out, as all rungs share it."""
    state = run.propagator.settled
    others = [state.errors[f"error_{part}"] for part in ("potential", "time", "lanczos")]
    return Fineness._make(
        [max(state.estimate - sum(others) - run.start_error, 0.0), *others, run.further_error]
    )


def work_of(run: Run, problem: Problem) -> int:
    """The cost of the rung, as its coefficients times its products with H."""
    work = run.space.size * problem.states * max(run.propagator.work.products, 1)
    return work * (problem.states if problem.is_open else 1) * (_HIERARCHY_WORK if problem.baths else 1)


def obstacle(
    run: Run,
    numerics: Numerics,
    name: str,
    dataset: Dataset,
    found: Estimate,
    rungs: Sequence[Rung],
    blames_start: bool,
) -> str | None:
    """Why no further rung would bring this dataset within its tolerance. None while one may.

    `run` is the last of the `rungs`. `blames_start` says that the start's error matters, and cannot fall.
    """
    wanted, rung = numerics.observable_tolerance[name], rungs[-1]
    gain, doubt = largest(dataset.gain, dataset), largest(dataset.doubt, dataset)
    stuck: dict[str, float] = {}  # by the remedy, an error that stays
    if blames_start:
        stuck[_INEXACT_START] = gain * run.start_error
    if run.inherited:
        stuck[run.remedies()["error_initial"]] = gain * run.inherited
    if (own := doubt - gain * (run.start_error + run.inherited)) > 0:
        stuck[_DOUBTS.get(name, "it cannot be measured more exactly")] = own
    if cause := advice.held_back(run.space, run.propagator.settled):
        stuck[cause] = found.unseen.space + stuck.pop(_INEXACT_START, 0.0)  # the start is in that space too
    is_fixed = numerics.R or numerics.L is not None or numerics.product == "insertion"
    if run.space.problem.baths:  # a fit that misses what it is asked for is at its floor
        is_fixed = is_fixed or rung.reached.potential > 2 * run.space.numerics.misfit
    for part, key in {"potential": is_fixed, "time": numerics.h, "lanczos": numerics.m}.items():
        if key or getattr(rung.asked, part) <= FINEST:
            stuck[run.remedies()[f"error_{part}"]] = getattr(found.unseen, part)
    if rung.asked.space <= FINEST:
        return "what is left comes from rounding"
    remaining = sum(stuck.values())
    # The rest of the error is worth a further rung only while it is the larger part.
    is_hopeless = remaining > wanted and len(rungs) > 2 and not 2 * remaining < rung.errors[name] < math.inf
    ranked = sorted(stuck, key=stuck.__getitem__, reverse=True)
    culprits = [cause for cause in ranked if stuck[cause] >= _CULPRIT * stuck[ranked[0]]]
    return "; and ".join(culprits) if is_hopeless else None


def largest(figures: Reals | float, dataset: Dataset) -> float:
    """The largest of the figures, among the entries of the dataset that have a value."""
    return float(np.broadcast_to(figures, dataset.values.shape)[~np.isnan(dataset.values)].max(initial=0.0))
