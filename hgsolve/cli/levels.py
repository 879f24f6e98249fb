"""What the observables of a level search show: expectation values, and with a dipole the intensities."""

from typing import TYPE_CHECKING, Any

from hgsolve.cli import display

if TYPE_CHECKING:
    from hgsolve.results.storage.result import Result


def facts(result: "Result") -> dict[str, Any]:
    """The expectation values of a level search, and with a dipole its lines."""
    from hgsolve.jobs.surfaces import transitions_of

    names = filter(result.__contains__, result.header.observables)
    found: dict[str, Any] = {"expectation_values": {name: result[name].diagonal().real for name in names}}
    if lines := transitions_of(result):
        found |= {"strengths": lines.strengths, "intensities": lines.intensities}
    return found


def print_observables(result: "Result") -> None:
    """`facts` as a table."""
    from hgsolve.jobs.surfaces import transitions_of

    if not (values := facts(result)["expectation_values"]):
        return
    columns = {"level": list(range(len(result)))} | {
        f"<{name}>": [f"{v:z.8g}" for v in each] for name, each in values.items()
    }
    if lines := transitions_of(result):
        columns[display.labelled("excitation", result.header.energy_unit)] = [
            f"{e:.8g}" for e in lines.energies
        ]
        columns["|<n|dipole|0>|^2"] = [f"{strength:.4e}" for strength in lines.strengths]
        if lines.intensities is not None:
            columns["intensity/(km/mol)"] = [f"{intensity:z.4f}" for intensity in lines.intensities]
    display.print_table(list(columns), zip(*columns.values(), strict=True))
    if lines and lines.intensities is None:
        display.print_text("For intensities in km/mol, give `units` with `dipole: debye` or `dipole: au`.")
    display.print_text()
