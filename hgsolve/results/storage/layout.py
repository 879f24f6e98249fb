"""The datasets of a result: their names, dimensions, units and meaning."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from hgsolve.results.storage.container import Variable
from hgsolve.results.storage.header import Header
from hgsolve.runtime.arrays import Array

LATEST_FORMAT = 3
STATUSES = ("running", "interrupted", "failed", "complete")

ERROR_PARTS = ("error_initial", "error_basis", "error_potential", "error_time", "error_lanczos")
FRAME_FIELDS = ("center", "scale", "wavenumber", "chirp", "phase")  # each is the dataset basis_<field>

# name → (kind of unit, long name). No observable may have one of these names.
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

# These names are taken only in a result that holds them. A number in a name is written as N.
ADDED_DESCRIPTIONS = {
    "absorber": ("", "absorber, from 1 in the order of the attribute `absorbers`"),
    "absorbed": ("", "probability that the absorber has taken"),
    "adiabatic_populations": ("", "population of the adiabatic surface, the lowest first"),
    "level_energies": ("energy", "energy of the level"),
    "level_populations": ("", "population of the level"),
    "energy_grid": ("energy", "energy at which the distributions are taken"),
    "energy_density": ("per energy", "density of the last state in energy"),
    "scattering_probability": ("", "share of the start's component at this energy that the absorber takes"),
    "density_matrix": ("", "density matrix of the electronic states, traced over the axes"),
    "stateN": ("", "electronic state of the bra, from 1"),
    "factor": ("", "axis, from 1, or after those an ancilla over which the mixed state is a trace"),
    "levelN": ("", "level of the ket, from 0"),
    "axis_kind": ("", "0 for a line, 1 between walls, 2 for a ring, 3 for a polar angle"),
    "wavefunction": ("", "value of the state at the grid point"),
    "pointN": ("", "grid point"),
    "xN": ("", "coordinate of the grid point; NaN where this grid has fewer points"),
    "grid_lower": ("", "lower end of the box"),
    "grid_upper": ("", "upper end of the box"),
    "grid_lower_exponent": ("", "power by which the grid's functions vanish at the lower end"),
    "grid_upper_exponent": ("", "power by which the grid's functions vanish at the upper end"),
    "grid_points": ("", "number of grid points"),
    "bond": ("", "bond of the tensor train, from 1"),
    "rank": ("", "rank of the bond"),
    "site": ("", "site of the tensor train"),
    "cores": ("", "cores of the tensor train, end to end"),
    "core_entry": ("", "entry of a core"),
    "core_axis": ("", "axis of the site, from 1; 0 for the electronic state"),
    "core_functions": ("", "number of functions of the site"),
    "core_rank": ("", "rank of the bond after the site"),
}
_AXIS_KINDS = ("line", "walls", "ring", "polar")  # by their number in `axis_kind`

# The dimensions of a row's arrays, where they are not (axis,).
_ROW_DIMENSIONS = {
    "populations": ("state",),
    "adiabatic_populations": ("state",),
    "absorbed": ("absorber", "state"),
    "rank": ("bond",),
    "density_matrix": ("state", "state2"),
    "level_populations": ("level",),
}


def unit_of(header: Header, name: str) -> str:
    """Positions are pure numbers, with the unit "1", so a momentum has the unit of ħ."""
    energy, time = header.energy_unit, header.time_unit
    units = {"time": time, "energy": energy, "action": "1" if energy == "1" else f"{energy} {time}", "": "1"}
    units["per energy"] = "1" if energy == "1" else f"1/{energy}"
    return units[_description(header, name)[0]]


def _description(header: Header, name: str) -> tuple[str, str]:
    """The kind of a dataset's unit, and its long name."""
    if name in header.observables:
        return "", f"expectation value of {name}"
    if known := DESCRIPTIONS.get(name) or ADDED_DESCRIPTIONS.get(re.sub(r"\d+", "N", name)):
        return known
    if name.startswith("error_"):
        return _description(header, of := name.removeprefix("error_"))[0], f"estimated error of {of}"
    return "", f"expectation value of {name}"


def lines_of(header: Header) -> int:
    """The first extent of a packed wavefunction. A train holds its electronic states in a core."""
    return 1 if header.space == "tensor" else header.states


def row_dimensions(name: str, count: int) -> tuple[str, ...]:
    """The names of the `count` dimensions that a dataset has within one row."""
    return _ROW_DIMENSIONS.get(name, ("axis",))[:count]


def streamed(
    header: Header,
    name: str,
    dimensions: tuple[str, ...],
    shape: tuple[int, ...],
    dtype: Any,
    blocks: Callable[[], Iterable[Array]] | None,
) -> Variable:
    """A dataset with its unit and description, whose values come in `blocks` when it is written."""
    text = f"matrix element of {name}" if "level2" in dimensions[1:] else _description(header, name)[1]
    bare = name == "checkpoint"
    return Variable(name, dimensions, shape, np.dtype(dtype), unit_of(header, name), text, blocks, bare)


def held(header: Header, name: str, dimensions: tuple[str, ...], array: Array) -> Variable:
    """A dataset with its unit and description, from an array in memory."""
    return streamed(header, name, dimensions, array.shape, array.dtype, lambda: (array,))


def dimension(header: Header, name: str, size: int) -> Variable:
    """One without coordinates."""
    return replace(streamed(header, name, (name,), (size,), np.int32, None), bare=True)


def counted(header: Header, name: str, size: int) -> Variable:
    """A dimension with the coordinates 1, 2, …."""
    return held(header, name, (name,), np.arange(1, size + 1))


def common_variables(header: Header) -> list[Variable]:
    """The axes and the electronic states."""
    variables = [
        counted(header, "axis", header.dimension),
        held(header, "basis_walled", ("axis",), np.array(header.walled, dtype=np.int8)),
    ]
    if "axis_kind" not in header.observables:
        kinds = np.array([_AXIS_KINDS.index(axis.name) for axis in header.axes], dtype=np.int8)
        variables.append(held(header, "axis_kind", ("axis",), kinds))
    if header.states > 1:
        variables.append(counted(header, "state", header.states))
    if header.ancillas:
        variables.append(counted(header, "factor", header.dimension + header.ancillas))
        variables += [counted(header, "state2", header.states)] * (header.states > 1)
    return variables
