"""The problems of the suite, read from their data files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from hgsolve.model.spec import Spec, load_spec
from hgsolve.runtime.errors import InputError

GROUPS = ("smooth", "textbook", "models", "atoms", "trains")
# The keys that choose each basis. `chosen` leaves it to the solver.
BASES: dict[str, dict[str, str]] = {
    "chosen": {},
    "sparse": {"basis": "fixed"},
    "moving": {"basis": "moving"},
    "grid": {"basis": "grid"},
    "tensor": {"basis": "tensor"},
}
FOLDER = Path(__file__).with_name("suite")


@dataclass(frozen=True)
class Case:
    """A problem whose answer is known without the solver.

    With neither `grid` nor `against`, it is Gaussian.
    """

    name: str
    spec: dict[str, Any]  # with no numerics
    grid: Sequence[tuple[float, float, int]] = ()  # by axis, from, to and points: it holds ψ at all times
    exact: str | None = None  # ψ(x, t) in closed form; without it, the problem is solved on the grid
    stops: Sequence[float] = ()  # times that the grid's integrator must land on: a pulse's flanks and edges
    poor: dict[str, dict[str, Any]] | None = None  # by flaw, fixed numerics that the estimate must confess
    steps: int | None = None  # of a splitting, where Runge–Kutta would take too long
    against: dict[str, Any] | None = None  # the numerics of a far better run, in another basis
    tolerances: Sequence[float] = (1e-3, 1e-6, 1e-9)
    bases: Sequence[str] = ("chosen",)
    rows: int = 10  # after the first, at which datasets are compared
    edges: Sequence[float] = ()  # places on x1 where an observable or an adiabatic surface is rough
    datasets: Sequence[str] = ()  # those that get an `observable_tolerance`; by default `two_datasets`
    observable_tolerances: Sequence[float] = (1e-2, 1e-4, 1e-6)

    def loaded(self) -> Spec:
        return load_spec({"tolerance": self.tolerances[0]} | self.spec, purpose="any", allow_code=True)

    def two_datasets(self) -> Sequence[str]:
        """One that follows the motion, and one that feels the phase or the coupling."""
        first = "energy" if self.spec.keys() & {"periodic", "polar"} else "position"
        return self.datasets or (first, "populations" if "states" in self.spec else "autocorrelation")


def load_cases(names: Sequence[str] = ()) -> list[Case]:
    """The cases of these names or groups; all of them if none is named."""
    groups = {group: _read(group) for group in GROUPS}
    choices = groups | {case.name: [case] for cases in groups.values() for case in cases}
    for name in names:
        if name not in choices:
            raise InputError(
                f"the suite has no case `{name}`", f"Its groups and cases are: {', '.join(choices)}."
            )
    return [case for name in names or GROUPS for case in choices[name]]


def _read(group: str) -> list[Case]:
    entries = yaml.safe_load((FOLDER / f"{group}.yaml").read_text(encoding="utf-8"))
    for entry in entries.values():
        for source in entry["spec"].get("functions", {}).values():
            source |= {key: str(FOLDER / source[key]) for key in source.keys() & {"table", "python"}}
    return [Case(name, **entry) for name, entry in entries.items()]
