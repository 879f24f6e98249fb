"""A run in progress: how it begins, what its rows hold, and what a checkpoint must keep of it."""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hgsolve.basis.axes import Axis
from hgsolve.basis.frame import Frame
from hgsolve.basis.index_set import IndexSet
from hgsolve.initial.listed import ListedState
from hgsolve.jobs.spaces.sparse import start_in
from hgsolve.operators.model import Model
from hgsolve.placement.frames import choose_frame
from hgsolve.propagation.budget import Budget
from hgsolve.propagation.loop import March
from hgsolve.propagation.sampling import Point, sampled
from hgsolve.propagation.schedule import Schedule
from hgsolve.propagation.step_control import Control, Work
from hgsolve.results.storage.checkpoint import Checkpoint
from hgsolve.results.storage.layout import ERROR_PARTS, FRAME_FIELDS
from hgsolve.runtime.arrays import Complexes, Integers, Reals
from hgsolve.runtime.monitor import Monitor
from hgsolve.sparse.growth_limits import Attempt
from hgsolve.sparse.rows import measure, start_in_moving_frame
from hgsolve.sparse.sets import given_set, size_limit
from hgsolve.sparse.space import Sample, Stage
from hgsolve.sparse.start import projected, starting_set
from hgsolve.spec import Spec
from hgsolve.wavefunctions.sparse import SparseWave

_SET_FIELDS = ("left", "right", "lengths", "slots")


@dataclass
class Journey:
    """The result's columns are the functions in the order in which they joined the basis."""

    spec: Spec
    march: March
    schedule: Schedule
    initial: Complexes  # (states, the first columns)
    stretch: tuple[float, float]  # where the budget's stretch began, and what was spent by then
    listed: IndexSet  # the set that `columns` refers to
    columns: Integers | None = None  # the position of each column in the vector; None if they are alike
    rows: int = 0
    last_row: tuple[float, float, float] = (0.0, 0.0, 0.0)  # time, norm, energy
    quanta: Reals | None = None  # in the first row, and at their highest

    @classmethod
    def begin(cls, spec: Spec, monitor: Monitor) -> "Journey":
        schedule, t, work = Schedule.of(spec), spec.problem.t_start, Work()
        given, frame = given_set(spec.problem, spec.numerics), choose_frame(spec.problem, spec.numerics)
        model, state = (
            Model(spec.problem, spec.numerics, frame),
            start_in(spec.problem, spec.numerics, frame, monitor),
        )
        index_set = given or starting_set(spec.problem, spec.numerics, state)

        def first_point(stage: Stage, x: Complexes, loss: float) -> Point:
            return Point(t, x, dict.fromkeys(ERROR_PARTS, 0.0) | {"error_initial": loss}, stage.sample(x, t))

        x, loss = projected(spec.numerics, state, index_set)
        stage = Stage(model, index_set, work)
        march = March(stage, first_point(stage, x, loss), Budget(spec, t, 0.0), work)
        while t != spec.problem.t_end and march.grow_ahead(may_filter=False):
            x, loss = projected(spec.numerics, state, march.stage.index_set)
            march.point = march.settled = first_point(march.stage, x, loss)
        initial = march.point.x.reshape(spec.problem.states, -1)
        return cls(spec, march, schedule, initial, (t, 0.0), march.stage.index_set)

    @classmethod
    def resume(cls, spec: Spec, checkpoint: Checkpoint, monitor: Monitor) -> "Journey":
        saved, work = checkpoint.state, Work(checkpoint.state["products"])
        axes, wave = checkpoint.header.axes, checkpoint.wave
        assert isinstance(wave, SparseWave)
        start, reached = (_frame(axes, *saved[key]) for key in ("start", "frame"))
        index_set = IndexSet(saved["left"], saved["right"], saved["lengths"], saved.get("slots"))
        columns = index_set.find(wave.multi_index) if saved["reordered"] else None
        x = np.array(wave.coefficients)
        if columns is not None:
            x[:, columns] = wave.coefficients
        model, errors = (
            Model(spec.problem, spec.numerics, start),
            dict(zip(ERROR_PARTS, saved["errors"], strict=True)),
        )
        errors["error_time"] += _distance(reached, model.path.frame(saved["t"]), index_set)
        h, *control = saved["control"]
        point = Point(
            saved["t"], x.ravel(), errors, Sample(*saved["sample"]),
            Control(h or np.inf, *control), *saved["counts"],
        )  # fmt: skip
        stretch = tuple(saved["stretch"])
        if spec.problem.t_end != saved["t_end"]:
            stretch = point.t, Budget(spec, *stretch).spent(errors)
        march = March(Stage(model, index_set, work), point, Budget(spec, *stretch), work)
        march.attempts, march.stunted = [Attempt(*attempt) for attempt in saved["attempts"]], saved["stunted"]
        if march.stunted and _has_more_room(spec, saved):
            monitor.warn(
                f"the basis had stopped growing, because {march.stunted}. It may grow again from "
                f"t = {point.t:.6g}, but the error made until then stays"
            )
            march.stunted = None
            if point.unsampled_steps:  # charge them now, before a larger basis hides their residual
                march.point = march.settled = sampled(march.stage, point, point, np.inf)[0]
        initial = (
            saved["initial"]
            if "initial" in saved
            else start_in(spec.problem, spec.numerics, start, Monitor()).project(index_set)[0]
        )
        keeps_interval = saved["rows"] > 1 or spec.problem.t_end == saved["t_end"]
        schedule = Schedule.of(spec, saved["every"] if keeps_interval else None)
        rest = saved["rows"], tuple(saved["last_row"]), np.array(saved["quanta"])
        return cls(spec, march, schedule, initial, stretch, index_set, columns, *rest)

    def state(self) -> dict[str, Any]:
        """Later releases must read these names."""
        march, point, path = self.march, self.march.settled, self.march.stage.model.path
        h, *control = astuple(point.control)
        assert self.quanta is not None
        saved = {
            "t": point.t,
            "t_end": self.spec.problem.t_end,
            "size": self.listed.size,
            "errors": [point.errors[part] for part in ERROR_PARTS],
            "sample": list(point.sample),
            "control": [h if h < np.inf else 0.0, *control],
            "counts": [point.steps, point.unsampled_steps, point.filtered],
            "products": march.work.products,
            "attempts": [list(attempt) for attempt in march.attempts],
            "stunted": march.stunted,
            "size_limit": size_limit(self.spec.problem, self.spec.numerics),
            "max_size": self.spec.numerics.max_size,
            "stretch": list(self.stretch),
            "every": self.schedule.every,
            "rows": self.rows,
            "last_row": list(self.last_row),
            "quanta": self.quanta.tolist(),
            "reordered": self.columns is not None,
        }
        for key, frame in (("start", path.start), ("frame", path.frame(point.t))):
            saved[key] = [np.asarray(getattr(frame, name)).tolist() for name in FRAME_FIELDS]
        saved |= {name: value for name in _SET_FIELDS if (value := getattr(self.listed, name)) is not None}
        # In a given set, a state that is cheap to project again need not double the checkpoint.
        if self.spec.numerics.may_grow or self.spec.problem.initial.type in ("eigenstate", "file"):
            saved["initial"] = self.initial
        return saved

    def new_functions(self) -> Integers | None:
        """Those that have joined since the last call. They become the next columns."""
        old, new = self.listed, self.march.stage.index_set
        if new is old:
            return None
        kept = new.positions_of(old)
        fresh = np.ones(new.size, bool)
        fresh[kept] = False
        self.listed = new
        self.columns = np.concatenate(
            [kept if self.columns is None else kept[self.columns], np.flatnonzero(fresh)]
        )
        return new.multi_index[fresh]

    def wave(self, point: Point) -> SparseWave:
        stage = self.march.stage
        coefficients = point.x.reshape(self.spec.problem.states, -1)
        return SparseWave(stage.model.path.frame(point.t), stage.index_set.multi_index, coefficients)

    def row(self, warn: Callable[[str], None]) -> tuple[dict[str, Any], Frame]:
        stage, point = self.march.stage, self.march.point
        values, quanta, rough = measure(stage, point.x, point.t, point.sample)
        for name in rough:
            warn(
                f"the observable `{name}` is not smooth enough to be interpolated well, "
                "and may be less accurate than ψ"
            )
        frame, x = stage.model.path.frame(point.t), point.x.reshape(len(self.initial), -1)
        if stage.model.path.moving and self.rows:
            values["autocorrelation"] = np.vdot(self._start_in(frame, stage.index_set), x)
        else:
            first = x if self.columns is None else x.take(self.columns[: self.initial.shape[1]], axis=1)
            values["autocorrelation"] = np.vdot(self.initial, first)
        self.quanta = np.array(
            [quanta, quanta] if self.quanta is None else [self.quanta[0], np.maximum(self.quanta[1], quanta)]
        )
        self.rows, self.last_row = self.rows + 1, (point.t, float(values["norm"]), float(values["energy"]))
        return values | {"error_estimate": sum(point.errors.values())} | point.errors, frame

    @cached_property
    def _start_in(self) -> Callable[[Frame, IndexSet], Complexes]:
        members = self.listed.multi_index
        members = members if self.columns is None else members[self.columns[: self.initial.shape[1]]]
        return start_in_moving_frame(
            self.spec.problem,
            self.spec.numerics.tolerance,
            ListedState(self.march.stage.model.path.start, members, self.initial),
        )


def _frame(axes: tuple[Axis, ...], *fields: Any) -> Frame:
    center, scale, wavenumber, chirp = np.array(fields[:4])
    return Frame(axes, center, scale, wavenumber, chirp, fields[4])


def _has_more_room(spec: Spec, saved: dict[str, Any]) -> bool:
    """A max_size that is new counts too, as it overrules the solver's own reasons to stop."""
    insists = spec.numerics.max_size is not None and saved.get("max_size") is None
    return insists or size_limit(spec.problem, spec.numerics) > saved.get("size_limit", 0)


def _distance(first: Frame, second: Frame, index_set: IndexSet) -> float:
    """About how far apart the same coefficients are in two close frames.

    A moving basis's path is computed anew for a later t_end, or on another machine, and rounds differently.
    """
    extent, scale = np.sqrt(2.0 * np.array(index_set.sizes)), first.scale
    changes = (abs(getattr(first, name) - getattr(second, name)) for name in FRAME_FIELDS)
    center, width, wavenumber, chirp, phase = changes
    shifts = center * (abs(first.wavenumber) + extent * (scale + abs(first.chirp) / scale))
    shifts += wavenumber * extent / scale
    return float(phase + (shifts + extent**2 * (width / scale + chirp / scale**2)).sum())
