"""Which snapshots or levels a picture shows."""

from dataclasses import dataclass

import numpy as np

from hgsolve.results.pictures import canvas
from hgsolve.results.storage.result import Result
from hgsolve.runtime.errors import InputError


@dataclass(frozen=True)
class Selection:
    """One snapshot or one level, with its label in a picture."""

    label: str
    time: float | None = None
    level: int | None = None


def select(
    result: Result, time: float | None, level: int | None, most: int, span: tuple[float, float] | None = None
) -> list[Selection]:
    """The snapshot nearest `time`, or `level`; with neither, evenly spaced snapshots or the lowest levels.

    With a `span`, the snapshots are from those times.
    """
    if result.kind == "eigen":
        result.wave(time, level)  # refuses what is not there
        levels = range(min(len(result), most)) if level is None else [level]
        unit = result.header.energy_unit
        return [
            Selection(canvas.with_unit(f"level {n}: {result.energies[n]:.7g}", unit), level=n) for n in levels
        ]

    result.wave(None, level)
    times = result.snapshot
    if span and len(times := times[(span[0] <= times) & (times <= span[1])]) < 2:
        cause = f"there are fewer than two snapshots from t = {span[0]:g} to {span[1]:g}"
        raise InputError(cause, "In a map, --xlim gives times, and --ylim places.", file=str(result.path))
    if time is None:
        times = times[canvas.evenly(len(times), most)]
    elif not result.time.min() <= time <= result.time.max() and not np.isclose(time, times, 1e-3, 0).any():
        cause = f"--time {time:g} lies outside the run, from {result.time[0]:g} to {result.time[-1]:g}"
        raise InputError(cause, file=str(result.path))
    else:
        times = times[[np.argmin(abs(times - time))]]
    return [
        Selection(canvas.with_unit(f"t = {t:.5g}", result.header.time_unit), time=t) for t in times.tolist()
    ]
