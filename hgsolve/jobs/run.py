"""`hgsolve run`: from a spec to a result file, with its rows and checkpoints."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from hgsolve.drivers import advice
from hgsolve.drivers.measure.rows import Meter
from hgsolve.drivers.propagate.budget import Accuracy, Budget
from hgsolve.drivers.propagate.loop import Propagator
from hgsolve.drivers.propagate.run_state import RunState
from hgsolve.drivers.propagate.schedule import Schedule
from hgsolve.drivers.start import computed_start
from hgsolve.jobs import saved_run
from hgsolve.jobs.outputs import earlier_work, header_of, stored_spec
from hgsolve.jobs.recorder import Recorder
from hgsolve.jobs.reports import RunReport
from hgsolve.model.spec import Spec
from hgsolve.results.storage.checkpoint import Checkpoint
from hgsolve.results.storage.lock import claim
from hgsolve.results.storage.trajectory import TrajectoryWriter
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.runtime.errors import FunctionError, InputError, RunError
from hgsolve.runtime.monitor import Monitor
from hgsolve.runtime.stopping import on_forced_stop
from hgsolve.runtime.threads import numerical_work
from hgsolve.spaces.choice import Choice, choose, in_basis
from hgsolve.spaces.registry import SPACES, space_module
from hgsolve.spaces.space import RecordedSpace

_USUAL_ACCURACY = 1e-8  # of what is measured, where the spec has no tolerance


def propagate(
    spec: Spec,
    output: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    resume: bool = False,
    monitor: Monitor,
) -> RunReport:
    path = Path(output)
    with claim(path), numerical_work():
        earlier = earlier_work(spec, path, "run", overwrite=overwrite, resume=resume)
        if earlier is not None and _is_finished(spec, path, earlier):
            assert earlier.wave is not None
            saved = {"size": earlier.wave.size} | earlier.state
            return _report(spec, path, "complete", earlier.basis, saved, earlier.summary, 0.0)
        monitor.progress(None, "setting up")
        with spec.locating():
            run = _Run(spec, path, earlier, monitor)
        del earlier
        try:
            with spec.locating(), on_forced_stop(lambda: run.writer.abandon(None)):
                return run.to_end()
        except (RunError, InputError, MemoryError) as error:
            reason = "the job ran out of memory" if isinstance(error, MemoryError) else str(error)
            run.writer.abandon(reason)
            if isinstance(error, FunctionError):
                raise
            raise RunError(reason) from error
        except BaseException as error:
            run.writer.abandon(f"stopped by {type(error).__name__}")
            raise


def schedule_of(spec: Spec, every: float | None = None) -> Schedule:
    """`every` is that of the run which this one continues."""
    problem, output = spec.problem, spec.output
    return Schedule.of(
        problem.t_start, problem.t_end, spec.numerics.h, every or output.every, output.coefficients
    )


def _is_finished(spec: Spec, path: Path, earlier: Checkpoint) -> bool:
    start, end, reached = spec.problem.t_start, spec.problem.t_end, earlier.state["t"]
    before = earlier.state["t_end"]
    if end != before and ((end - start) * (reached - start) < 0 or abs(end - start) <= abs(reached - start)):
        cause = (
            f"{path} has reached t = {reached:.10g} on its way to {before:.10g}, and a run cannot be cut back"
        )
        raise spec.error("t_end", cause, "Give a later t_end, or add --overwrite in place of --resume.")
    return end == before and earlier.status == "complete"


def _choice(spec: Spec, earlier: Checkpoint | None) -> Choice:
    if earlier is None:
        return choose(spec.problem, spec.numerics)
    return Choice(in_basis(spec.numerics, earlier.basis), earlier.state.get("basis_reason"))


class _Run:
    """A run in progress. It reads the propagator, and writes the file."""

    def __init__(self, spec: Spec, path: Path, earlier: Checkpoint | None, monitor: Monitor) -> None:
        saved = earlier.state if earlier else {}
        self._spec, self._path = spec, path
        self._recorder = Recorder(monitor, spec.output.checkpoint_seconds, saved.get("seconds", 0.0))
        self._recorder.warn_all([*spec.warnings, *saved.get("warnings", ())])
        self._rows = saved_run.read_rows(saved) if earlier else saved_run.Rows()
        self._numerics, self._reason = _choice(spec, earlier)
        self._inherited: float = saved.get("inherited", 0.0)  # the error of the file that the start is from
        self._meter = Meter(spec.problem, spec.numerics.tolerance or _USUAL_ACCURACY)
        if earlier:
            self._propagator, self.writer = self._resume(earlier)
        else:
            self._propagator, self.writer = self._start()
            self._add_row(self._propagator.state)  # an observable that cannot be taken is the spec's fault

    def _start(self) -> tuple[Propagator, TrajectoryWriter]:
        spec, schedule = self._spec, schedule_of(self._spec)
        computed = computed_start(spec.problem, self._numerics, self._recorder)
        self._inherited = computed.inherited if computed else 0.0
        first = space_module(self._numerics.basis).start(spec.problem, self._numerics, computed)
        budget = Budget(self._accuracy, schedule.start, schedule.end)
        propagator = Propagator.start(first, budget, schedule)
        space = cast(RecordedSpace, propagator.space)
        self._recorder.warn_all(space.warnings)
        wave = space.snapshot(propagator.state.x, schedule.start)
        header = replace(
            header_of(spec, self._stored_spec(wave)),
            applied_norm=space.applied_norm,
            source_energy=space.source_energy,
        )
        return propagator, TrajectoryWriter.start(self._path, header, wave)

    def _resume(self, earlier: Checkpoint) -> tuple[Propagator, TrajectoryWriter]:
        spec, saved, rows = self._spec, earlier.state, self._rows
        is_extended = spec.problem.t_end != saved["t_end"]
        schedule = schedule_of(spec, None if is_extended and rows.count <= 1 else saved["every"])
        space, x, loss, _ = space_module(self._numerics.basis).resume(
            spec.problem,
            self._numerics,
            earlier,
            partial(computed_start, spec.problem, self._numerics, Monitor()),
        )
        assert isinstance(space, RecordedSpace) and earlier.wave is not None
        propagator = saved_run.read_propagator(saved, space, x, loss, self._accuracy, schedule)
        if propagator.state.growth.barred and saved["room"] != saved_run.room_of(self._numerics):
            self._recorder.warn(
                f"{advice.held_back(space, propagator.state)}. It may grow again from t = {saved['t']:.6g}, "
                "but the error made until then stays"
            )
            propagator.grow_again()
        header = header_of(spec, self._stored_spec(earlier.wave))
        writer, last = TrajectoryWriter.resume(self._path, header), rows.count - 1
        if earlier.header.space != SPACES[earlier.basis]:
            propagator.charge(basis=writer.convert(space.snapshot(x, saved["t"])))
        if (
            is_extended
            and rows.time == saved["t_end"]
            and schedule.keeps(last, True) > schedule.keeps(last, False)
        ):
            writer.drop_last_snapshot()  # it was kept only for being the last
        return propagator, writer

    @property
    def _accuracy(self) -> Accuracy:
        """The run is as exact as ever if an inherited error alone spoils the tolerance."""
        tolerance = self._numerics.tolerance
        if tolerance and self._inherited < 0.9 * tolerance:
            tolerance -= self._inherited
        return Accuracy(tolerance, self._numerics.h, self._numerics.m)

    def _stored_spec(self, wave: Wavefunction) -> str:
        frame = wave.frame if isinstance(wave, SparseWave) else None
        return stored_spec(self._spec, self._numerics.basis, frame)

    @property
    def _space(self) -> RecordedSpace:
        return cast(RecordedSpace, self._propagator.space)

    def to_end(self) -> RunReport:
        propagator, recorder, schedule = self._propagator, self._recorder, self._propagator.schedule
        was_large = False
        while (state := propagator.state).t != schedule.end:
            detail = f"t = {state.t:.6g}, {self._space.describe()}, error {state.estimate:.1e}"
            recorder.progress((state.t - schedule.start) / (schedule.end - schedule.start), detail)
            if recorder.stop_requested():
                return self._finish("interrupted")
            if recorder.checkpoint_is_due:
                with recorder.checkpointing():
                    self.writer.checkpoint(*self._checkpoint())
            for row in propagator.advance():
                self._add_row(row)
            recorder.warn_all(self._space.warnings)
            if not was_large and (was_large := advice.is_large(self._space)):
                recorder.warn_all(advice.outgrowing(self._space))
        return self._finish("complete")

    def _add_row(self, state: RunState) -> None:
        space, count = self._space, self._rows.count
        values = self._meter.row(space, state)
        values |= {name: values[name] + self._inherited for name in ("error_initial", "error_estimate")}
        is_kept = self._propagator.schedule.keeps(count, state.t == space.problem.t_end)
        self.writer.add_row(values, space.snapshot(state.x, state.t) if is_kept else None)
        self._rows = saved_run.Rows(count + 1, state.t, float(values["norm"]), float(values["energy"]))
        self._recorder.warn_all(self._meter.warnings)

    def _checkpoint(self) -> tuple[Wavefunction, dict[str, Any]]:
        state, recorder = self._propagator.settled, self._recorder
        saved = self._space.encode(state.x) | saved_run.encode(self._propagator, self._rows)
        return self._space.snapshot(state.x, state.t), saved | {
            "seconds": recorder.seconds,
            "basis_reason": self._reason,
            "inherited": self._inherited,
            "warnings": recorder.warnings,
        }

    def _finish(self, status: str) -> RunReport:
        numerics, propagator, (wave, saved) = self._numerics, self._propagator, self._checkpoint()
        errors = saved_run.reported_errors(saved)
        notes = advice.notes(self._space, propagator.settled)
        saved["warnings"] = list(saved["warnings"])  # the notes may not hold for a run that goes on
        self._recorder.warn_all(notes)
        remedies = advice.remedies(self._space, propagator.settled)
        if self._inherited > errors["error_initial"] / 2:
            remedies["error_initial"] = (
                f"it comes from {self._spec.problem.initial.path}, so make that to a lower tolerance"
            )
        summary = {
            "basis_reason": self._reason,
            "steps": propagator.settled.steps,
            "products": propagator.work.products,
            "seconds": saved["seconds"],
            "advice": "; ".join([advice.advice(numerics, errors, remedies), *notes]),
            "shortfall": advice.shortfall(numerics.tolerance, errors, remedies)
            if status == "complete"
            else None,
            "warnings": "\n".join(self._recorder.warnings),
        }
        self.writer.finish(status, wave, saved, summary)
        return _report(
            self._spec, self._path, status, numerics.basis, saved, summary, propagator.work.estimate_seconds
        )


def _report(
    spec: Spec,
    path: Path,
    status: str,
    basis: str,
    saved: dict[str, Any],
    summary: dict[str, Any],
    estimate_seconds: float,
) -> RunReport:
    rows, errors = saved_run.read_rows(saved), saved_run.reported_errors(saved)
    absorbed = saved.get("absorbed", 0.0) + np.zeros((len(spec.problem.absorbers), spec.problem.states))
    return RunReport(
        output=path,
        status=status,
        space=SPACES[basis],
        basis=basis,
        basis_reason=summary.get("basis_reason"),
        size=saved["size"],
        time=saved["t"],
        norm=rows.norm,
        energy=rows.energy,
        absorbed=dict(zip(spec.problem.absorbers, absorbed.sum(axis=1).tolist(), strict=True)),
        error_estimate=sum(errors.values()),
        error_parts=errors,
        tolerance=spec.numerics.tolerance,
        estimate_seconds=estimate_seconds,
        shortfall=summary.get("shortfall"),
        warnings=summary["warnings"].splitlines(),
        **{key: summary[key] for key in ("steps", "products", "seconds", "advice")},
    )
