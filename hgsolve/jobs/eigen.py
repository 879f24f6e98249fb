"""A level search from the spec to the result file."""

import operator
import os
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hgsolve.jobs.outputs import checkpoint_interval, earlier_work, header_of
from hgsolve.jobs.reports import EigenReport, Level
from hgsolve.levels import saved
from hgsolve.levels.goals import Energies, Goal
from hgsolve.levels.outcome import Outcome, complete
from hgsolve.levels.search import Search, Stopped
from hgsolve.levels.stage import Stage
from hgsolve.placement.frames import frame_for_levels
from hgsolve.results.storage.checkpoint import Checkpoint
from hgsolve.results.storage.lock import claim
from hgsolve.results.storage.manifest import Summary
from hgsolve.results.storage.result import load
from hgsolve.runtime.arrays import Array, Integers
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.monitor import Monitor
from hgsolve.runtime.threads import single_threaded_blas
from hgsolve.spec import Spec

_LEADING, _LEAST_WEIGHT = 3, 0.05


def find_levels(
    spec: Spec,
    levels: int,
    output: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    resume: bool = False,
    monitor: Monitor = Monitor(),  # noqa: B008
) -> EigenReport:
    """With `resume`, a result that holds these levels is left alone, and one with fewer is redone."""
    if isinstance(levels, bool) or not hasattr(levels, "__index__") or (levels := operator.index(levels)) < 1:
        raise InputError(f"the number of levels must be a whole number from 1, not {levels!r}")
    if spec.numerics.product == "insertion":
        cause = "`insertion` is not Hermitian, so it has no real levels to find"
        raise spec.error("product", cause, "Add --set product=galerkin.")
    path = Path(output)
    with claim(path), single_threaded_blas():
        earlier = earlier_work(spec, path, "eigen", overwrite=overwrite, resume=resume)
        if earlier and earlier.state["levels"] < levels:
            earlier = None
        if earlier and earlier.status == "complete":
            for warning in earlier.summary["warnings"].splitlines():
                monitor.warn(warning)
        else:
            with spec.locating():
                _Job(spec, earlier.state["levels"] if earlier else levels, path, earlier, monitor).run()
        return _report(path, levels)


class _Job:
    def __init__(
        self, spec: Spec, levels: int, path: Path, earlier: Checkpoint | None, monitor: Monitor
    ) -> None:
        self._spec, self._path, self._monitor = spec, path, monitor
        self._saved_at = time.monotonic()
        self._began = self._saved_at - (earlier.summary["seconds"] if earlier else 0.0)
        self._interval = checkpoint_interval(spec)
        self._warnings: list[str] = []
        self._warn(spec.warnings)
        frame = saved.frame_of(earlier) if earlier else frame_for_levels(spec.problem, spec.numerics, levels)
        self._search = Search(
            spec.problem, spec.numerics, frame, Energies(levels, spec.numerics.energy_tolerance), monitor
        )
        if earlier:
            saved.restore(path, earlier, self._search)
        self._search.on_progress = self._checkpoint

    def run(self) -> None:
        search = self._search
        try:
            outcome = complete(search)
        except Stopped:
            self._save("interrupted")
            return
        self._warn([*search.support_warnings(outcome.stage), *outcome.doubts])
        self._warn([*_level_warnings(outcome.stage, search.goal)])
        self._save("complete", outcome)

    def _warn(self, messages: list[str]) -> None:
        self._warnings += messages
        for message in messages:
            self._monitor.warn(message)

    def _checkpoint(self) -> None:
        if (now := time.monotonic()) - self._saved_at >= self._interval:
            self._save("running")
            self._saved_at = time.monotonic()
            self._interval = checkpoint_interval(self._spec, self._saved_at - now)

    def _save(self, status: str, outcome: Outcome | None = None) -> None:
        search = self._search
        stage = outcome.stage if outcome else search.draft() if search.draft else search.stage
        assert stage is not None
        header = replace(
            header_of(self._spec, self._spec.to_yaml()), moving=False, tolerance=search.goal.tolerance
        )
        summary: Summary = {
            "products": search.products,
            "seconds": time.monotonic() - self._began,
            "warnings": "\n".join(self._warnings),
            "shortfall": self._shortfall(outcome) if outcome else "",
        }
        saved.save(self._path, header, status, search, stage, summary)

    def _shortfall(self, outcome: Outcome) -> str:
        goal, stage, reason = self._search.goal, outcome.stage, outcome.obstacle
        worst = int(np.argmax(stage.errors[: goal.levels]))
        if goal.tolerance is None or (stage.errors[worst] <= goal.tolerance and not reason):
            return ""
        fault = f"level {worst} has an estimated error of {stage.errors[worst]:.2g}"
        if stage.spurious[worst]:
            fault = f"level {worst} is spurious"
        elif stage.errors[worst] <= goal.tolerance:
            fault = "a level may be missing"
        reason = reason or "the basis is given; change K, or leave it out"
        return f"energy_tolerance is {goal.tolerance:g}, and {fault}: {reason}"


def _level_warnings(stage: Stage, goal: Goal) -> Iterator[str]:
    spurious = stage.spurious[: goal.levels]
    if count := np.count_nonzero(spurious):
        which = f"level {np.argmax(spurious)} is" if count == 1 else f"{count} of these levels are"
        yield (
            f"{which} spurious: the potential is unbounded below, and the basis reaches past its barrier. "
            "Lower K, set index_set.caps, or confine the potential"
        )
    genuine, errors = stage.energies[~stage.spurious], np.where(spurious, 0.0, stage.errors[: goal.levels])
    if goal.tolerance is None and len(genuine) and errors.max() > np.ptp(genuine) / len(genuine):
        yield (
            f"level {np.argmax(errors)} has an estimated error of {errors.max():.2g}, more than the levels' "
            "spacing. Raise K, change S and center, or give energy_tolerance in place of K"
        )


def _report(path: Path, count: int) -> EigenReport:
    """From the file, so that it says the same when a finished search is resumed."""
    with load(path) as result:
        members = result.multi_index
        levels = [
            Level(
                float(result.energies[level]),
                float(result.residuals[level]),
                float(result.errors[level]),
                _leading(result.state(level=level)[2], members),
                bool(result.spurious[level]),
            )
            for level in range(min(count, len(result)))
        ]
    facts = result.attributes
    work, warnings = (facts["products"], facts["seconds"]), facts["warnings"].splitlines()
    return EigenReport(path, result.status, len(members), *work, levels, facts["shortfall"] or None, warnings)


def _leading(coefficients: Array, members: Integers) -> list[tuple[float, int, tuple[int, ...]]]:
    weights = np.square(coefficients.real).ravel()
    heavy = np.flatnonzero(weights >= min(_LEAST_WEIGHT, 0.999 * weights.max()))
    heavy = heavy[np.argsort(-weights[heavy].round(9), kind="stable")[:_LEADING]]
    return [
        (float(weights[n]), int(n) // len(members) + 1, tuple(members[n % len(members)].tolist()))
        for n in heavy
    ]
