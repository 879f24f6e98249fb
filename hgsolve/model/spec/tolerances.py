"""The key `observable_tolerance`: its value, and the datasets that it may name."""

from collections.abc import Mapping
from typing import Any

from hgsolve.model.expression.wording import did_you_mean, listed, quoted
from hgsolve.model.spec.document import Document
from hgsolve.model.spec.parameters import Scope
from hgsolve.model.spec.problem import Problem
from hgsolve.model.spec.values import positive
from hgsolve.runtime.errors import InputError

_KEY = "observable_tolerance"
_OF_PSI = [f"error_{part}" for part in ("estimate", "initial", "basis", "potential", "time", "lanczos")]


def number_or_numbers(value: Any, scope: Scope) -> float | dict[str, float]:
    """One positive number, or one for each name."""
    read = positive()
    if not isinstance(value, dict):
        return read(value, scope)
    if not value:
        raise InputError("it names no dataset", "For example: observable_tolerance: {position: 1e-4}")
    numbers = {}
    for name, number in value.items():
        try:
            numbers[str(name)] = read(number, scope)
        except InputError as error:
            raise InputError(error.cause, error.remedy, key=str(name)) from None
    return numbers


def tolerances_of(
    given: float | Mapping[str, float] | None, problem: Problem, document: Document
) -> dict[str, float]:
    """The tolerance of each dataset. A name that this run has no dataset for is refused."""
    names = problem.datasets
    offer = f"This run has {listed(names, 'and')}."
    if isinstance(given, float):
        if not (
            chosen := [name for name in names if name in (*problem.observables, "populations", "absorbed")]
        ):
            cause = (
                "one number is for `observables`, `populations` and `absorbed`, and this run has none of them"
            )
            raise document.error(_KEY, cause, f"Name a dataset, as in {{position: {given:g}}}. {offer}")
        given = dict.fromkeys(chosen, given)
    for name in given or ():
        if name not in names:
            raise document.error(
                (_KEY, name),
                f"this run has no dataset {quoted(name)} that takes a tolerance",
                f"{did_you_mean(name, names, '')} {offer}".strip(),
            )
        if (error := f"error_{name}") in (*problem.observables, *_OF_PSI):
            raise document.error(
                (_KEY, name), f"its error would take the name `{error}`", "Rename the observable."
            )
    return dict(given or {})
