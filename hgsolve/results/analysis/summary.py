"""A result's values in words, each with its error, for `show` and for a notebook."""

import numpy as np

from hgsolve.results.analysis.table import error_of, quantities
from hgsolve.results.storage.layout import unit_of
from hgsolve.results.storage.result import Result, dimensions_of
from hgsolve.runtime.arrays import Array, Reals

_MOST_ENTRIES = 12


def last_values(result: Result) -> dict[str, str]:
    """Each dataset of a run in words: its last row, or all of it where it does not go with time."""
    fields = {}
    for name in (*quantities(result), *["rank"] * ("rank" in result)):
        if name == "autocorrelation" and error_of(result, name) is None:
            continue
        values, errors = result[name], error_of(result, name)
        if dimensions_of(result, name)[0] == "time":
            values, errors = values[-1], None if errors is None else errors[-1]
            if np.isnan(values).all():  # a run for a spectrum has taken half of the time
                continue
        elif dimensions_of(result, name)[0] == "energy_grid":
            fields[name] = _distribution(result, values, errors)
            continue
        label = f"<{name}>" if name in result.header.observables else name
        fields[label] = _with_unit(result, name, _listed(values, errors, ".10f" if name == "norm" else ""))
    return fields


def in_brief(result: Result) -> dict[str, str]:
    """The fields of a notebook's summary."""
    fields = {"result": f"{result.path} ({result.status})", "basis": result.header.space}
    if len(result) and result.kind == "eigen":
        fields["energies"] = _with_unit(
            result, "energies", _listed(result["energies"], result["errors"], ".10g")
        )
    elif len(result):
        fields["time"] = _with_unit(result, "time", "{:.10g} to {:.10g}".format(*result["time"][[0, -1]]))
        fields |= last_values(result) | {"error estimate": f"{result['error_estimate'][-1]:.2e}"}
    fields["tolerance not met"] = result.attributes.get("shortfall", "")
    fields |= {name: result.attributes.get(name, "") for name in ("failure", "warnings")}
    fields["datasets"] = ", ".join(f"{name} {list(shape)}" for name, shape in result.datasets.items())
    return {name: value for name, value in fields.items() if value}


def _listed(values: Array, errors: Reals | None, style: str = "") -> str:
    style = style or (".10g" if np.size(values) == 1 or errors is not None else ".6g")
    entries = [format(value, style) for value in np.ravel(values)[:_MOST_ENTRIES]]
    if errors is not None:
        entries = [f"{entry} ± {error:.1e}" for entry, error in zip(entries, np.ravel(errors), strict=False)]
    return ", ".join(entries + ["..."] * (np.size(values) > _MOST_ENTRIES))


def _distribution(result: Result, values: Reals, errors: Reals | None) -> str:
    known, grid = ~np.isnan(values), result["energy_grid"]
    text = _with_unit(result, "energy", f"at {len(grid)} energies from {grid[0]:.6g} to {grid[-1]:.6g}")
    if not known.any():
        return f"no value {text}"
    text = f"{values[known].min():.4g} to {values[known].max():.4g}, {text}"
    return text if errors is None else f"{text}; error at most {errors[known].max():.1e}"


def _with_unit(result: Result, name: str, text: str) -> str:
    unit = unit_of(result.header, name)
    return text if unit == "1" else f"{text} {unit}"
