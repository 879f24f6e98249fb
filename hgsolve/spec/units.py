"""The units of energy and time that a spec may use."""

ENERGY_UNITS = ("hartree", "cm-1", "eV")
TIME_UNITS = ("au", "fs", "ps")
OTHER_ENERGY_NAMES = dict.fromkeys(("au", "Eh", "Ha", "hartrees"), "hartree") | dict.fromkeys(
    ("1/cm", "wavenumber", "wavenumbers"), "cm-1"
)
OTHER_TIME_NAMES = {"femtosecond": "fs", "femtoseconds": "fs", "picosecond": "ps", "picoseconds": "ps"}


def hbar_in(energy: str, time: str) -> float:
    """ħ in units of energy × time."""
    if (energy, time) == ("hartree", "au"):
        return 1.0
    from scipy import constants

    hartree = constants.value("Hartree energy")
    joules = {"hartree": hartree, "cm-1": constants.h * constants.c / constants.centi, "eV": constants.eV}
    seconds = {"au": constants.hbar / hartree, "fs": constants.femto, "ps": constants.pico}
    return float(constants.hbar / (joules[energy] * seconds[time]))
