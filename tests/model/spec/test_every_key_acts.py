"""Every key of the table changes the result, or gets a word."""

import re

import numpy as np
import pytest
import yaml

import hgsolve
from hgsolve.model.spec import models

BASE = {
    "dimension": 1,
    "potential": "x^2/2 + 0.3*exp(-x^2) + 0.1*x*cos(t)",
    "K": 14,
    "t_end": 0.2,
    "output": {"every": 0.1},
}
TWO = {"states": 2, "potential": [["x^2/2", 0.1], [0.1, "x^2/2 + x"]]}
FREE, GRID = {"K": None, "tolerance": 1e-3, "energy_tolerance": 1e-3}, {"K": None, "basis": "grid"}
PAIR = {"dimension": 2, "potential": "(x^2 + y^2)/2 + 0.3*x*y + 0.1*exp(-(x - y)^2)", "K": 6}
UNITS = {"units": {"energy": "eV", "mass": "au", "length": "bohr"}, "K": 30}
TABLE = {"functions": {"E": {"table": "table.txt"}}, "potential": "x^2/2 + x*E(t + 0.5)"}
EARLIER = {"initial": {"type": "file", "path": "earlier.h5"}}
# By key: a value, and what else the spec needs for it.
KEYS = {
    "dimension": (2, {"potential": "sum(x[l]^2, l, 1, N)"}),
    "parameters": ({"a": 2}, {}),
    "functions.E.table": ("other.txt", TABLE),
    "functions.E.interpolation": ("linear", TABLE),
    "functions.E.outside": ("zero", {**TABLE, "potential": "x^2/2 + x*E(t + 5)"}),
    "functions.E.python": ("code.py:f", TABLE),
    "units.energy": ("cm-1", UNITS),
    "units.time": ("au", UNITS),
    "units.mass": ("amu", UNITS),
    "units.length": ("angstrom", UNITS),
    "units.dipole": ("debye", UNITS),
    "hbar": (0.9, {}),
    "mass": (2, {}),
    "frequencies": (2, {}),
    "kinetic": ("px^2", {}),
    "force_field.path": ("field.txt", {}),
    "force_field.constants": ("derivatives", {"force_field": {"path": "field.txt"}}),
    "states": (2, {}),
    "potential": ("x^2", {}),
    "absorbers": ({"far": "x^2"}, {}),
    "temperature": (0.5, {}),
    "lindblad": ({"loss": "0.1*x"}, {}),
    "baths": ({"solvent": {"coupling": "x", "spectral_density": "0.1*w*exp(-w)"}}, {}),
    "walls": ({"x1": [-4, 4]}, {}),
    "periodic": ({"x1": [-4, 4]}, {"potential": "0"}),
    "polar": (["x1"], {"potential": "0"}),
    "identical": ({"bosons": ["x1", "x2"]}, {**PAIR, "initial": {"position": [0.3, 0]}}),
    "t_start": (0.1, {}),
    "t_end": (0.1, {}),
    "initial.type": ("eigenstate", {}),
    "initial.position": (0.5, {}),
    "initial.momentum": (0.5, {}),
    "initial.width": (0.9, {}),
    "initial.k": (1, {"initial": {"type": "hermite", "k": 0}}),
    "initial.beta": (3, {"initial": {"type": "decay", "beta": 4}}),
    "initial.psi": ("x*exp(-x^2)", {"initial": {"type": "expression", "psi": "exp(-x^2)"}}),
    "initial.level": (1, {"initial": {"type": "eigenstate"}}),
    "initial.path": ("missing.h5", EARLIER),
    "initial.time": (0.1, EARLIER),
    "initial.potential": ("x^2", {"initial": {"type": "eigenstate"}}),
    "initial.state": (2, TWO),
    "initial.apply": ("x", {}),
    "tolerance": (1e-2, {}),
    "observable_tolerance": ({"position": 1e-3}, {}),
    "energy_tolerance": (1e-12, {}),
    "max_size": (5, FREE | {"basis": "fixed"}),
    "K": (12, {}),
    "index_set.type": ("full", PAIR),
    "index_set.weights": (1.5, {}),
    "index_set.caps": (10, {}),
    "index_set.path": ("set.txt", {}),
    "basis": ("moving", {}),
    "box": ({"x1": [-7, 7]}, GRID | FREE),
    "points": (40, GRID | FREE),
    "max_rank": (2, PAIR | {"basis": "tensor", "max_rank": 3}),
    "S": (1.1, {}),
    "center": (0.1, {}),
    "R": (6, {}),
    "L": (7, {"R": 20}),
    "R_set": ("hyperbolic", PAIR | {"R": 6}),
    "product": ("insertion", {"R": 6, "L": 7}),
    "integrator": ("magnus2", {}),
    "h": (0.02, {}),
    "m": (3, {}),
    "observables": ({"square": "x^2"}, {}),
    "output.file": ("elsewhere.h5", {}),
    "output.every": (0.05, {}),
    "output.coefficients": ("last", {}),
    "output.adiabatic": (True, TWO),
    "output.level_populations": (2, {}),
    "output.energies": ({"from": 0, "to": 2, "count": 3}, {}),
    "sweep": ({"K": [10, 12]}, {}),
}
ELSEWHERE = {"output.checkpoint_seconds"}  # it changes no result, and the tests of kills rest on it


def test_the_table_here_has_every_key():
    sections = models.SECTIONS | {"functions.E": models.FunctionKeys}
    nested = {f"{name}.{key}" for name, section in sections.items() for key in section.model_fields}
    assert KEYS.keys() | ELSEWHERE == nested | models.SpecKeys.model_fields.keys() - {*sections, "functions"}


@pytest.mark.parametrize("command", ["run", "eigen"])
@pytest.mark.parametrize("key", KEYS)
def test_a_key_acts_or_gets_a_word(cli, tmp_path, key, command):
    value, others = KEYS[key]
    files = {
        "table.txt": "0 0\n1 1\n2 4\n3 2",
        "other.txt": "0 1\n3 2",
        "field.txt": "omega 1 1\nterm 0.1 1 1 1 1",
    }
    for name, text in (
        files | {"set.txt": "0\n1\n2\n3\n4", "spec.yaml": yaml.safe_dump(BASE | others)}
    ).items():
        (tmp_path / name).write_text(text)
    if others is EARLIER:
        hgsolve.run(BASE, "earlier.h5")

    def outcome(*settings):
        answer = cli(
            command, "spec.yaml", "--overwrite", "--json", *settings, *["--levels", 2] * (command == "eigen")
        )
        if "output" not in answer.json:
            return answer.stderr, {}
        result = hgsolve.load(answer.json["output"])
        return answer.stderr, {
            "file": answer.json["output"],
            **{name: result[name] for name in result.datasets},
        }

    (_, plain), (said, changed) = (
        outcome(),
        outcome("--set", f"{key}={yaml.safe_dump([value], default_flow_style=True).strip()[1:-1]}"),
    )
    acts = changed and (
        changed.keys() != plain.keys() or not all(np.array_equal(changed[n], plain[n]) for n in plain)
    )
    assert acts or re.search(rf"(note|warning|error).*\b{key.partition('.')[0]}\b", said), said
