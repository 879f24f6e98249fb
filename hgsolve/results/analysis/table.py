"""A result's datasets along one of their dimensions, with their errors, and as flat, real columns."""

from difflib import get_close_matches

import numpy as np

from hgsolve.results.storage.layout import ERROR_PARTS, FRAME_FIELDS
from hgsolve.results.storage.result import Result, dimensions_of
from hgsolve.runtime.arrays import Array, Reals
from hgsolve.runtime.errors import InputError

# These describe the computation. Every other dataset along time or energy is a physical quantity.
OF_THE_METHOD = ("error_estimate", "basis_size", "energy_spread", *ERROR_PARTS, "rank")

_OF_LEVELS = ("level", "energies", "residuals", "errors", "spurious")
# The order of CSV's columns, on which scripts may rely. Observables come between the two, and the rest last.
_FIRST = ("norm", "energy", "error_estimate", "basis_size")
_THEN = (
    "populations", "adiabatic_populations", "absorbed", "position", "momentum", "autocorrelation",
    "energy_spread", *ERROR_PARTS, "rank",
)  # fmt: skip


def names_along(result: Result, dimension: str) -> list[str]:
    """The datasets whose first dimension this is, without its coordinate and without their errors."""
    if result.kind == "eigen":
        return list(_OF_LEVELS[1:]) if dimension == "level" else []
    others = {dimension, *(f"error_{name}" for name in with_errors(result))}
    others |= {f"basis_{field}" for field in FRAME_FIELDS}
    # A system of states alone has no axis, and so its position and momentum are empty.
    others |= {name for name, shape in result.datasets.items() if 0 in shape[1:]}
    ordered = dict.fromkeys([*_FIRST, *result.header.observables, *_THEN, *result.datasets])
    return [
        name
        for name in ordered
        if name in result and name not in others and dimensions_of(result, name)[:1] == (dimension,)
    ]


def quantities(result: Result) -> list[str]:
    """A run's physical quantities: against time, against energy, and by level."""
    names = (name for along in ("time", "energy_grid", "level") for name in names_along(result, along))
    return [name for name in names if name not in OF_THE_METHOD]


def with_errors(result: Result) -> list[str]:
    """The datasets NAME that have a dataset error_NAME, with the estimated error of each entry."""
    return [name for name in result.datasets if _has_error(result, name)]


def error_of(result: Result, name: str) -> Reals | None:
    """The estimated error of each entry of a dataset, where the result has one."""
    return result[f"error_{name}"] if _has_error(result, name) else None


def _has_error(result: Result, name: str) -> bool:
    error = f"error_{name}"
    return error in result and error not in (*OF_THE_METHOD, *result.header.observables)


def largest_errors(result: Result) -> dict[str, float]:
    """By dataset, the largest estimated error of an entry that has a value."""
    return {
        name: float(result[f"error_{name}"][~np.isnan(result[name])].max(initial=0.0))
        for name in with_errors(result)
    }


def columns_of(result: Result, name: str) -> dict[str, tuple[Array, Reals | None]]:
    """One dataset's columns, each with its error.

    Further dimensions give `name[1]`, `name[2]`, …, where levels count from 0. A complex dataset gives
    `name.real` and `name.imag`.
    """
    data, errors = result[name], error_of(result, name)
    columns: dict[str, tuple[Array, Reals | None]] = {}
    firsts = [int(dimension != "level") for dimension in dimensions_of(result, name)[1:]]
    for index in np.ndindex(data.shape[1:]):
        label = f"{name}[{','.join(map(str, np.add(index, firsts)))}]" if index else name
        values, error = data[:, *index], None if errors is None else errors[:, *index]
        if data.dtype.kind == "c":
            columns |= {f"{label}.real": (values.real, error), f"{label}.imag": (values.imag, error)}
        else:
            columns[label] = values, error
    return columns


def named_columns(result: Result, text: str) -> tuple[str, dict[str, tuple[Array, Reals | None]]]:
    """The dataset that a user names, and its columns: all, or only those named, as in position[2]."""
    known = [*names_along(result, "time"), *names_along(result, "energy_grid")]
    known += [f"error_{name}" for name in with_errors(result) if name in known]
    name, wanted = text.partition("[")[0].partition(".")[0], text.replace(" ", "")
    if name in known:
        columns = columns_of(result, name)
        if chosen := {k: v for k, v in columns.items() if wanted in (name, k, k.partition(".")[0])}:
            return name, chosen
        known = list(columns)
    close = get_close_matches(text, known, 1)
    remedy = f"Did you mean `{close[0]}`?" if close else f"It has {', '.join(known) or 'none'}."
    raise InputError(
        f"this result has no dataset `{text}` over time or energy", remedy, file=str(result.path)
    )


def flat_columns(result: Result, dimension: str | None = None) -> dict[str, Array]:
    """The table along a dimension: by default a run's rows, or the levels. An error follows its value."""
    dimension = dimension or ("level" if result.kind == "eigen" else "time")
    columns = {dimension: result[dimension]}
    for name in names_along(result, dimension):
        for label, (values, error) in columns_of(result, name).items():
            columns[label] = values
            if error is not None and not label.endswith(".real"):
                columns[f"error_{label.removesuffix('.imag')}"] = error
    return columns


def final_values(result: Result) -> dict[str, float]:
    """The last row of a run."""
    if result.kind != "run" or not len(result):
        return {}
    return {name: column[-1].item() for name, column in flat_columns(result).items()}
