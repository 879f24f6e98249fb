"""The state of `type: file`, its error, and any wavefunction as a list of coefficients."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

import numpy as np

from hgsolve.model.accuracy import WORTHLESS
from hgsolve.model.initial.listed import ListedState
from hgsolve.model.spec.problem import Problem
from hgsolve.numerics.basis.axes import POLAR
from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.expansion import Expansion, Extents
from hgsolve.results.wavefunctions.grid import GridWave
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.results.wavefunctions.train import TrainWave
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.machine import require_memory

_FILE_BULK, _FILE_ACCURACY = 1e-5, 1e-11  # what places the basis for a stored grid, and what it may lose


@lru_cache(maxsize=1)  # placing the basis and filling it ask for the same one
def stored_wave(problem: Problem) -> Wavefunction:
    """The state of `type: file`, in the space that it was stored in."""
    from hgsolve.results.storage.result import load

    initial = problem.initial
    key = "level" if initial.level is not None else "time" if initial.time is not None else "path"
    with attributed_to("initial.path"):
        result = load(str(initial.path))
    with result, attributed_to(f"initial.{key}"):
        if result.header.ancillas:
            cause = f"{initial.path} holds a mixed state, and no wavefunction"
            raise InputError(cause, "Run that spec to a later t_end instead.", key="initial.path")
        wave = result.wave(initial.time, initial.level)
        if result.kind == "run" and initial.time is None and np.isnan(result["position"][-1]).any():
            cause = f"{initial.path} holds ψ only up to t = {result['snapshot'][-1]:.6g}, half of its span"
            remedy = "Give that as initial.time, or make the result with `output: {coefficients: last}`."
            raise InputError(cause, remedy, key="initial.path")
    if wave.dimension != problem.dimension:
        cause = f"{initial.path} has dimension {wave.dimension}, and this spec has {problem.dimension}"
        raise InputError(cause, "Start from a result with the same axes.", key="initial.path")
    if wave.states not in (1, problem.states):
        cause = f"{initial.path} has {wave.states} electronic states, and this spec has {problem.states}"
        raise InputError(cause, "Start from a result with as many states, or with one.", key="initial.path")
    for axis, (basis, kind) in enumerate(zip(wave.bases, problem.axes, strict=True)):
        if (basis.kind == "polar") != (kind is POLAR):
            cause = f"x{axis + 1} is a polar angle in only one of {initial.path} and this spec"
            raise InputError(cause, "Start from a result with the same axes.", key="initial.path")
    return wave


def inherited_error(problem: Problem) -> float:
    """The estimated distance in L² from that state to the exact one of its run or level search."""
    from hgsolve.results.storage.result import load
    from hgsolve.results.storage.stored import StoredFile

    initial, level = problem.initial, problem.initial.level or 0
    with load(str(initial.path)) as result:
        if result.kind == "run":
            time = result["snapshot"][-1] if initial.time is None else initial.time
            error = float(result["error_estimate"][np.argmin(abs(result["time"] - time))])
        elif distances := StoredFile(str(initial.path)).manifest["state"].get("distances"):
            error = distances[level]
        else:
            error = _distance_from_energy(problem, result["energies"], result["errors"], level)
    return error if error < WORTHLESS else WORTHLESS


def _distance_from_energy(problem: Problem, energies: Reals, errors: Reals, level: int) -> float:
    """Up to format 2, a level has only its energy's error: at least the gap times the squared distance.

    Above the last level the gap is unknown. There it is that of an oscillator as wide as the state.
    """
    gaps = abs(energies - energies[level])
    gap = gaps[gaps > errors + errors[level]].min(initial=np.inf)
    if level == len(energies) - 1 or gap == np.inf:
        state = listed(stored_wave(problem))
        widths = np.array([state.marginal(n).spread().position_deviation for n in range(problem.dimension)])
        gap = min(gap, float((problem.kinetic / widths**2).min()))
    return math.sqrt(errors[level] / gap)


@lru_cache(maxsize=1)  # placing the basis and filling it ask for the same one
def listed(wave: Wavefunction) -> ListedState:
    """A wavefunction in the frame that it has, or in one that suits its grid."""
    loss = 0.0
    if isinstance(wave, GridWave):
        wave, loss = Expansion(Extents.of(wave, _FILE_BULK).frame(wave.axes)).fitted(wave, _FILE_ACCURACY)
    elif isinstance(wave, TrainWave):
        size = wave.states * math.prod(basis.size for basis in wave.bases)
        require_memory(
            64 * size, f"a tensor train of {size:.3g} coefficients", "Use basis: tensor.", "initial.path"
        )
        full = wave.mapped(wave.projections(wave.bases))
        held = (abs(full) > _FILE_ACCURACY / math.sqrt(size)).any(axis=0)
        wave, loss = (
            SparseWave(wave.frame, np.argwhere(held), full[:, held]),
            float(np.linalg.norm(full[:, ~held])),
        )
    assert isinstance(wave, SparseWave)
    return ListedState(wave.frame, wave.multi_index, wave.coefficients, loss)


def listed_on_states(problem: Problem, frame: Frame, rows: Array, values: Array) -> ListedState:
    """The coefficients of one electronic state, shared among all by the start's amplitudes."""
    amplitudes = np.real_if_close(problem.initial.amplitudes, 0)
    return ListedState(frame, rows, values[None] if problem.states == 1 else np.outer(amplitudes, values))


@contextmanager
def attributed_to(key: str) -> Iterator[None]:
    """Give a refusal from below, which knows no key, its place in the spec."""
    try:
        yield
    except InputError as error:
        if error.line is not None:
            raise
        cause = f"{error.file}: {error.cause}" if error.file else error.cause
        raise InputError(cause, error.remedy, key=error.key or key) from None
