"""`hgsolve check`: what a run would start with, and what it would cost."""

from dataclasses import replace

from hgsolve.drivers.start import computed_start
from hgsolve.jobs.outputs import stored_spec
from hgsolve.jobs.reports import Plan
from hgsolve.jobs.run_setup import schedule_of
from hgsolve.model.ancillas import with_ancillas
from hgsolve.model.spec import Spec
from hgsolve.runtime.monitor import Monitor
from hgsolve.runtime.threads import numerical_work
from hgsolve.spaces.choice import choose
from hgsolve.spaces.registry import space_module

_FILE_OVERHEAD = 60_000
_SCALARS_IN_A_ROW = 13


def plan(spec: Spec) -> Plan:
    """The basis, the memory and the file size that the spec's work would begin with."""
    problem, numerics = spec.problem, spec.numerics
    if numerics.observable_tolerance:  # a ladder's rungs come to this in the end, or sooner
        numerics = replace(numerics, tolerance=numerics.likely_tolerance)
    if spec.needs_code:
        warning = (
            "the spec is valid, but what it costs depends on its code, which runs only with --allow-code"
        )
        return Plan(spec.to_yaml(), numerics.basis, 0, 0, 0, {}, [*spec.warnings, warning])
    with numerical_work(), spec.locating():
        schedule = schedule_of(spec)
        numerics, reason = choose(problem, numerics, levels=numerics.tolerance is None)
        runs = numerics.tolerance is not None or numerics.energy_tolerance is None or not numerics.may_grow
        is_cheap = runs and problem.initial.type != "eigenstate"
        is_needed = problem.is_mixed and bool(numerics.observable_tolerance)
        computed = computed_start(problem, numerics, Monitor()) if is_cheap or is_needed else None
        whole = with_ancillas(problem, numerics, computed.ancillas if computed else ())
        space = space_module(numerics.basis).plan(*whole, computed)
    choices = {"basis": f"{numerics.basis}, because {reason}"} if reason else {}
    columns = 2 * problem.dimension + problem.states + len(problem.observables) + _SCALARS_IN_A_ROW
    file_bytes = max(schedule.snapshots, 1) * space.snapshot_bytes + space.index_bytes
    file_bytes += 8 * columns * schedule.rows + _FILE_OVERHEAD
    warnings = [*spec.warnings, *space.warnings]
    return Plan(
        stored_spec(spec, numerics.basis, None if problem.is_mixed else space.frame),
        numerics.basis,
        space.size,
        space.memory_bytes,
        file_bytes,
        choices | space.choices,
        warnings,
    )
