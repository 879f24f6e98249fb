"""What a run would start with, and what it would cost, without building an operator."""

import numpy as np

from hgsolve.basis.frame import Frame
from hgsolve.basis.index_set import IndexSet
from hgsolve.jobs.outputs import stored_spec
from hgsolve.jobs.reports import Plan
from hgsolve.jobs.spaces.sparse import start_in
from hgsolve.levels.outcome import memory_for_search
from hgsolve.operators.model import Model
from hgsolve.placement.frames import choose_frame, frame_for_levels
from hgsolve.propagation.budget import DEFAULT_TOLERANCE
from hgsolve.propagation.schedule import Schedule
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.monitor import Monitor
from hgsolve.runtime.threads import single_threaded_blas
from hgsolve.sparse.discretisation import Discretisation
from hgsolve.sparse.insertion import SplitHamiltonian
from hgsolve.sparse.sets import given_set, memory_needed, program_memory, size_limit
from hgsolve.sparse.space import integrator_of
from hgsolve.sparse.start import projected, start_warnings, starting_set
from hgsolve.spec import Spec

_LARGEST_PROJECTED = 2_000_000  # functions; beyond, the state's fit is left to the run
_FILE_OVERHEAD = 60_000


def plan(spec: Spec) -> Plan:
    with single_threaded_blas(), spec.locating():
        return _plan(spec)


def _plan(spec: Spec) -> Plan:
    problem, numerics, schedule = spec.problem, spec.numerics, Schedule.of(spec)
    index_set, warnings = given_set(spec.problem, spec.numerics), list(spec.warnings)
    runs = index_set is not None or numerics.tolerance is not None
    if not runs and numerics.energy_tolerance is None:
        remedy = "Give K, or a tolerance (for eigen, an energy_tolerance)."
        raise spec.error("K", "this key is required", remedy)
    frame = (
        choose_frame(spec.problem, spec.numerics)
        if runs
        else frame_for_levels(spec.problem, spec.numerics, 1)
    )
    model = Model(spec.problem, spec.numerics, frame, at=None if runs else problem.t_start)
    small = index_set is None or index_set.size <= _LARGEST_PROJECTED
    if runs and small and problem.initial.type != "eigenstate":
        state = start_in(spec.problem, spec.numerics, frame, Monitor())
        index_set = index_set or starting_set(spec.problem, spec.numerics, state)
        warnings += start_warnings(spec.numerics, projected(spec.numerics, state, index_set)[1])
    index_set = index_set or IndexSet.of_type("full", 0, problem.dimension)
    if numerics.product == "insertion":
        SplitHamiltonian(spec.problem, spec.numerics, frame)
    discretisation = Discretisation(model, index_set)
    expander = discretisation.assembly.expander
    warnings += discretisation.warnings
    for name in problem.observables:
        model.observable_terms(name, index_set.sizes)

    choices = _placement(spec, frame)
    if spec.numerics.may_grow:
        choices["K"] = (
            f"an index set that grows with the residual, up to {size_limit(problem, numerics):,} functions"
        )
    for key, chosen in (("R", expander.degrees), ("L", expander.boxes)):
        if chosen and getattr(numerics, key) is None:
            choices[key] = ", ".join(f"{value:.4g} on x{axis + 1}" for axis, value in sorted(chosen.items()))
    if runs:
        if numerics.integrator is None:
            choices["integrator"] = "none, as H is constant" if model.steady else integrator_of(spec.numerics)
        adaptive = f"adaptive, to {numerics.tolerance or DEFAULT_TOLERANCE:g}"
        choices |= {key: adaptive for key in ("h", "m") if getattr(numerics, key) is None}

    size, columns = index_set.size, 2 * problem.dimension + problem.states + len(problem.observables) + 13
    vectors = max(schedule.snapshots, 1)
    file_bytes = size * (16 * problem.states * vectors + 4 * problem.dimension) + 8 * columns * schedule.rows
    memory = memory_needed(spec.problem, spec.numerics, size) + discretisation.margin_bytes if runs else 0.0
    if numerics.energy_tolerance is not None and numerics.tolerance is None:
        memory = max(memory, memory_for_search(spec.problem, size, levels=1))  # with K, it may still be run
    text = stored_spec(spec, frame) if runs else spec.to_yaml()
    return Plan(text, size, int(memory + program_memory()), file_bytes + _FILE_OVERHEAD, choices, warnings)


def _placement(spec: Spec, frame: Frame) -> dict[str, str]:
    numerics = spec.numerics
    if not (numerics.tolerance or numerics.energy_tolerance or numerics.basis == "moving"):
        return {}
    chosen = {"S": frame.scale, "center": frame.center}
    return {key: _per_axis(values) for key, values in chosen.items() if getattr(numerics, key) is None}


def _per_axis(values: Reals) -> str:
    return ", ".join(f"{value + 0:.4g}" for value in (values if np.ptp(values) else values[:1]))
