"""Writes docs/python.md from the docstrings: python docs/python_reference.py"""

import inspect
from pathlib import Path

import hgsolve
from hgsolve.jobs.result import InteractiveResult
from hgsolve.results.storage.result import Result
from hgsolve.results.wavefunctions.base import Wavefunction

PAGE = Path(__file__).with_name("python.md")
EXAMPLE = """```python
import hgsolve

spec = {"dimension": 1, "potential": "x^2/2 + 0.1*x^4", "initial": {"position": 1}, "t_end": 5}
result = hgsolve.run(spec | {"observable_tolerance": {"position": 1e-6}})
print(result.position[-1], result.error_position[-1], result.density(1, [0.0, 0.5]))
print(hgsolve.eigen(spec | {"energy_tolerance": 1e-8}, 3).energies)
```"""


def entry(owner: object, prefix: str, name: str) -> str:
    """A heading, the call without its annotations, and the docstring."""
    function = getattr(owner, name)
    signature = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    return f"### `{prefix}.{name}`\n\n    {name}{inspect.Signature(parameters)}\n\n{inspect.getdoc(function)}"


def page() -> str:
    methods = ("psi", "density", "momentum_density", "wigner", "plot", "wave", "state")
    parts = [
        "# From Python",
        "<!-- Written by docs/python_reference.py, from the docstrings. -->",
        inspect.getdoc(hgsolve).split("\n\n", 1)[1],
        EXAMPLE,
        "## Functions",
        *(entry(hgsolve, "hgsolve", name) for name in ("run", "eigen", "load", "plot", "hamiltonian")),
        "## A result",
        inspect.getdoc(Result),
        "[The result file](file-format.md) lists the datasets and attributes.",
        *(entry(InteractiveResult, "result", name) for name in methods),
        "## A wave function",
        "`result.wave()` returns one. Two of them may be held in different bases.",
        *(entry(Wavefunction, "wave", name) for name in ("norm", "overlap", "distance")),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
