"""From a spec to a result file: rows, checkpoints, and the end of a run."""

import os
import time
from pathlib import Path
from typing import Any

from hgsolve.jobs import advice
from hgsolve.jobs.journey import Journey
from hgsolve.jobs.outputs import checkpoint_interval, earlier_work, header_of, stored_spec
from hgsolve.jobs.reports import RunReport
from hgsolve.results.storage.checkpoint import Checkpoint
from hgsolve.results.storage.layout import ERROR_PARTS
from hgsolve.results.storage.lock import claim
from hgsolve.results.storage.result import load
from hgsolve.results.storage.trajectory import TrajectoryWriter
from hgsolve.runtime.errors import InputError, RunError
from hgsolve.runtime.monitor import Monitor
from hgsolve.runtime.threads import single_threaded_blas
from hgsolve.sparse.start import start_warnings
from hgsolve.spec import Spec

_FIRST_CHECKPOINT_SECONDS = 0.3  # a run that is over sooner writes its file once


def propagate(
    spec: Spec,
    output: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    resume: bool = False,
    monitor: Monitor,
) -> RunReport:
    path, began = Path(output), time.perf_counter()
    with claim(path), single_threaded_blas():
        earlier = earlier_work(spec, path, "run", overwrite=overwrite, resume=resume)
        if earlier is not None and _is_finished(spec, path, earlier):
            return _report(spec, path, "complete", earlier.state, earlier.summary, 0.0)
        monitor.progress(None, "setting up")
        with spec.locating():
            recorder = _Recorder(spec, path, earlier, monitor, began)
        del earlier
        try:
            with spec.locating():
                return recorder.run()
        except (RunError, InputError, MemoryError) as error:
            reason = "the job ran out of memory" if isinstance(error, MemoryError) else str(error)
            recorder.writer.abandon(reason)
            raise RunError(reason) from error
        except BaseException as error:
            recorder.writer.abandon(f"stopped by {type(error).__name__}")
            raise


def _is_finished(spec: Spec, path: Path, earlier: Checkpoint) -> bool:
    start, end, reached = spec.problem.t_start, spec.problem.t_end, earlier.state["t"]
    before = earlier.state["t_end"]
    if end != before and ((end - start) * (reached - start) < 0 or abs(end - start) <= abs(reached - start)):
        cause = (
            f"{path} has reached t = {reached:.10g} on its way to {before:.10g}, and a run cannot be cut back"
        )
        raise spec.error("t_end", cause, "Give a later t_end, or add --overwrite in place of --resume.")
    return end == before and earlier.status == "complete"


class _Recorder:
    def __init__(
        self, spec: Spec, path: Path, earlier: Checkpoint | None, monitor: Monitor, began: float
    ) -> None:
        self._spec, self._path, self._monitor = spec, path, monitor
        self._warnings: list[str] = []
        self._began = began - (earlier.state["seconds"] if earlier else 0.0)
        listener = _Collecting(monitor, self._warnings)
        self._warn = listener.warn
        for warning in (*spec.warnings, *(earlier.state["warnings"] if earlier else ())):
            self._warn(warning)
        journey = Journey.resume(spec, earlier, listener) if earlier else Journey.begin(spec, listener)
        self.journey, stage = journey, journey.march.stage
        loss = journey.march.point.errors["error_initial"]
        for warning in (*start_warnings(spec.numerics, loss), *stage.discretisation.warnings):
            self._warn(warning)
        header = header_of(spec, stored_spec(spec, stage.model.path.start))
        if earlier is None:
            self.writer = TrajectoryWriter.start(path, header, journey.wave(journey.march.point))
        else:
            self.writer = TrajectoryWriter.resume(path, header)
            was_last = journey.last_row[0] == earlier.state["t_end"] != spec.problem.t_end
            keeps, row = journey.schedule.keeps, journey.rows - 1
            if was_last and keeps(row, last=True) and not keeps(row, last=False):
                self.writer.drop_last_snapshot()
        self._checkpoint_due = began + min(_FIRST_CHECKPOINT_SECONDS, checkpoint_interval(spec))

    def run(self) -> RunReport:
        journey, march, problem = self.journey, self.journey.march, self._spec.problem
        if not journey.rows:
            self._add_row()
        while march.point.t != problem.t_end:
            fraction = (march.point.t - problem.t_start) / (problem.t_end - problem.t_start)
            t, size, estimate = march.point.t, march.stage.index_set.size, sum(march.point.errors.values())
            self._monitor.progress(fraction, f"t = {t:.6g}, {size:,} functions, error {estimate:.1e}")
            if self._monitor.stop_requested():
                return self._finish("interrupted")
            if time.perf_counter() >= self._checkpoint_due:
                self._checkpoint()
            row = journey.schedule.row_after(journey.last_row[0])
            if not march.grow_ahead():
                march.advance(row)
            if journey.new_functions() is not None:
                for warning in march.stage.discretisation.warnings[: not self._has_warned("support")]:
                    self._warn(warning)
            if march.point.t == row:
                self._add_row()
        return self._finish("complete")

    def _has_warned(self, word: str) -> bool:
        return any(word in warning for warning in self._warnings)

    def _add_row(self) -> None:
        journey, point = self.journey, self.journey.march.point
        kept = journey.schedule.keeps(journey.rows, point.t == self._spec.problem.t_end)
        values, frame = journey.row(self._warn)
        self.writer.add_row(values | {"basis": frame}, journey.wave(point) if kept else None)

    def _state(self) -> dict[str, Any]:
        return self.journey.state() | {
            "seconds": time.perf_counter() - self._began,
            "warnings": self._warnings,
        }

    def _checkpoint(self) -> None:
        before = time.perf_counter()
        self.writer.checkpoint(self.journey.wave(self.journey.march.settled), self._state())
        after = time.perf_counter()
        self._checkpoint_due = after + checkpoint_interval(self._spec, after - before)

    def _finish(self, status: str) -> RunReport:
        spec, journey, march = self._spec, self.journey, self.journey.march
        state, errors = self._state(), march.settled.errors
        assert journey.quanta is not None
        notes = advice.basis_notes(spec, errors, journey.quanta, march.stunted)
        for note in notes:
            self._monitor.warn(note)
        summary = {
            "steps": march.settled.steps,
            "products": march.work.products,
            "seconds": state["seconds"],
            "advice": "; ".join([advice.advice(spec, errors, march.stunted), *notes]),
            "shortfall": advice.shortfall(spec, errors, march.stunted) if status == "complete" else None,
            "warnings": "\n".join([*self._warnings, *notes]),
        }
        self.writer.finish(status, journey.wave(march.settled), state, summary)
        estimate_seconds = march.sampling_seconds + march.work.checking_seconds
        return _report(spec, self._path, status, state, summary, estimate_seconds)


class _Collecting(Monitor):
    """Passes each warning on once, and keeps it."""

    def __init__(self, monitor: Monitor, warnings: list[str]) -> None:
        self._monitor, self._warnings = monitor, warnings

    def progress(self, fraction: float | None, detail: str) -> None:
        self._monitor.progress(None, detail)

    def warn(self, message: str) -> None:
        if message not in self._warnings:
            self._warnings.append(message)
            self._monitor.warn(message)

    def stop_requested(self) -> bool:
        return self._monitor.stop_requested()


def _report(
    spec: Spec,
    path: Path,
    status: str,
    state: dict[str, Any],
    summary: dict[str, Any],
    estimate_seconds: float,
) -> RunReport:
    return RunReport(
        output=path,
        status=status,
        size=state["size"] if "size" in state else int(load(path).basis_size[-1]),
        time=state["t"],
        norm=state["last_row"][1],
        energy=state["last_row"][2],
        error_estimate=sum(state["errors"]),
        error_parts=dict(zip(ERROR_PARTS, state["errors"], strict=True)),
        tolerance=spec.numerics.tolerance,
        estimate_seconds=estimate_seconds,
        shortfall=summary.get("shortfall"),
        warnings=summary["warnings"].splitlines(),
        **{key: summary[key] for key in ("steps", "products", "seconds", "advice")},
    )
