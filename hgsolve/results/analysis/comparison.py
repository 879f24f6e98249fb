"""How far results of one problem are from each other, and how fast they converge."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hgsolve.results.analysis.table import largest_errors, quantities
from hgsolve.results.storage.layout import ERROR_PARTS
from hgsolve.results.storage.result import Result, dimensions_of
from hgsolve.runtime.arrays import Integers, Reals
from hgsolve.runtime.errors import InputError

_SAME_TIME = 1e-9  # of the run's length
_ROUNDING = 1e-13  # of a distance, below which it shows no order
_HIGHEST_ORDER = 200.0


@dataclass
class Comparison:
    """One result against the last. `order` and `rate` come from it and the result before it."""

    output: Path
    time: float | None  # of the last snapshot that all share
    distance: float | None  # ‖ψ − ψ_last‖ there
    differences: dict[str, float]  # by dataset, the largest over the rows that both have
    error_estimate: float | None  # its own, at that time
    error_parts: dict[str, float] = field(default_factory=dict)
    observable_errors: dict[str, float] = field(default_factory=dict)  # its own largest estimates
    value: float | None = None  # of the key in which the results differ
    order: float | None = None  # p in error ∝ value^±p
    rate: float | None = None  # r in error ∝ exp(−r · value)

    @property
    def error(self) -> float | None:
        """The distance, or where there is none the difference that says most."""
        of_states = self.differences.get("density_matrix", self.differences.get("position"))
        return (
            self.distance
            if self.distance is not None
            else self.differences.get("energies", self.differences.get("autocorrelation", of_states))
        )


def is_finer_if_smaller(key: str) -> bool:
    """Whether a smaller value of this key is finer, as for a step or a tolerance."""
    return key == "h" or key.partition(".")[0].endswith("tolerance")


def differing_keys(results: Sequence[Result]) -> list[str]:
    """The keys in which the results' specs differ."""
    prints = [result.header.fingerprint for result in results]
    return sorted(key for key in set().union(*prints) if len({each.get(key) for each in prints}) > 1)


def require_one_problem(results: Sequence[Result], numerics: Collection[str]) -> None:
    """Refuse results of different problems. `numerics` are the keys, or sections, that may differ."""
    last = results[-1]
    # Such a start is given in the basis's own functions.
    placed = ("S", "center") if last.header.fingerprint.get("initial.type") in ("hermite", "decay") else ()
    for result in results[:-1]:
        if result.kind != last.kind:
            cause = f"one of this and {last.path} holds a run, and the other levels"
            raise InputError(cause, "Compare runs with runs.", file=str(result.path))
        free = {*numerics, *(["initial"] if last.kind == "eigen" else [])}
        if keys := [
            k for k in differing_keys([result, last]) if k.partition(".")[0] not in free or k in placed
        ]:
            cause = f"this is another problem than {last.path}: they differ in {', '.join(keys)}"
            raise InputError(cause, "Compare runs that differ only in their numerics.", file=str(result.path))


def compared(results: Sequence[Result]) -> list[Comparison]:
    """Each result's distance from the last: in its levels, or at the last snapshot that all share."""
    last = results[-1]
    if last.kind == "eigen":
        return [_of_levels(result, last) for result in results]
    times = last.snapshot
    for result in results:
        if not len(result):
            raise InputError("this run has no rows yet", file=str(result.path))
        times = times[_shared(times, result.snapshot, last)[0]]
    time = float(times[-1]) if len(times) else None
    return [_of_run(result, last, time) for result in results]


def _of_levels(result: Result, last: Result) -> Comparison:
    count = min(len(result), len(last))
    differences = {"energies": float(abs(result.energies[:count] - last.energies[:count]).max())}
    return Comparison(result.path, None, None, differences, float(result.errors[:count].max()))


def _distance(result: Result, own_time: float, last: Result, time: float) -> float:
    wave, other = result.wave(own_time), last.wave(time)
    if last.header.fingerprint.get("initial.type") != "eigenstate":
        return wave.distance(other)
    # Each basis gives the level a phase of its own. The start shows it best.
    if (first := result.snapshot[0]) == last.snapshot[0]:
        overlap = result.wave(first).overlap(last.wave(first))
    else:
        overlap = wave.overlap(other)
    return wave.times(np.exp(1j * np.angle(overlap))).distance(other)


def _of_run(result: Result, last: Result, time: float | None) -> Comparison:
    own, differences = _shared(result.time, last.time, last)[0], _differences(result, last)
    row, distance = own[-1] if len(own) else 0, None
    if time is not None and not last.header.ancillas:  # a mixed state has many wavefunctions
        row, snapshot = (
            _shared(times, np.array([time]), last)[0][0] for times in (result.time, result.snapshot)
        )
        distance = 0.0 if result is last else _distance(result, result.snapshot[snapshot], last, time)
    parts = {name: float(result[name][row]) for name in ERROR_PARTS}
    return Comparison(
        result.path,
        time,
        distance,
        differences,
        float(result.error_estimate[row]),
        parts,
        largest_errors(result),
    )


def _differences(result: Result, last: Result) -> dict[str, float]:
    """By dataset, the largest over the times, energies and levels at which both have a value."""
    differences = {}
    for name in filter(result.__contains__, quantities(last)):
        if len({each.header.fingerprint.get(f"observables.{name}") for each in (result, last)}) > 1:
            continue
        own, theirs = result[name], last[name]
        along = dimensions_of(last, name)[0]
        if along == "time":
            rows = _shared(result.time, last.time, last)
            own, theirs = own[rows[0]], theirs[rows[1]]
        elif along == "energy_grid" and not np.array_equal(result[along], last[along]):
            continue  # its spacing is the width with which a distribution is smoothed
        common = tuple(map(slice, np.minimum(own.shape, theirs.shape)))
        gaps = abs(own[common] - theirs[common])
        if not np.isnan(gaps).all():
            differences[name] = float(np.nanmax(gaps))
    return differences


def _shared(first: Reals, second: Reals, run: Result) -> tuple[Integers, Integers]:
    """Where the times that both have stand in each."""
    if not len(second):
        return np.zeros(0, int), np.zeros(0, int)
    order, slack = np.argsort(second), _SAME_TIME * np.ptp(run.time) + 4 * np.spacing(abs(first))
    nearest = order[np.minimum(np.searchsorted(second[order], first - slack), len(second) - 1)]
    found = np.flatnonzero(abs(second[nearest] - first) <= slack)
    return found, nearest[found]


def add_orders(rows: Sequence[Comparison], key: str, values: Sequence[float]) -> None:
    """Add the order of convergence to rows that run from the coarsest to the finest.

    The order allows for the finest one's own error.
    """
    from scipy.optimize import brentq

    for row, value in zip(rows, values, strict=True):
        row.value = value
    if min(values) <= 0:
        return
    sizes = np.array(values) ** (1.0 if is_finer_if_smaller(key) else -1.0)
    for n in range(1, len(rows) - 1):
        coarse, fine = rows[n - 1].error or 0.0, rows[n].error or 0.0
        if min(coarse, fine) < _ROUNDING or not sizes[n - 1] > sizes[n] > sizes[-1]:
            continue
        above, below = np.log(sizes[n - 1 : n + 1] / sizes[-1])

        def misfit(
            p: float, above: float = above, below: float = below, fall: float = math.log(coarse / fine)
        ) -> float:
            return p * (above - below) + math.log(math.expm1(-p * above) / math.expm1(-p * below)) - fall

        converges = misfit(1e-3) < 0 < misfit(_HIGHEST_ORDER)
        rows[n].order = float(
            brentq(misfit, 1e-3, _HIGHEST_ORDER) if converges else math.log(coarse / fine) / (above - below)
        )
        if not is_finer_if_smaller(key):
            rows[n].rate = math.log(coarse / fine) / (values[n] - values[n - 1])
