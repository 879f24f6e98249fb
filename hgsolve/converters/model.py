"""A Hamiltonian as a converter has read it, and the spec and the force field that say the same."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from hgsolve.model.expression.wording import quoted
from hgsolve.model.spec.force_field import Monomial
from hgsolve.model.spec.resolved import to_yaml
from hgsolve.runtime.errors import InputError

_ONE_WAVENUMBER = {"cm-1": 1.0, "eV": 1e-4, "hartree": 5e-6}  # about, as the first energy_tolerance
_MANY_AXES = 9  # from which coupled electronic states need a tensor train


@dataclass
class Model:
    """A force field has `frequencies`. Any other Hamiltonian has `keys` of the spec. All count from 0."""

    title: str
    unit: str
    frequencies: list[float] = field(default_factory=list)
    terms: dict[Monomial, float] = field(default_factory=dict)  # coefficients, with no factorial left
    rotations: dict[str, float] = field(default_factory=dict)
    coriolis: dict[tuple[str, int, int], float] = field(default_factory=dict)
    keys: dict[str, Any] = field(default_factory=dict)
    states: int = 1
    start: dict[str, Any] = field(default_factory=dict)  # the keys of the example's Gaussian
    comments: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add_derivative(self, axes: list[int], value: float) -> None:
        """Its monomial gets it divided by the factorials of the powers."""
        monomial = None, tuple(sorted(axes))
        self.terms[monomial] = self.terms.get(monomial, 0.0) + value / math.prod(
            map(math.factorial, Counter(axes).values())
        )

    def force_field(self, source: str) -> str:
        lines = [_comment(f"Written by hgsolve import from {source}"), f"# unit: {self.unit}"]
        lines += [f"omega {axis} {omega:.15g}" for axis, omega in enumerate(self.frequencies, 1)]
        for (entry, axes), value in self.terms.items():
            start = "term" if entry is None else f"state-term {entry[0] + 1} {entry[1] + 1}"
            lines += [" ".join([start, f"{value:.15g}", *(str(axis + 1) for axis in axes)])] if value else []
        lines += [f"rotation {name} {constant:.15g}" for name, constant in self.rotations.items()]
        lines += [
            f"coriolis {name} {i + 1} {j + 1} {zeta:.15g}" for (name, i, j), zeta in self.coriolis.items()
        ]
        return "\n".join(lines) + "\n"

    def spec(self, source: str, field_name: str) -> str:
        head = [f"Written by hgsolve import from {source}", self.title, *self.comments, *self.warnings]
        problem = {"units": {"energy": self.unit, "time": "fs" if self.frequencies else "au"}}
        problem |= {"force_field": field_name} if self.frequencies else {}  # type: ignore[dict-item]
        problem |= {"states": self.states} if self.states > 1 else {}  # type: ignore[dict-item]
        start = ({"state": self.states} if self.states > 1 else {}) | self.start
        run = {"initial": {"type": "gaussian"} | start} if start else {}
        is_wide = self.states > 1 and len(self.frequencies) >= _MANY_AXES
        parts: dict[str, Any] = {
            "\n".join(map(_comment, filter(None, head))) + "\n": problem | self.keys,
            "# For `hgsolve eigen SPEC --levels 5`.": {"energy_tolerance": _ONE_WAVENUMBER[self.unit]},
            "# For `hgsolve run SPEC`. The file names no start and no time, so these are only examples.": (
                run | {"t_end": 2, "tolerance": 0.05} | ({"basis": "tensor"} if is_wide else {})
            ),
        }
        return "\n".join(f"{comment}\n{to_yaml(keys)}" for comment, keys in parts.items())


def number(text: str, line: int) -> float:
    """Read a number as Fortran writes it."""
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([dDeE][-+]?\d+)?", text) or not math.isfinite(
        value := float(re.sub("[dD]", "e", text))
    ):
        raise InputError(f"{quoted(text)} is no finite number", line=line)
    return value


def _comment(text: str) -> str:
    """One line, whatever the text holds."""
    return "# " + " ".join("".join(c if c.isprintable() else " " for c in text).split())
