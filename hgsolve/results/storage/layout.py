"""The datasets of format 1: their names, dimensions, units and meaning."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from hgsolve.results.storage.container import Variable, slices
from hgsolve.results.storage.header import Header
from hgsolve.runtime.arrays import Array, Integers

FORMAT_VERSION = 1
STATUSES = ("running", "interrupted", "failed", "complete")

ERROR_PARTS = ("error_initial", "error_basis", "error_potential", "error_time", "error_lanczos")
FRAME_FIELDS = ("center", "scale", "wavenumber", "chirp", "phase")  # each is the dataset basis_<field>

# name → (kind of unit, long name)
DESCRIPTIONS = {
    "time": ("time", "time"),
    "axis": ("", "axis, from 1"),
    "state": ("", "electronic state, from 1"),
    "snapshot": ("time", "time at which the coefficients were kept"),
    "level": ("", "level, from 0"),
    "basis": ("", "basis function"),
    "norm": ("", "norm of the state"),
    "energy": ("energy", "expectation value of H(t)"),
    "energy_spread": ("energy", "standard deviation of H(t)"),
    "position": ("", "expectation value of the position"),
    "momentum": ("action", "expectation value of the momentum"),
    "autocorrelation": ("", "overlap of the initial state with the state"),
    "populations": ("", "population of the electronic state"),
    "error_estimate": ("", "estimate from above of the state's error in L2"),
    "error_initial": ("", "error from projecting the initial state"),
    "error_basis": ("", "error from the finite basis, accumulated"),
    "error_potential": ("", "error from approximating the potential, accumulated"),
    "error_time": ("", "error from the time steps, accumulated"),
    "error_lanczos": ("", "error from the Lanczos exponential, accumulated"),
    "coefficients": ("", "coefficient of the basis function"),
    "multi_index": ("", "quantum numbers of the basis function"),
    "basis_size": ("", "number of basis functions"),
    "basis_walled": ("", "1 where the axis has walls"),
    "basis_center": ("", "centre of the basis"),
    "basis_scale": ("", "scale S of the basis"),
    "basis_wavenumber": ("", "wavenumber of the basis"),
    "basis_chirp": ("", "chirp of the basis"),
    "basis_phase": ("", "common phase of the basis"),
    "energies": ("energy", "energy of the level"),
    "residuals": ("energy", "norm of the residual within the basis"),
    "errors": ("energy", "estimated error of the level"),
    "spurious": ("", "1 where the level is an artefact of a potential that is unbounded below"),
    "checkpoint": ("", "private bytes from which hgsolve checks and resumes this result"),
}


def unit_of(header: Header, name: str) -> str:
    """Positions are pure numbers, with the unit "1", so a momentum has the unit of ħ."""
    energy, time = header.energy_unit, header.time_unit
    units = {"time": time, "energy": energy, "action": "1" if energy == "1" else f"{energy} {time}", "": "1"}
    return units[DESCRIPTIONS[name][0] if name in DESCRIPTIONS else ""]


def streamed(
    header: Header,
    name: str,
    dimensions: tuple[str, ...],
    shape: tuple[int, ...],
    dtype: Any,
    blocks: Callable[[], Iterable[Array]] | None,
) -> Variable:
    long_name = DESCRIPTIONS[name][1] if name in DESCRIPTIONS else f"expectation value of {name}"
    bare = name in ("basis", "checkpoint")
    return Variable(name, dimensions, shape, np.dtype(dtype), unit_of(header, name), long_name, blocks, bare)


def held(header: Header, name: str, dimensions: tuple[str, ...], array: Array) -> Variable:
    return streamed(header, name, dimensions, array.shape, array.dtype, lambda: (array,))


def basis_variables(header: Header, multi_index: Sequence[Integers]) -> list[Variable]:
    """The dimensions that every result has, and the index set, given as consecutive runs of members."""
    shape = (sum(map(len, multi_index)), header.dimension)
    # Half the bytes where the table rivals the state, as long as a reader's k·(k + 1) cannot overflow.
    narrow = shape[0] * shape[1] > 1 << 24 and max(run.max(initial=0) for run in multi_index) < 128
    dtype = np.int16 if narrow else np.int32

    def members() -> Iterator[Array]:
        for run in multi_index:
            for block in slices(len(run), 4 * header.dimension):
                yield run[block].astype(dtype, copy=False)

    variables = [
        held(header, "axis", ("axis",), np.arange(1, header.dimension + 1)),
        held(header, "basis_walled", ("axis",), np.array(header.walled, dtype=np.int8)),
        streamed(header, "basis", ("basis",), shape[:1], np.int32, None),
        streamed(header, "multi_index", ("basis", "axis"), shape, dtype, members),
    ]
    if header.states > 1:
        variables.append(held(header, "state", ("state",), np.arange(1, header.states + 1)))
    return variables


def coefficients_variable(header: Header, leading: str, count: int, columns: int) -> Variable:
    if header.states == 1:
        return streamed(header, "coefficients", (leading, "basis"), (count, columns), complex, None)
    shape = (count, header.states, columns)
    return streamed(header, "coefficients", (leading, "state", "basis"), shape, complex, None)
