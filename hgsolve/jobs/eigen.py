"""A level search from the spec to the result file."""

import operator
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hgsolve.drivers.levels import Levels, open_search
from hgsolve.jobs.outputs import earlier_work, header_of
from hgsolve.jobs.recorder import Recorder
from hgsolve.jobs.reports import EigenReport, Level
from hgsolve.model.spec import Spec
from hgsolve.results.storage.checkpoint import Checkpoint
from hgsolve.results.storage.levels import write_levels
from hgsolve.results.storage.lock import claim
from hgsolve.results.storage.manifest import Summary
from hgsolve.results.storage.result import load
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.monitor import Monitor
from hgsolve.runtime.threads import numerical_work
from hgsolve.spaces.choice import Choice, choose, in_basis
from hgsolve.spaces.level_search import SavedSearch, Wanted
from hgsolve.spaces.registry import SPACES

_LEADING, _LEAST_WEIGHT = 3, 0.05  # the functions that a report names: how many, and from which weight


def find_levels(
    spec: Spec,
    levels: int,
    output: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    resume: bool = False,
    monitor: Monitor = Monitor(),  # noqa: B008
) -> EigenReport:
    """Find the lowest levels, and write them to `output`.

    With `resume`, a result that holds these levels is left alone, and one with fewer is redone.
    """
    if isinstance(levels, bool) or not hasattr(levels, "__index__") or (levels := operator.index(levels)) < 1:
        raise InputError(f"the number of levels must be a whole number from 1, not {levels!r}")
    if spec.numerics.product == "insertion":
        cause = "`insertion` is not Hermitian, so it has no real levels to find"
        raise spec.error("product", cause, "Add --set product=galerkin.")
    path = Path(output)
    with claim(path), numerical_work():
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


class _Stopped(Exception):
    """Ends a search after the monitor has asked to stop and a checkpoint is written."""


class _Job:
    """One search for `count` levels, in whichever space the spec calls for, and its file."""

    def __init__(
        self, spec: Spec, count: int, path: Path, earlier: Checkpoint | None, monitor: Monitor
    ) -> None:
        self._spec, self._count, self._path = spec, count, path
        before = earlier.summary if earlier else {"seconds": 0.0, "products": 0}
        self._recorder = Recorder(monitor, spec.output.checkpoint_seconds, before["seconds"])
        self._earlier_products = before["products"]
        self._recorder.warn_all(spec.warnings)
        self._recorder.progress(None, "setting up")
        saved = None
        if earlier:
            with load(path) as result:
                saved = SavedSearch(earlier.state, [result.wave(level=level) for level in range(len(result))])
        if earlier:
            choice = Choice(in_basis(spec.numerics, earlier.basis), earlier.summary.get("basis_reason"))
        else:
            choice = choose(spec.problem, spec.numerics, levels=True)
        numerics, self._reason = choice.numerics, choice.reason
        self._space = SPACES[numerics.basis]
        wanted = Wanted(count, numerics.energy_tolerance)
        self._search = open_search(numerics.basis, spec.problem, numerics, wanted, saved, self._recorder)

    def run(self) -> None:
        try:
            self._search.run(self._pause)
        except _Stopped:
            return
        self._recorder.warn_all(self._search.warnings)
        self._save("complete")

    def _pause(self, detail: str) -> None:
        self._recorder.progress(None, detail)
        if self._recorder.stop_requested():
            if self._save("interrupted"):
                raise _Stopped
        elif self._recorder.checkpoint_is_due:
            self._save("running")

    def _save(self, status: str) -> bool:
        """Write the levels as they stand. False while the search has nothing to show."""
        spec, search, recorder = self._spec, self._search, self._recorder
        if (levels := search.levels()) is None:
            return False
        values = {name: getattr(levels, name) for name in ("energies", "residuals", "errors", "spurious")}
        state: dict[str, Any] = {"levels": self._count, "space": self._space}
        state["distances"] = levels.distances.tolist()  # which a run that starts from a level inherits
        tolerance = spec.numerics.energy_tolerance
        if complete := status == "complete":
            for name in spec.problem.observables:
                values[name], errors = search.matrix(name)
                if f"error_{name}" not in spec.problem.observables:
                    values[f"error_{name}"] = errors
        else:
            state |= search.encode()
        summary: Summary = {
            **({"basis_reason": self._reason} if self._reason else {}),
            "products": self._earlier_products + search.space.products,
            "seconds": recorder.seconds,
            "warnings": "\n".join(recorder.warnings),
            "shortfall": _shortfall(levels, tolerance) if complete else "",
        }
        header = replace(header_of(spec, spec.to_yaml()), tolerance=tolerance)
        with recorder.checkpointing():
            write_levels(self._path, header, status, levels.waves, values, state, summary)
        return True


def _shortfall(levels: Levels, tolerance: float | None) -> str:
    worst = int(np.argmax(levels.errors))
    if tolerance is None or (levels.errors[worst] <= tolerance and not levels.obstacle):
        return ""
    fault = f"level {worst} has an estimated error of {levels.errors[worst]:.2g}"
    if levels.spurious[worst]:
        fault = f"level {worst} is spurious"
    elif levels.errors[worst] <= tolerance:
        fault = "a level may be missing"
    reason = levels.obstacle or "the basis is given; enlarge it, or leave its size out"
    return f"energy_tolerance is {tolerance:g}, and {fault}: {reason}"


def _report(path: Path, count: int) -> EigenReport:
    """The report, read from the file, so that it says the same when a finished search is resumed."""
    with load(path) as result:
        levels, size = [], 0
        for level in range(min(count, len(result))):
            wave = result.wave(level=level)
            energy, residual, error = (
                float(result[key][level]) for key in ("energies", "residuals", "errors")
            )
            leading = wave.leading_functions(_LEADING, _LEAST_WEIGHT)
            levels.append(Level(energy, residual, error, leading, bool(result.spurious[level])))
            size = max(size, wave.size)
    facts = result.attributes
    work, warnings = (facts["products"], facts["seconds"]), facts["warnings"].splitlines()
    basis = {"sparse": "fixed"}.get(result.header.space, result.header.space), facts.get("basis_reason")
    return EigenReport(path, result.status, *basis, size, *work, levels, facts["shortfall"] or None, warnings)
