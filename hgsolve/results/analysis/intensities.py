"""Absolute intensities of absorption, from squared transition moments."""

import re
from typing import NamedTuple

import numpy as np
import yaml

from hgsolve.results.analysis.table import error_of
from hgsolve.results.storage.result import Result
from hgsolve.runtime.arrays import Array, Reals


class Transitions(NamedTuple):
    """The transitions from the lowest level to each level, itself included."""

    energies: Reals  # from the lowest
    strengths: Reals  # Σ |⟨n|μ|0⟩|² over the dipole's components
    intensities: Reals | None  # in km/mol, where the spec states its units
    strength_errors: Reals | None  # where the result has those of the dipole
    intensity_errors: Reals | None

    def only(self, chosen: Array) -> "Transitions":
        """The transitions at these indices, or under this mask."""
        optional = (None if column is None else column[chosen] for column in self[2:])
        return Transitions(self.energies[chosen], self.strengths[chosen], *optional)


def transitions(result: Result, dipoles: tuple[str, ...]) -> Transitions:
    """The transitions of a level search, with these observables as the dipole's components."""
    lowest = int(np.argmin(result.spurious))
    energies = result.energies - result.energies[lowest]
    moments = np.array([abs(result[name][:, lowest]) for name in dipoles])
    strengths = (moments**2).sum(axis=0)
    intensities = in_km_per_mol(result, energies, strengths)
    if len(known := [e[:, lowest] for name in dipoles if (e := error_of(result, name)) is not None]) < len(
        dipoles
    ):
        return Transitions(energies, strengths, intensities, None, None)
    errors = ((2 * moments + known) * known).sum(axis=0)
    shifts = np.where(energies == 0, 0.0, result.errors + result.errors[lowest])
    spans = in_km_per_mol(
        result, np.ones(len(errors)), abs(energies) * errors + shifts * (strengths + errors)
    )
    return Transitions(energies, strengths, intensities, errors, spans)


def in_km_per_mol(result: Result, energies: Reals, strengths: Reals) -> Reals | None:
    """The integrated absorption coefficient, N_A π ν̃ |μ|² / (3 ε₀ ħ c), of molecules in the lower level."""
    from scipy import constants

    units = re.search(r"(?m)^units:.*(\n .*)*", result.spec)
    if not units or not (dipole := yaml.safe_load(units[0])["units"].get("dipole")):
        return None
    coulomb_metres = (
        1e-21 / constants.c if dipole == "debye" else constants.e * constants.value("Bohr radius")
    )
    per_metre = {
        "cm-1": 100.0,
        "eV": constants.value("electron volt-inverse meter relationship"),
        "hartree": constants.value("hartree-inverse meter relationship"),
    }[result.header.energy_unit]
    factor = constants.N_A * np.pi / (3 * constants.epsilon_0 * constants.hbar * constants.c) / 1000
    return factor * per_metre * energies * coulomb_metres**2 * strengths
