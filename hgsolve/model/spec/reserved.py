"""The names that a result needs for itself, and that no observable may therefore have."""

import re

from hgsolve.model.spec.models import SpecKeys

# The datasets and dimensions of a result file, and the attributes of a loaded result.
RESULT_NAMES = frozenset(
    """time norm energy position momentum autocorrelation populations energy_spread basis_size error_estimate
    error_initial error_basis error_potential error_time error_lanczos snapshot coefficients multi_index axis
    basis state level energies residuals errors spurious checkpoint basis_walled basis_center basis_scale
    basis_wavenumber basis_chirp basis_phase path kind status header spec attributes datasets psi""".split()  # noqa: SIM905
)
# These are reserved only in a spec whose result has them.
_NAMES_IF_ASKED = {
    "absorbers": ("absorbed", "absorber"),
    "levels": ("level_energies", "level_populations", "error_level_energies"),
    "energies": (
        "energy_grid",
        "energy_density",
        "error_energy_density",
        "scattering_probability",
        "error_scattering_probability",
    ),
    "adiabatic": ("adiabatic_populations",),
    "mixed": ("density_matrix", "state2", "factor"),
}
# The datasets that only some bases write.
_BASIS_DATASETS = {
    "grid": "wavefunction|grid_(lower|upper|points|lower_exponent|upper_exponent)|point[0-9]+",
    "tensor": "rank|bond|site|cores|core_(entry|axis|functions|rank)",
}


def is_taken_by(basis: str, name: str) -> bool:
    """Whether a result in this basis has a dataset of this name, which no observable may then have."""
    return re.fullmatch(_BASIS_DATASETS.get(basis, ""), name) is not None


def is_reserved(keys: SpecKeys, name: str) -> bool:
    """Whether the result of this spec has a dataset, a dimension or an attribute of this name."""
    asked = {
        "absorbers": keys.absorbers,
        "levels": keys.output.level_populations,
        "energies": keys.output.energies,
        "adiabatic": keys.output.adiabatic,
        "mixed": keys.is_mixed,
    }
    names = RESULT_NAMES.union(*(_NAMES_IF_ASKED[key] for key in asked if asked[key]))
    return name in names or is_taken_by(keys.basis, name)
