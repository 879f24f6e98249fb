"""What the observables of a level search show: expectation values, and with a dipole the intensities."""

from typing import TYPE_CHECKING, Any

from hgsolve.cli import display

if TYPE_CHECKING:
    from hgsolve.results.storage.result import Result
    from hgsolve.runtime.arrays import Reals


def facts(result: "Result") -> dict[str, Any]:
    """The expectation values of a level search, and with a dipole its lines."""
    from hgsolve.jobs.surfaces import transitions_of
    from hgsolve.results.analysis.table import error_of

    names = list(filter(result.__contains__, result.header.observables))
    found: dict[str, Any] = {"expectation_values": {name: result[name].diagonal().real for name in names}}
    errors = {name: error_of(result, name) for name in names}
    found["expectation_errors"] = {name: e.diagonal() for name, e in errors.items() if e is not None}
    if lines := transitions_of(result):
        found |= {"strengths": lines.strengths, "intensities": lines.intensities}
        found |= {"strength_errors": lines.strength_errors, "intensity_errors": lines.intensity_errors}
    return found


def print_observables(result: "Result") -> None:
    """`facts` as a table."""
    from hgsolve.jobs.surfaces import transitions_of

    found = facts(result)
    if not (values := found["expectation_values"]):
        return
    columns = {"level": list(range(len(result)))} | {
        f"<{name}>": _cells(each, found["expectation_errors"].get(name), "z.8g")
        for name, each in values.items()
    }
    if lines := transitions_of(result):
        columns[display.labelled("excitation", result.header.energy_unit)] = [
            f"{e:.8g}" for e in lines.energies
        ]
        columns["|<n|dipole|0>|^2"] = _cells(lines.strengths, lines.strength_errors, ".4e")
        if lines.intensities is not None:
            columns["intensity/(km/mol)"] = _cells(lines.intensities, lines.intensity_errors, "z.4f")
    display.print_table(list(columns), zip(*columns.values(), strict=True))
    if lines and lines.intensities is None:
        display.print_text("For intensities in km/mol, give `units` with `dipole: debye` or `dipole: au`.")
    display.print_text()


def _cells(values: "Reals", errors: "Reals | None", style: str) -> list[str]:
    """With the error where it reaches the digits shown. An older result has none."""
    return [
        format(value, style)
        + ("" if format(value - error, style) == format(value + error, style) else f" ± {error:.1e}")
        for value, error in zip(values, 0 * values if errors is None else errors, strict=True)
    ]
