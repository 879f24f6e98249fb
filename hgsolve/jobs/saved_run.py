"""A run's entries in a checkpoint. Their names are those of format 1, whatever the classes are."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hgsolve.drivers.propagate.budget import Accuracy, Budget
from hgsolve.drivers.propagate.growth import Attempt, Growth
from hgsolve.drivers.propagate.loop import Propagator
from hgsolve.drivers.propagate.run_state import RunState
from hgsolve.drivers.propagate.schedule import Schedule
from hgsolve.drivers.propagate.step_control import Control, Work
from hgsolve.jobs.reports import RunReport
from hgsolve.model.spec import Spec
from hgsolve.model.spec.problem import Numerics
from hgsolve.numerics.integrator import State
from hgsolve.results.storage.layout import ERROR_PARTS
from hgsolve.runtime.machine import memory_limit
from hgsolve.spaces.registry import SPACES
from hgsolve.spaces.space import Obstacle, Part, Sample, Space

_SAMPLE = ("t", "energy", "spread", "basis_rate", "potential_rate", "tail")
_CONTROL = ("calibration", "checked", "unchecked", "gap", "wait")  # after h, which is 0 where it is not known

Saved = Mapping[str, Any]


@dataclass(frozen=True)
class Rows:
    """How many rows are written, and what the last one holds."""

    count: int = 0
    time: float = 0.0
    norm: float = 0.0
    energy: float = 0.0


def encode(propagator: Propagator, rows: Rows) -> dict[str, Any]:
    """The entries that the loop needs to go on from its last settled state."""
    state, budget, growth = propagator.settled, propagator.budget, propagator.settled.growth
    h = state.control.h if state.control.h < math.inf else 0.0
    return {
        "size": propagator.space.size,
        "t": state.t,
        "t_end": budget.end,
        "errors": [state.errors[part] for part in ERROR_PARTS],
        "sample": [getattr(state.sample, name) for name in _SAMPLE],
        "control": [h, *(getattr(state.control, name) for name in _CONTROL)],
        "counts": [state.steps, state.unsampled_steps],
        "tail_paid": state.tail_paid,
        "absorbed": np.asarray(state.absorbed).tolist(),
        "products": propagator.work.products,
        "barred": [[*part, *obstacle] for part, obstacle in growth.barred.items()],
        "held_costs": [[*part, cost] for part, cost in growth.charged.items()],
        "too_coarse": growth.attempts,
        "proposals": growth.count,
        "room": room_of(propagator.space.numerics),
        "stretch": [budget.begin, budget.spent_before],
        "every": propagator.schedule.every,
        "rows": rows.count,
        "last_stop": propagator.last_row,
        "last_row": [rows.time, rows.norm, rows.energy],
    }


def room_of(numerics: Numerics) -> list[int | None]:
    """What limits the size of a space. A resumed run that has other limits tries to grow again."""
    return [memory_limit(), numerics.max_size]


def _read_growth(saved: Saved) -> Growth:
    """A run of format 1 or 2 finds its obstacles again."""
    return Growth(
        {Part(*entry[:2]): Obstacle(*entry[2:]) for entry in saved.get("barred", ())},
        {Part(*part): cost for *part, cost in saved.get("held_costs", ())},
        tuple(Attempt(*attempt) for attempt in saved.get("too_coarse", ())),
        saved.get("proposals", 0),
    )


def read_rows(saved: Saved) -> Rows:
    """The count of the rows, and the last one, as `encode` saved them."""
    time, norm, energy = saved["last_row"]
    return Rows(saved["rows"], time, norm, energy)


def read_errors(saved: Saved) -> dict[str, float]:
    """The errors that the run itself has made, by part."""
    errors = dict(zip(ERROR_PARTS, saved["errors"], strict=True))
    errors["error_basis"] += saved.get("output_loss", 0.0)  # of a grid's state in Hermite functions
    return errors


def reported_errors(saved: Saved) -> dict[str, float]:
    """The errors as the last row shows them: with that of the file which the run started from."""
    errors = read_errors(saved)
    return errors | {"error_initial": errors["error_initial"] + saved.get("inherited", 0.0)}


def read_propagator(
    saved: Saved, space: Space, x: State, loss: float, accuracy: Accuracy, schedule: Schedule
) -> Propagator:
    """The loop as `encode` saved it.

    `x` is the saved state in `space`, and `loss` what it lost on the way.
    """
    h, *control = saved["control"]
    sample = Sample(**dict(zip(_SAMPLE, saved["sample"], strict=True)))
    state = RunState(
        t=saved["t"],
        x=x,
        errors=read_errors(saved),
        sample=sample,
        control=Control(h=h or math.inf, **dict(zip(_CONTROL, control, strict=True))),
        steps=saved["counts"][0],
        unsampled_steps=saved["counts"][1],
        tail_paid=saved.get("tail_paid", sample.tail),
        absorbed=np.array(saved.get("absorbed", 0.0)),
        growth=_read_growth(saved),
    ).charged(time=loss)
    begin, spent_before = saved["stretch"]
    budget = Budget(accuracy, begin, schedule.end, spent_before)
    if schedule.end != saved["t_end"]:  # what is left is shared out over the new stretch
        budget = Budget(accuracy, state.t, schedule.end, budget.spent(state.errors))
    work = Work(products=saved["products"])
    return Propagator(space, state, budget, schedule, work, saved.get("last_stop", read_rows(saved).time))


def report_of(
    spec: Spec,
    path: Path,
    status: str,
    basis: str,
    saved: Saved,
    summary: Saved,
) -> RunReport:
    """The report, from what a run has saved, so that it says the same when a finished one is resumed."""
    rows, errors = read_rows(saved), reported_errors(saved)
    absorbed = saved.get("absorbed", 0.0) + np.zeros((len(spec.problem.absorbers), spec.problem.states))
    return RunReport(
        output=path,
        status=status,
        space=SPACES[basis],
        basis=basis,
        basis_reason=summary.get("basis_reason"),
        size=saved["size"],
        time=spec.problem.t_end if "rungs" in saved else saved["t"],
        norm=rows.norm,
        energy=rows.energy,
        absorbed=dict(zip(spec.problem.absorbers, absorbed.sum(axis=1).tolist(), strict=True)),
        error_estimate=sum(errors.values()),
        error_parts=errors,
        tolerance=spec.numerics.tolerance,
        estimate_seconds=0.0,
        observable_errors=saved.get("observable_errors", {}),
        shortfall=summary.get("shortfall"),
        warnings=summary["warnings"].splitlines(),
        **{key: summary[key] for key in ("steps", "products", "seconds", "advice")},
    )
