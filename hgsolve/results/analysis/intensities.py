"""Absolute intensities of absorption, from squared transition moments."""

import re
from typing import NamedTuple

import numpy as np
import yaml

from hgsolve.results.storage.result import Result
from hgsolve.runtime.arrays import Array, Reals


class Transitions(NamedTuple):
    """From the lowest level to each level, itself included."""

    energies: Reals  # from the lowest
    strengths: Reals  # Σ |⟨n|μ|0⟩|² over the dipole's components
    intensities: Reals | None  # in km/mol, where the spec states its units

    def only(self, chosen: Array) -> "Transitions":
        """Those at these indices, or under this mask."""
        intensities = None if self.intensities is None else self.intensities[chosen]
        return Transitions(self.energies[chosen], self.strengths[chosen], intensities)


def transitions(result: Result, dipoles: tuple[str, ...]) -> Transitions:
    """Those of a level search, with these observables as the dipole's components."""
    lowest = int(np.argmin(result.spurious))
    energies = result.energies - result.energies[lowest]
    strengths = np.sum([abs(result[name][:, lowest]) ** 2 for name in dipoles], axis=0)
    return Transitions(energies, strengths, in_km_per_mol(result, energies, strengths))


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
