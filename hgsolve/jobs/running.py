"""One run in progress: it reads the propagator, measures its states, and writes the file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from hgsolve.drivers import advice
from hgsolve.drivers.measure import halving
from hgsolve.drivers.measure.distribution import energy_density, peak_of
from hgsolve.drivers.measure.rows import Meter
from hgsolve.drivers.measure.scattering import Scattering, stops_per_row
from hgsolve.drivers.propagate.budget import Accuracy, Budget
from hgsolve.drivers.propagate.loop import Propagator
from hgsolve.drivers.propagate.run_state import RunState
from hgsolve.drivers.propagate.schedule import Schedule
from hgsolve.drivers.refine import Dataset
from hgsolve.jobs import saved_run
from hgsolve.jobs.outputs import header_of, stored_spec
from hgsolve.jobs.recorder import Recorder
from hgsolve.jobs.reports import RunReport
from hgsolve.jobs.run_setup import Setup, schedule_of
from hgsolve.model.ancillas import mean_of_levels, with_ancillas
from hgsolve.model.spec import Spec
from hgsolve.model.spec.problem import Ancilla
from hgsolve.results.storage.checkpoint import Checkpoint
from hgsolve.results.storage.header import Header
from hgsolve.results.storage.layout import row_dimensions
from hgsolve.results.storage.trajectory import TrajectoryWriter
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.overlaps import integral_of_square
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.runtime.arrays import Array
from hgsolve.runtime.errors import FunctionError, InputError, RunError
from hgsolve.runtime.monitor import Monitor
from hgsolve.runtime.stopping import on_forced_stop
from hgsolve.spaces.registry import SPACES, space_module
from hgsolve.spaces.space import RecordedSpace


class Run:
    """One run and its file. It begins at the checkpoint `earlier`, or else at the start."""

    def __init__(
        self, spec: Spec, path: Path, earlier: Checkpoint | None, monitor: Monitor, setup: Setup
    ) -> None:
        saved = earlier.state if earlier else {}
        self._spec, self._path, self._setup, problem = spec, path, setup, spec.problem
        self._problem = (
            replace(problem, t_end=(problem.t_start + problem.t_end) / 2) if setup.is_halved else problem
        )
        self.recorder = Recorder(monitor, spec.output.checkpoint_seconds, saved.get("seconds", 0.0))
        self.recorder.warn_all([*spec.warnings, *saved.get("warnings", ())])
        self._rows = saved_run.read_rows(saved) if earlier else saved_run.Rows()
        self.inherited: float = saved.get("inherited", 0.0)  # the error of the file that the start is from
        self.start_error: float = saved.get("start_error", 0.0)  # that of computing the start
        self._stride: int = saved.get("stride", 1)  # the loop stops so many times for each row
        self._scattering: Scattering | None = None
        self.further_error = 0.0  # of the run beyond t_end that `energy_density` takes
        self.meter = Meter(
            problem, setup.precision, setup.levels(self.recorder) if problem.level_populations else None
        )
        self.meter.doubts |= saved.get("doubts", {})
        self.propagator, self.writer = self._resume(earlier) if earlier else self._start()
        self.writer.others = self._constant_datasets()
        if not earlier:
            self._reached(self.propagator.state)  # an observable that cannot be taken is the spec's fault

    def _schedule(self, every: float | None) -> Schedule:
        """The schedule of the rows. A halved run has as many, and keeps the snapshots of the first half."""
        schedule = schedule_of(self._spec, every)
        if not self._setup.is_halved:
            return schedule
        kept = {"all": 2, "none": "none"}[str(schedule.coefficients)]
        return replace(
            schedule, end=self._problem.t_end, every=schedule.every / 2, coefficients=cast(str | int, kept)
        )

    def _start(self) -> tuple[Propagator, TrajectoryWriter]:
        problem, setup, self._rows_at = self._problem, self._setup, self._schedule(None)
        if computed := setup.start(setup.numerics, self.recorder):
            self.inherited, self.start_error = computed.inherited, computed.error
        whole = with_ancillas(problem, setup.numerics, computed.ancillas if computed else ())
        first = space_module(setup.numerics.basis).start(*whole, computed)
        first = first.exceeding(setup.coarser) if setup.coarser else first
        budget = Budget(self._accuracy, problem.t_start, problem.t_end)
        propagator = Propagator.start(first, budget, self._rows_at)
        space = cast(RecordedSpace, propagator.space)
        self.recorder.warn_all(space.warnings)
        if problem.scatters:
            self._stride = stops_per_row(
                problem, propagator.state.sample, self._rows_at.every, setup.precision
            )
            propagator.schedule = self._stops()
            self._scattering = Scattering(
                space, propagator.state.sample.spread, propagator.schedule.every, {}
            )
        wave = space.snapshot(propagator.state.x, problem.t_start)
        header = replace(
            self._header(wave),
            applied_norm=space.applied_norm,
            source_energy=space.source_energy,
            thermal_energy=mean_of_levels(whole[0], computed.wave) if computed else 0.0,
        )
        return propagator, TrajectoryWriter.start(self._path, header, wave)

    def _stops(self) -> Schedule:
        """The times at which the loop stops: the rows, and those between them that a scattering needs."""
        return replace(self._rows_at, every=self._rows_at.every / self._stride)

    def _resume(self, earlier: Checkpoint) -> tuple[Propagator, TrajectoryWriter]:
        problem, numerics, saved, rows = self._problem, self._setup.numerics, earlier.state, self._rows
        is_extended = problem.t_end != saved["t_end"]
        is_free = self._setup.is_halved or problem.scatters or (is_extended and rows.count <= 1)
        self._rows_at = schedule = self._schedule(None if is_free else saved["every"])
        compute = partial(self._setup.start, numerics, Monitor())
        ancillas = [Ancilla(tuple(axes), np.array(energies)) for axes, energies in saved.get("ancillas", ())]
        whole = with_ancillas(problem, numerics, ancillas)
        space, x, loss, _ = space_module(numerics.basis).resume(*whole, earlier, compute)
        assert isinstance(space, RecordedSpace) and earlier.wave is not None
        propagator = saved_run.read_propagator(saved, space, x, loss, self._accuracy, self._stops())
        if propagator.state.growth.barred and saved["room"] != saved_run.room_of(numerics):
            self.recorder.warn(
                f"{advice.held_back(space, propagator.state)}. It may grow again from t = {saved['t']:.6g}, "
                "but the error made until then stays"
            )
            propagator.grow_again()
        if problem.scatters:
            self._scattering = Scattering(space, saved["first_spread"], propagator.schedule.every, saved)
        writer, last = TrajectoryWriter.resume(self._path, self._header(earlier.wave)), rows.count - 1
        if earlier.header.space != SPACES[earlier.basis]:
            propagator.charge(basis=writer.convert(space.snapshot(x, saved["t"])))
        was_only_last = schedule.keeps(last, True) > schedule.keeps(last, False)
        if is_extended and rows.time == saved["t_end"] and was_only_last:
            writer.drop_last_snapshot()
        return propagator, writer

    @property
    def _accuracy(self) -> Accuracy:
        """The setup's accuracy less the inherited error, unless that error alone spoils the tolerance."""
        accuracy = self._setup.accuracy
        if accuracy.tolerance and self.inherited < 0.9 * accuracy.tolerance:
            return accuracy._replace(tolerance=accuracy.tolerance - self.inherited)
        return accuracy

    def _header(self, wave: Wavefunction) -> Header:
        """The file's header. A ladder stores no S and center, since each rung places its basis anew."""
        has_frame = isinstance(wave, SparseWave) and not self._spec.numerics.observable_tolerance
        frame = cast(SparseWave, wave).frame if has_frame else None
        header = header_of(self._spec, stored_spec(self._spec, self._setup.numerics.basis, frame))
        return replace(header, ancillas=wave.dimension - header.dimension)

    def _constant_datasets(self) -> dict[str, tuple[tuple[str, ...], Array]]:
        if (levels := self.meter.levels) is None:
            return {}
        numbers = np.arange(len(levels.energies))
        columns = {"level": numbers, "level_energies": levels.energies, "error_level_energies": levels.errors}
        return {name: (("level",), column) for name, column in columns.items()}

    @property
    def space(self) -> RecordedSpace:
        return cast(RecordedSpace, self.propagator.space)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """A context in which a failure marks the file, and keeps its rows and its last checkpoint."""
        try:
            with self._spec.locating(), on_forced_stop(lambda: self.writer.abandon(None)):
                yield
        except (RunError, InputError, MemoryError) as error:
            reason = "the job ran out of memory" if isinstance(error, MemoryError) else str(error)
            self.writer.abandon(reason)
            if isinstance(error, FunctionError):
                raise
            raise RunError(reason) from error
        except BaseException as error:
            self.writer.abandon(f"stopped by {type(error).__name__}")
            raise

    def to_end(self) -> bool:
        """Step to t_end, writing rows and checkpoints. False if the monitor has asked to stop before it."""
        propagator, recorder, schedule = self.propagator, self.recorder, self.propagator.schedule
        was_large, space = False, None
        while (state := propagator.state).t != schedule.end:
            detail = f"t = {state.t:.6g}, {self.space.describe()}, error {state.estimate:.1e}"
            recorder.progress((state.t - schedule.start) / (schedule.end - schedule.start), detail)
            if recorder.stop_requested():
                return False
            if recorder.checkpoint_is_due:
                with recorder.checkpointing():
                    self.writer.checkpoint(*self._checkpoint())
            for row in propagator.advance():
                self._reached(row)
            recorder.warn_all(self.space.warnings)
            if space is not self.space and not was_large and (was_large := advice.is_large(self.space)):
                recorder.warn_all(advice.outgrowing(self.space))
            space = self.space
        return True

    def _reached(self, state: RunState) -> None:
        """Measure a state at which the loop has stopped, and write its row if one is due."""
        space, count, is_last = self.space, self._rows.count, state.t == self._problem.t_end
        if self._scattering:
            self._scattering.add(space, state.x, state.t)
            stops = round((state.t - self._problem.t_start) / self.propagator.schedule.every)
            if stops % self._stride and not is_last:
                return
        values = self.meter.row(space, state)
        values |= {name: values[name] + self.inherited for name in ("error_initial", "error_estimate")}
        if self._setup.is_halved:
            values[halving.DOUBLED] = integral_of_square(space.snapshot(state.x, state.t))
        is_kept = self._rows_at.keeps(count, is_last)
        self.writer.add_row(values, space.snapshot(state.x, state.t) if is_kept else None)
        self._rows = saved_run.Rows(count + 1, state.t, float(values["norm"]), float(values["energy"]))
        self.recorder.warn_all(self.meter.warnings)

    def complete_rows(self) -> None:
        """At the end of a halved run, turn its rows into those of the whole span."""
        if self._setup.is_halved:
            half, (start, end) = self.writer.columns(), (self._spec.problem.t_start, self._spec.problem.t_end)
            times = np.append(start + 2 * (half["time"][:-1] - start), end)
            self.writer.replace_rows(halving.whole_rows(half, times, not self._problem.absorbers), 2)
            self.recorder.warn(
                "only the autocorrelation is asked for, so ψ was propagated for half of the time, and the "
                "other datasets end there. To have them all, give one of them a tolerance too"
            )

    def distribution(self, name: str) -> Dataset:
        """Compute `energy_density` or `scattering_probability` at the end, and add it to the file."""
        problem, state, space, setup = self._problem, self.propagator.settled, self.space, self._setup
        assert problem.energies is not None
        dimensions: tuple[str, ...] = ("energy_grid",)
        if name == "energy_density":
            wave, gain = space.snapshot(state.x, state.t), 2 * peak_of(problem.energies)
            numerics, wanted = setup.numerics, setup.numerics.observable_tolerance
            if name not in wanted and (left := wave.norm()) ** 2 < min(wanted.values(), default=0.0):
                # What the absorbers have left is not worth a further run.
                numerics = replace(numerics, tolerance=max(numerics.tolerance or 0.0, left))
            values, error, doubt = energy_density(wave, problem, numerics, setup.precision, self.recorder)
            dataset = Dataset(values, gain, doubt, True)
            self.further_error = error
        else:
            assert self._scattering is not None
            kept = slice(None) if problem.states > 1 else 0
            values, errors, gains = (
                each[..., kept] for each in self._scattering.probabilities(space, state.sample)
            )
            dataset, dimensions = Dataset(values, gains, errors, False), (*dimensions, "absorber", "state")
            if np.isnan(values).all():
                self.recorder.warn(
                    "the start holds too little of `output.energies`; move them to its own energy"
                )
        self.writer.others["energy_grid"] = ("energy_grid",), problem.energies
        self.writer.others[name] = dimensions[: values.ndim], values
        return dataset

    def add_distribution(self, name: str) -> None:
        """Write a distribution that has no tolerance, with the error that follows from ψ's estimate."""
        values, gain, doubt, *_ = self.distribution(name)
        error = self.propagator.settled.estimate + self.inherited + self.further_error
        self.add_errors(name, np.broadcast_to(gain * error + doubt, values.shape))

    def add_errors(self, name: str, errors: Array) -> None:
        """Add the dataset error_NAME to the file."""
        other = self.writer.others.get(name)
        dimensions = other[0] if other else ("time", *row_dimensions(name, errors.ndim - 1))
        self.writer.others[f"error_{name}"] = dimensions, errors

    def _checkpoint(self) -> tuple[Wavefunction, dict[str, Any]]:
        state, recorder = self.propagator.settled, self.recorder
        saved = self.space.encode(state.x) | saved_run.encode(self.propagator, self._rows)
        saved |= self._scattering.encode(self.space) if self._scattering else {}
        return self.space.snapshot(state.x, state.t), saved | {
            "seconds": recorder.seconds,
            "basis_reason": self._setup.reason,
            "inherited": self.inherited,
            "start_error": self.start_error,
            "stride": self._stride,
            "ancillas": [[list(axes), energies.tolist()] for axes, energies in self.space.problem.ancillas],
            "doubts": self.meter.doubts,
            "warnings": list(recorder.warnings),
            **self._setup.notes,
        }

    def remedies(self) -> dict[str, str]:
        """By the name of each part of the error, what would shrink it."""
        state = self.propagator.settled
        remedies = advice.remedies(self.space, state)
        if self.inherited > state.errors["error_initial"]:
            path = self._problem.initial.path
            remedies["error_initial"] = f"it comes from {path}, so make that to a lower tolerance"
        return remedies

    def finish(
        self, status: str, notes: Mapping[str, Any] = {}, summary: Mapping[str, Any] = {}
    ) -> RunReport:
        """Write the file for the last time, with `notes` in its checkpoint and these facts in its summary."""
        numerics, propagator, (wave, saved) = self._spec.numerics, self.propagator, self._checkpoint()
        errors, remedies = saved_run.reported_errors(saved), self.remedies()
        hints = advice.notes(self.space, propagator.settled)  # they may not hold for a run that goes on
        self.recorder.warn_all(hints)
        own = {
            "basis_reason": self._setup.reason,
            "steps": propagator.settled.steps,
            "products": propagator.work.products,
            "seconds": saved["seconds"],
            "advice": "; ".join([advice.advice(numerics, errors, remedies), *hints]),
            "shortfall": advice.shortfall(numerics.tolerance, errors, remedies)
            if status == "complete"
            else None,
            "warnings": "\n".join(self.recorder.warnings),
        }
        saved, summary = saved | dict(notes), own | dict(summary)
        self.writer.finish(status, wave, saved, summary)
        report = saved_run.report_of(
            self._spec, self._path, status, self._setup.numerics.basis, saved, summary
        )
        return replace(report, estimate_seconds=propagator.work.estimate_seconds)
