"""A result's rows or levels as flat, real columns."""

import numpy as np

from hgsolve.results.storage.layout import ERROR_PARTS
from hgsolve.results.storage.result import Result
from hgsolve.runtime.arrays import Array


def flat_columns(result: Result) -> dict[str, Array]:
    """Axes or states become `name[1]`, `name[2]`, …, and a complex dataset `name.real` and `name.imag`."""
    if result.kind == "eigen":
        names = ["level", "energies", "residuals", "errors", "spurious"]
    else:
        names = ["time", "norm", "energy", "error_estimate", "basis_size", *result.header.observables]
        names += [
            "populations",
            "adiabatic_populations",
            "absorbed",
            "position",
            "momentum",
            "autocorrelation",
        ]
        names += ["energy_spread", *ERROR_PARTS, "rank"]
    columns: dict[str, Array] = {}
    for name in filter(result.__contains__, dict.fromkeys(names)):
        data = result[name]
        if data.ndim > 1:
            for index in np.ndindex(data.shape[1:]):
                columns[f"{name}[{','.join(str(n + 1) for n in index)}]"] = data[:, *index]
        elif data.dtype.kind == "c":
            columns |= {f"{name}.real": data.real, f"{name}.imag": data.imag}
        else:
            columns[name] = data
    return columns


def final_values(result: Result) -> dict[str, float]:
    """The last row of a run."""
    if result.kind != "run" or not len(result):
        return {}
    return {name: column[-1].item() for name, column in flat_columns(result).items()}
