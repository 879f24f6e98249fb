"""`observable_tolerance`: whole runs, each finer than the last, until the datasets' errors are within it.

The result always holds the last finished rung with its errors. The next one is an ordinary run in the
result's parts folder, which a kill leaves resumable, and which takes the result's place once it is finished.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

import numpy as np

from hgsolve.drivers import advice
from hgsolve.drivers.measure.halving import may_halve
from hgsolve.drivers.measure.levels import LevelPopulations
from hgsolve.drivers.measure.rows import NEGATIVITY
from hgsolve.drivers.propagate.budget import Accuracy
from hgsolve.drivers.refine import (
    FINEST,
    Dataset,
    Estimate,
    Fineness,
    Rung,
    estimate,
    finer_by_size,
    next_fineness,
)
from hgsolve.drivers.start import computed_start
from hgsolve.jobs import verdict
from hgsolve.jobs.recorder import Recorder
from hgsolve.jobs.reports import RunReport
from hgsolve.jobs.run_setup import Setup, first_fineness
from hgsolve.jobs.running import Run
from hgsolve.jobs.saved_run import report_of, room_of
from hgsolve.model.ancillas import with_ancillas
from hgsolve.model.spec import Spec
from hgsolve.model.spec.problem import Numerics
from hgsolve.results.storage import files
from hgsolve.results.storage.checkpoint import Checkpoint, read_checkpoint
from hgsolve.results.storage.result import load
from hgsolve.results.storage.trajectory import TrajectoryWriter
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.runtime.arrays import Array
from hgsolve.runtime.errors import FunctionError, InputError, RunError
from hgsolve.runtime.monitor import Monitor
from hgsolve.runtime.stopping import on_forced_stop, undisturbed
from hgsolve.spaces.choice import Choice
from hgsolve.spaces.registry import space_module
from hgsolve.spaces.starter import Computed

_NEGLIGIBLE = 0.1  # of a dataset's tolerance
_PRECISION = 0.03  # of the tightest tolerance, for what is measured on a state
_SHARE = 0.3  # of a dataset's tolerance may go to an error that all rungs share, before that is tightened
_FITS_SHARE = 0.5  # of a dataset's tolerance
_MOST_RUNGS = 40


def is_met(spec: Spec, earlier: Checkpoint) -> bool:
    """Whether a finished result needs no further rung: it meets this spec, or has tried the same in vain."""
    wanted, errors = spec.numerics.observable_tolerance, earlier.state.get("observable_errors", {})
    has_tried = earlier.header.observable_tolerance == wanted and earlier.state["room"] == room_of(
        spec.numerics
    )
    is_within = all(errors.get(name, math.inf) <= most for name, most in wanted.items())
    return not wanted or has_tried or (is_within and not earlier.summary.get("shortfall"))


class _RungMonitor(Monitor):
    """The monitor of one rung, which adds the error reached so far to the line of progress.

    It drops the warnings, since only the last rung's count, and the ladder passes those on.
    """

    def __init__(self, monitor: Monitor, heading: str) -> None:
        self._monitor, self._heading = monitor, heading

    def progress(self, fraction: float | None, detail: str) -> None:
        self._monitor.progress(fraction, f"{self._heading}: {detail.partition(', error ')[0]}")

    def stop_requested(self) -> bool:
        return self._monitor.stop_requested()


class Ladder:
    """The runs, or rungs, that lead to one result.

    `earlier` is the checkpoint in the result's file: a finished rung, or the first one, unfinished.
    """

    def __init__(
        self, spec: Spec, path: Path, choice: Choice, earlier: Checkpoint | None, monitor: Monitor
    ) -> None:
        self._spec, self._shown, self._path, self._monitor = spec, path, files.real_path(path), monitor
        self._next = files.next_of(self._path)
        (self._numerics, self._reason), self._wanted = choice, spec.numerics.observable_tolerance
        self._is_halved = spec.output.coefficients in ("all", "none") and may_halve(
            spec.problem, self._numerics
        )
        saved = earlier.state if earlier and earlier.state["is_halved"] == self._is_halved else {}
        self._rungs = [_decoded(*entry) for entry in saved.get("rungs", ())]
        self._totals: dict[str, float] = saved.get("totals", {"seconds": 0.0, "steps": 0, "products": 0})
        self._start_tolerance: float = saved.get("start_tolerance", min(self._wanted.values()))
        self._start: tuple[float, Computed | None, list[str]] | None = None
        self._levels: LevelPopulations | None = None
        self._before: dict[str, Array] = {}  # the datasets of the last rung
        self._coarser: Wavefunction | None = None  # and its last state
        self._going = earlier if saved and not self._rungs else None  # a rung that is on its way
        if self._rungs:
            assert earlier is not None
            with load(path) as result:
                self._before = {name: result[name] for name in self._wanted if name in result}
            self._coarser, self._going = earlier.wave, self._on_its_way(earlier)
        else:
            files.remove_next(self._path)

    def _on_its_way(self, finished: Checkpoint) -> Checkpoint | None:
        """The checkpoint in the parts folder, if it holds the beginning of the very next rung."""
        try:
            going = read_checkpoint(self._next)
        except InputError:
            return None
        is_next = going and going.state.get("rung") == len(self._rungs) and "rungs" not in going.state
        return (
            going if going and is_next and going.header.fingerprint == finished.header.fingerprint else None
        )

    def climb(self) -> RunReport:
        """Run rungs until every tolerance is met, or nothing that is left to the solver would help."""
        for warning in self._spec.warnings:
            self._monitor.warn(warning)
        while True:
            with on_forced_stop(lambda: self._closed("interrupted")):
                try:
                    report = self._rung()
                except (InputError, RunError, MemoryError) as error:
                    report = self._after_failure(error)
            if report.status == "interrupted":
                return self._closed("interrupted") or replace(report, output=self._shown)
            if report.status == "complete":
                for warning in report.warnings[len(self._spec.warnings) :]:
                    self._monitor.warn(warning)
                return replace(report, output=self._shown)

    def _rung(self) -> RunReport:
        """Run the next rung. Once it is finished, it replaces the result."""
        path, setup = self._next if self._rungs else self._path, self._setup()
        with files.explaining_failure(self._path):
            path.parent.mkdir(parents=True, exist_ok=True)
        run = Run(self._spec, path, self._going, _RungMonitor(self._monitor, self._heading()), setup)
        self._going = None
        with run.guarded():
            if self._rungs and run.space.size > (most := self._numerics.max_size or math.inf):
                raise InputError(f"it is {most:,}, and the start alone needs more", key="max_size")
            report = self._judged(run, setup) if run.to_end() else run.finish("interrupted")
        if report.status != "interrupted" and path != self._path:
            with undisturbed(), files.explaining_failure(self._path):
                path.replace(self._path)
                files.remove_parts(self._path)
                files.remove_next(self._path)
        return report

    def _after_failure(self, error: Exception) -> RunReport:
        """End the ladder if a limit has refused a finer rung. After any other failure, it can be resumed."""
        cause = error.__cause__ if isinstance(error, RunError) else error
        if not self._rungs:
            raise error
        if isinstance(cause, FunctionError) or not isinstance(cause, InputError | MemoryError):
            with suppress(RunError, InputError):
                self._closed("interrupted")
            raise error
        words = cause.cause if isinstance(cause, InputError) else "the job's memory holds no finer one"
        key = f"{cause.key}: " if isinstance(cause, InputError) and cause.key else ""
        missed = self._missed(self._rungs[-1].errors)
        reason = f"no finer run is possible, since {key}{words}"
        report = self._closed(
            "complete", " ".join(self._misses(dict.fromkeys(missed, reason))) or f"{reason}."
        )
        assert report is not None
        files.remove_next(self._path)
        return report

    def _heading(self) -> str:
        if not self._rungs:
            return "refinement 1"
        errors = self._rungs[-1].errors
        name = max(self._wanted, key=lambda name: errors.get(name, math.inf) / self._wanted[name])
        reached = (
            f"error of {name} {errors[name]:.1e}"
            if errors.get(name, math.inf) < math.inf
            else "error not yet known"
        )
        return f"refinement {len(self._rungs) + 1}, {reached}"

    def _setup(self) -> Setup:
        """The setup of the rung that was interrupted, or else of the next one."""
        numerics = self._numerics
        if self._going:
            asked = Fineness(*self._going.state["asked"])
        elif self._rungs:
            asked = next_fineness(self._rungs, self._wanted, numerics.tolerance)
        else:
            asked = first_fineness(self._spec.problem, numerics)
        notes = {"rung": len(self._rungs), "asked": asked, "is_halved": self._is_halved}
        return Setup(
            replace(numerics, tolerance=asked.potential, misfit=self._misfit),
            self._reason,
            Accuracy(asked.space, numerics.h, numerics.m, (asked.time, asked.lanczos), asked.potential),
            self._precision,
            self._start_for,
            self._level_populations,
            self._coarser,
            self._is_halved,
            notes | {"whole_end": self._spec.problem.t_end, "start_tolerance": self._start_tolerance},
        )

    @property
    def _misfit(self) -> float:
        """The error allowed to the baths' fits.

        Their differences show little of it, so it is added in full, and all rungs share good ones.
        """
        of_probabilities = _NEGLIGIBLE * min(self._wanted.values()) / 2  # until the gains are known
        negligible = min((rung.negligible for rung in self._rungs), default=of_probabilities)
        return _FITS_SHARE / _NEGLIGIBLE * negligible

    @property
    def _precision(self) -> float:
        return max(min(_PRECISION * min(self._wanted.values()), self._numerics.tolerance or 1e-3), FINEST)

    def _start_for(self, numerics: Numerics, monitor: Monitor) -> Computed | None:
        """The computed start.

        Its error enters every dataset in first order, so all rungs share a good one.
        """
        problem, tolerance = (
            self._spec.problem,
            max(min(self._start_tolerance, numerics.tolerance or 1), FINEST),
        )
        if self._start is None or self._start[0] > 3 * tolerance:
            listener = Recorder(monitor, None)
            computed = computed_start(problem, replace(numerics, tolerance=tolerance), listener)
            self._start = tolerance, computed, listener.warnings
        _, computed, warnings = self._start
        for warning in warnings:
            monitor.warn(warning)
        if computed is None:
            return None
        starter = space_module(numerics.basis).starter(*with_ancillas(problem, numerics, computed.ancillas))
        held = starter.held(computed.wave, 1e-3 * tolerance)
        return computed._replace(wave=held.wave, error=computed.error + held.error)

    def _level_populations(self, monitor: Monitor) -> LevelPopulations:
        if self._levels is None:
            accuracy = min(
                self._wanted.get("level_populations", 1e-3), self._wanted.get("level_energies", 1e-3)
            )
            self._levels = LevelPopulations(self._spec.problem, self._numerics, accuracy, self._monitor)
        return self._levels

    def _judged(self, run: Run, setup: Setup) -> RunReport:
        """Estimate the errors of a rung that has reached its end, and write its file."""
        problem, state = self._spec.problem, run.propagator.settled
        run.complete_rows()
        coarseness = run.space.coarseness_of(self._coarser) if self._coarser else 1.0
        self._coarser = run.space.snapshot(state.x, state.t)
        datasets = verdict.datasets_of(run, problem, self._wanted, self._coarser)
        asked, reached = setup.notes["asked"], verdict.fineness_of(run)
        if by_size := finer_by_size(reached, self._rungs, coarseness):
            reached = by_size
        found = {
            name: estimate(name, dataset, self._before.get(name), asked, reached, self._rungs, bool(by_size))
            for name, dataset in datasets.items()
        }
        if negativity := run.meter.doubts.get(NEGATIVITY):  # no error of ρ is below that
            found = {
                name: each._replace(errors=np.maximum(each.errors, negativity))
                for name, each in found.items()
            }
        largest = {name: verdict.largest(each.errors, datasets[name]) for name, each in found.items()}
        differences = {name: each.difference for name, each in found.items()}
        negligible = min(
            _NEGLIGIBLE * self._wanted[n] / (verdict.largest(d.gain, d) or 1e-300)
            for n, d in datasets.items()
        )
        bearable = min(
            (self._wanted[n] / each.felt for n, each in found.items() if each.felt), default=math.inf
        )
        work = verdict.work_of(run, problem)
        self._rungs.append(Rung(asked, reached, work, negligible, differences, largest, bearable))
        self._before = {name: dataset.values for name, dataset in datasets.items()}
        causes = {
            name: self._obstacle(run, name, datasets[name], found[name]) for name in self._missed(largest)
        }
        whole = state.estimate + run.inherited
        lacks_psi = min(whole, asked.space) > (self._numerics.tolerance or math.inf)
        is_last = (all(causes.values()) and not lacks_psi) or len(self._rungs) >= _MOST_RUNGS
        for name in problem.distributions if is_last else ():
            if name not in datasets:
                run.add_distribution(name)
        for name, each in found.items():
            run.add_errors(name, each.errors)
        self._totals = {
            "seconds": self._totals["seconds"] + run.recorder.seconds,
            "steps": self._totals["steps"] + state.steps,
            "products": self._totals["products"] + run.propagator.work.products,
        }
        notes = {
            "rungs": [astuple(rung) for rung in self._rungs],
            "totals": self._totals,
            "observable_errors": largest,
            "start_tolerance": self._start_tolerance,
        }
        summary: dict[str, Any] = self._totals | {
            "refinements": len(self._rungs),
            "shortfall": self._shortfall(run, causes) if is_last else None,
        }
        if self._numerics.tolerance is None:  # nobody has asked about ψ
            summary["advice"] = ""
        return run.finish("complete" if is_last else "running", notes, summary)

    def _missed(self, errors: Mapping[str, float]) -> list[str]:
        """The datasets whose errors are above their tolerances, or unknown."""
        return [name for name, most in self._wanted.items() if not errors.get(name, math.inf) <= most]

    def _obstacle(self, run: Run, name: str, dataset: Dataset, found: Estimate) -> str | None:
        """As `verdict.obstacle`, but a start that is too rough is first computed more exactly."""
        wanted, gain = self._wanted[name], verdict.largest(dataset.gain, dataset)
        asked = self._start[0] if self._start else 0.0
        blames_start = gain * run.start_error > _SHARE * wanted and asked > FINEST
        if blames_start and run.start_error < asked:  # it has met its tolerance, and may meet a lower one
            self._start_tolerance = min(asked / 4, wanted / gain)
            return None
        return verdict.obstacle(run, self._numerics, name, dataset, found, self._rungs, blames_start)

    def _misses(self, causes: Mapping[str, str | None]) -> list[str]:
        """A sentence for each dataset that has missed its tolerance."""
        errors = self._rungs[-1].errors
        return [
            f"the error of {name} is {errors.get(name, math.inf):.2g}, and its "
            f"tolerance {self._wanted[name]:g}: {cause or 'the runs do not converge'}."
            for name, cause in causes.items()
        ]

    def _shortfall(self, run: Run, causes: Mapping[str, str | None]) -> str | None:
        errors = run.propagator.settled.charged(initial=run.inherited).errors
        of_psi = advice.shortfall(self._numerics.tolerance, errors, run.remedies())
        return " ".join(filter(None, [*self._misses(causes), of_psi])) or None

    def _closed(self, status: str, shortfall: str | None = None) -> RunReport | None:
        """Give the last finished rung, if there is one, the status with which the ladder ends."""
        if not self._rungs or (last := read_checkpoint(self._path)) is None or "rungs" not in last.state:
            return None
        assert last.wave is not None
        header, state = last.header, last.state
        summary = last.summary | ({"shortfall": shortfall} if shortfall else {})
        if status == "complete":
            header = replace(header, observable_tolerance=self._wanted)
            state = state | {"room": room_of(self._numerics)}
        if status == "complete" or last.status == "running":  # one that met a looser tolerance stays complete
            TrajectoryWriter.resume(self._path, header).finish(status, last.wave, state, summary)
        return report_of(self._spec, self._shown, status, last.basis, state, summary)


def _decoded(asked: list[float], reached: list[float], *rest: Any) -> Rung:
    return Rung(Fineness(*asked), Fineness(*reached), *rest)
