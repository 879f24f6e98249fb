"""The units of energy, time, mass and length that a spec may use."""

ENERGY_UNITS = ("hartree", "cm-1", "eV")
TIME_UNITS = ("au", "fs", "ps")
MASS_UNITS = ("amu", "au")
LENGTH_UNITS = ("angstrom", "bohr")
DIPOLE_UNITS = ("debye", "au")
OTHER_MASS_NAMES = {"u": "amu", "Da": "amu", "dalton": "amu", "me": "au"}
OTHER_LENGTH_NAMES = dict.fromkeys(("Å", "A", "ångström", "angstroms"), "angstrom") | {
    "au": "bohr",
    "a0": "bohr",
}
OTHER_DIPOLE_NAMES = {"D": "debye", "e bohr": "au", "e a0": "au"}
OTHER_ENERGY_NAMES = dict.fromkeys(("au", "Eh", "Ha", "hartrees"), "hartree") | dict.fromkeys(
    ("1/cm", "wavenumber", "wavenumbers"), "cm-1"
)
OTHER_TIME_NAMES = {"femtosecond": "fs", "femtoseconds": "fs", "picosecond": "ps", "picoseconds": "ps"}


def hbar_in(energy: str, time: str) -> float:
    """ħ in units of energy × time."""
    if (energy, time) == ("hartree", "au"):
        return 1.0
    from scipy import constants

    joules, seconds = _in_si(energy, time)
    return float(constants.hbar / (joules * seconds))


def boltzmann_in(energy: str) -> float:
    """k_B in units of energy per kelvin."""
    from scipy import constants

    return float(constants.k / _in_si(energy, "fs")[0])


def mass_unit_in(energy: str, time: str, mass: str, length: str) -> float:
    """The unit of mass in energy × time²/length², in which p²/(2 mass) is an energy."""
    if (energy, time, mass, length) == ("hartree", "au", "au", "bohr"):
        return 1.0
    from scipy import constants

    joules, seconds = _in_si(energy, time)
    kilograms = constants.atomic_mass if mass == "amu" else constants.m_e
    metres = constants.angstrom if length == "angstrom" else constants.value("Bohr radius")
    return float(kilograms * (metres / seconds) ** 2 / joules)


def _in_si(energy: str, time: str) -> tuple[float, float]:
    from scipy import constants

    hartree = constants.value("Hartree energy")
    joules = {"hartree": hartree, "cm-1": constants.h * constants.c / constants.centi, "eV": constants.eV}
    seconds = {"au": constants.hbar / hartree, "fs": constants.femto, "ps": constants.pico}
    return joules[energy], seconds[time]
