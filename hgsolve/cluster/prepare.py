"""From a spec with `sweep` to a folder of validated runs, and the list of those that are left to do."""

import itertools
import json
import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hgsolve.cluster.folder import (
    LOGS,
    MANIFEST,
    SCRIPTS,
    SPECS,
    Sweep,
    SweepRun,
    read_sweep,
    replace_text,
    write_sweep,
)
from hgsolve.cluster.launch import run_command
from hgsolve.jobs.outputs import earlier_work
from hgsolve.jobs.plan import plan
from hgsolve.model.spec import Spec
from hgsolve.results.storage.files import remove_parts
from hgsolve.results.storage.lock import claim
from hgsolve.results.storage.result import load
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.exit_status import ExitStatus
from hgsolve.runtime.inputs import protect_inputs
from hgsolve.runtime.machine import MEBIBYTE
from hgsolve.runtime.monitor import Monitor

MOST_RUNS = 10_000
_SEARCH_BYTES = 512 * MEBIBYTE  # what a level search is given at least; `plan` knows only propagations


class Stopped(Exception):
    """A signal came while the runs were validated; nothing was written."""


@dataclass(frozen=True)
class Workload:
    """A sweep's runs, finished and unfinished, and what the unfinished ones need."""

    sweep: Sweep
    finished: dict[str, ExitStatus]  # by name
    unfinished: list[SweepRun]
    memory_bytes: int  # the most that an unfinished run starts with
    grows: bool  # whether the solver chooses a basis, and so may need more
    command: tuple[str, ...]  # of each run


def prepare_sweep(
    spec: Spec, folder: Path, overwrite: bool, monitor: Monitor, levels: int | None = None
) -> Workload:
    """Validate every combination against the machine and against earlier results, and only then write.

    With `levels`, each run searches for that many. For the holder of the lock on the folder's list of runs.
    """
    sweep = _number_runs(spec, folder, overwrite, levels)
    texts, finished, unfinished, memory_bytes, grows = {}, {}, [], 0, False
    warned: dict[str, list[SweepRun]] = {}
    inputs = set(spec.inputs)
    for done, run in enumerate(sweep.runs):
        if monitor.stop_requested():
            raise Stopped
        monitor.progress(done / len(sweep.runs), "validating")
        with _naming(run):
            combination = spec.with_values(run.values)
            inputs.update(combination.inputs)
            if not overwrite and (status := _final_status(combination, run.result, levels)) is not None:
                finished[run.name] = status
                continue
            warnings, start_bytes, may_grow = _needs(combination, levels)
        for warning in warnings:
            warned.setdefault(warning, []).append(run)
        unfinished.append(run)
        texts[run.spec] = combination.to_yaml()
        memory_bytes = max(memory_bytes, start_bytes)
        grows |= may_grow
    for warning in spec.warnings:
        monitor.warn(warning)
    for warning, runs in warned.items():
        if warning not in spec.warnings:
            monitor.warn(f"{runs[0].name}{f' and {len(runs) - 1} more' if runs[1:] else ''}: {warning}")
    deleted = _runs_on_disk(folder) if overwrite else []
    changed = [path for run in (*unfinished, *deleted) for path in run.files]
    remedy = "Name another folder with --output, or copy the input out of this one."
    protect_inputs(inputs, [folder / MANIFEST, *folder.glob(SCRIPTS), *changed], remedy)
    _lay_out(sweep, texts, deleted)
    return Workload(sweep, finished, unfinished, memory_bytes, grows, run_command(levels, spec.allow_code))


def _needs(spec: Spec, levels: int | None) -> tuple[list[str], int, bool]:
    """A run's warnings, the memory that it starts with, and whether it may come to need more."""
    if levels:
        return spec.warnings, _SEARCH_BYTES, True
    planned = plan(spec)
    grows = not planned.choices.keys().isdisjoint(("K", "box", "points", "max_rank"))
    return planned.warnings, planned.memory_bytes, grows


def _final_status(spec: Spec, path: Path, levels: int | None) -> ExitStatus | None:
    """None where work is left. A finished result may be large, so only its head is read."""
    start, end, kind = spec.problem.t_start, spec.problem.t_end, "eigen" if levels else "run"
    try:
        with load(path) as result:
            same_run = result.kind == kind and result.header.fingerprint == spec.fingerprint()
            reached = result.time[-1] if same_run and not levels and len(result.time) else start
            is_as_fine = (
                levels or (result.header.observable_tolerance or {}) == spec.numerics.observable_tolerance
            )
            if (
                same_run
                and is_as_fine
                and result.status == "complete"
                and (len(result) >= levels if levels else reached == end)
            ):
                return ExitStatus.SHORTFALL if result.attributes.get("shortfall") else ExitStatus.DONE
    except InputError:  # it is missing, or it is damaged and its own run will say so
        return None
    if not same_run:
        earlier_work(spec, path, kind, overwrite=False, resume=True)  # refuses, with the keys that differ
    if (end - reached) * (reached - start) < 0:
        cause = f"{path} has reached t = {reached:.10g}, and a run cannot be cut back"
        raise spec.error("t_end", cause, "Give a later t_end, or name another folder with --output.")
    return None


def _number_runs(spec: Spec, folder: Path, overwrite: bool, levels: int | None) -> Sweep:
    """A combination that the folder already has keeps its number, and so its result."""
    count = math.prod(map(len, spec.sweep.values()))
    if count > MOST_RUNS:
        cause = f"the sweep has {count:,} combinations, and at most {MOST_RUNS:,} are allowed"
        raise spec.error("sweep", cause, "Take fewer values, or split it into several specs.")
    keys = tuple(spec.sweep)
    earlier = () if overwrite else _earlier_runs(folder, keys, levels)
    free_numbers = itertools.count(1 + max((run.number for run in earlier), default=0))
    unused: dict[str, list[SweepRun]] = defaultdict(list)  # a value may be listed twice
    for run in earlier:
        unused[_identity(run.values)].append(run)
    runs = []
    for combination in itertools.product(*spec.sweep.values()):
        values = dict(zip(keys, combination, strict=True))
        known = unused[_identity(values)]
        runs.append(SweepRun(folder, known.pop(0).number if known else next(free_numbers), values))
    return Sweep(folder, spec.name, keys, tuple(runs), tuple(itertools.chain(*unused.values())), levels)


def _earlier_runs(folder: Path, keys: tuple[str, ...], levels: int | None) -> tuple[SweepRun, ...]:
    if not (folder / MANIFEST).exists():
        return ()
    earlier = read_sweep(folder)
    if bool(earlier.levels) != bool(levels):
        held, same = (
            ("levels", f"Add --levels {earlier.levels}")
            if earlier.levels
            else ("propagations", "Leave out --levels")
        )
        remedy = f"{same} to go on with it, name another folder with --output, or add --overwrite."
        raise InputError(f"this folder holds a sweep of {held}", remedy, file=str(folder))
    if set(earlier.keys) != set(keys):
        before, now = (", ".join(names) or "no key" for names in (earlier.keys, keys))
        cause = f"this folder holds a sweep over {before}, and the spec sweeps {now}"
        raise InputError(cause, "Name another folder with --output, or add --overwrite.", file=str(folder))
    return earlier.runs + earlier.retired


def _identity(values: dict[str, Any]) -> str:
    """The same for 1 and 1.0, and for any order of the keys."""
    return json.dumps(json.loads(json.dumps(values), parse_int=float), sort_keys=True)


@contextmanager
def _naming(run: SweepRun) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if run.values:
            error.cause += f" (in the run with {run.label})"
        raise


def _lay_out(sweep: Sweep, texts: dict[Path, str], deleted: list[SweepRun]) -> None:
    try:
        for name in (SPECS, LOGS):
            (sweep.folder / name).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = f"the sweep's folder cannot be made: {error.strerror}"
        raise InputError(cause, "Name another with --output.", file=str(sweep.folder)) from None
    _delete_runs(deleted)
    write_sweep(sweep)
    for path, text in texts.items():
        replace_text(path, text)


def _runs_on_disk(folder: Path) -> list[SweepRun]:
    numbers = (path.stem.removeprefix("run-") for path in (folder / SPECS).glob("run-*.yaml"))
    return [SweepRun(folder, int(number), {}) for number in numbers if number.isdecimal()]


def _delete_runs(runs: list[SweepRun]) -> None:
    for run in runs:
        with claim(run.result):  # refuses, before anything is lost, while one of them is being written
            pass
    for run in runs:
        with claim(run.result):
            for path in run.files:
                path.unlink(missing_ok=True)
            remove_parts(run.result)
