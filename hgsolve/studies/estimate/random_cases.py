"""Seeded barriers, obstacles, couplings and pulses, which a packet meets at some time of its run.

Each is a formula, a table or Python code, and has smooth and rough observables.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hgsolve.studies.estimate.cases import BASES, FOLDER, Case

_KINDS = ("barrier", "obstacle", "coupling", "pulse")
_STARTS = ("gaussian", "expression", "eigenstate", "applied")
_SHAPES = ("exp(-{})", "exp(-({})^2/4)", "1/(1 + {}/4)^3")  # of the squared distance in widths
# Of the reference's grid. The quartic term keeps within it what a narrow feature throws off.
_REACH, _PACKET_SPACING, _POINTS_IN_A_WIDTH = (11.0, 7.0), 0.25, 3.0
_NARROWEST = 0.15, 0.5  # on one axis; and on two, or in a moving basis
_CROSSING = -2.0  # of the two diabatic surfaces
_SOURCES = {
    "table": {"table": str(FOLDER / "bump.txt"), "outside": "zero"},
    "code": {"python": f"{FOLDER / 'surfaces.py'}:bump"},
}
_MOST_FUNCTIONS = {"sparse": 1200, "moving": 30, "tensor": 500}  # so that a basis that suits badly ends soon


def random_case(seed: int) -> Case:
    """Any 80 seeds in a row have every kind with every basis and every start."""
    random = np.random.default_rng(seed)
    kind, basis, start = _KINDS[seed % 4], list(BASES)[seed % 5], _STARTS[seed // 20 % 4]
    kind = "barrier" if (kind, basis) == ("obstacle", "moving") else kind  # which would take long
    dimension = (
        2 if kind == "obstacle" or (random.random() < 0.1 and kind != "coupling" and basis != "moving") else 1
    )
    width = _between(random, _NARROWEST[dimension > 1 or basis == "moving"], 1.0)
    height, place, t_end = _between(random, 0.1, 4.0), random.uniform(-1.5, 1.5), random.uniform(1.0, 2.5)
    t_end *= 0.5 if basis == "moving" else 1.0  # before the packet has lost all its shape
    trap, spacing = "sum(x[l]^2/2, l, 1, N) + 0.03*x1^4", min(width / _POINTS_IN_A_WIDTH, _PACKET_SPACING)
    distance = f"((x1 - {place:.3f})^2{' + (x2 - 0.3)^2' * (kind == 'obstacle')})/{width**2:.4g}"
    feature, stops = f"{height:.3g}*{random.choice(_SHAPES).format(distance)}", []
    source, bump = random.choice([*_SOURCES, "formula", "formula"]), "exp(-({})^2)"
    if source in _SOURCES:
        bump, across = "bump({})", f"*exp(-(x2 - 0.3)^2/{width**2:.4g})" * (kind == "obstacle")
        feature = f"{height:.3g}*bump((x1 - {place:.3f})/{width:.3g}){across}"
    if kind == "pulse":
        length, time, delay = (
            _between(random, 1e-3, 0.1),
            random.uniform(0.2, 0.8) * t_end,
            random.choice([0, 0.3]) * (source != "table"),
        )
        phase = f"(t - {time:.4f})/{length:.3g} - {delay}*x1"
        feature = f"{0.2 * height / length:.3g}*x1*{bump.format(phase)}"
        stops, spacing = [t for t in (time + length * np.arange(-8, 9, 2)).tolist() if 0 < t < t_end], 0.2
    spec: dict[str, Any] = {"dimension": dimension, "potential": f"{trap} + {feature}", "t_end": t_end}
    if kind == "coupling":
        spec |= {"states": 2, "potential": [[trap, feature], [feature, f"{trap} + 0.5*x1 + 1"]]}
        spec["output"] = {"adiabatic": True}
    elif basis in ("chosen", "sparse", "grid") and dimension == 1 and width > 0.3 and random.random() < 0.5:
        spec["absorbers"] = {"right": "0.5*(1 + tanh(x1 - 2))"}
    spec |= {"functions": {"bump": _SOURCES[source]}} if source in _SOURCES else {}
    edge = round(random.uniform(-1.5, 1.5), 3)
    spec["observables"] = _observables(edge, kind, basis, dimension, random)
    spec["initial"] = _initial(start, kind, dimension, random)
    spec |= {"max_size": _MOST_FUNCTIONS[basis]} if basis in _MOST_FUNCTIONS else {}
    spacings = [spacing, spacing if kind == "obstacle" else _PACKET_SPACING][:dimension]
    reach = _REACH[dimension - 1]
    grid = [(-reach, reach, 16 * math.ceil(reach / 8 / each)) for each in spacings]
    tolerance = float(random.choice([1e-2, 1e-3, 1e-4]))
    case = Case(
        f"{seed}: {kind}, {source}, {start}",
        spec,
        grid,
        stops=stops,
        tolerances=[tolerance],
        bases=[basis],
        rows=int(random.choice([1, 3, 8])),
        edges=[edge, _CROSSING],
        observable_tolerances=[float(random.choice([1e-2, 1e-3, 1e-4, 1e-5][: 5 - dimension]))],
    )
    names = [name for name in case.loaded().problem.datasets if name != "norm"]
    return replace(case, datasets=random.choice(names, random.integers(1, 3), replace=False).tolist())


def _observables(
    edge: float, kind: str, basis: str, dimension: int, random: np.random.Generator
) -> dict[str, Any]:
    """Two of them, which are rough at the `edge` if at all."""
    d, last = f"(x1 - {edge})", f"x{dimension}"
    choices: dict[str, Any] = {
        "beyond": f"step({d})",
        "kink": f"abs({d})*cos({last})",
        "window": f"exp(-4*{d}^2)",
        "square": f"x1*{last}",
    }
    if basis != "moving":  # which takes only functions
        choices |= {"kinetic_energy": "p1^2/2", "current": f"(p1*exp(-{d}^2) + exp(-{d}^2)*p1)/2"}
    if basis != "moving" and kind == "coupling":
        choices |= {"coherence": [[0, 1], [1, 0]], "mixed": [[f"step({d})", "1j*x1"], ["-1j*x1", 0]]}
    return {str(name): choices[name] for name in random.choice(list(choices), 2, replace=False)}


def _between(random: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** random.random())


def _initial(start: str, kind: str, dimension: int, random: np.random.Generator) -> dict[str, Any]:
    position, momentum = round(random.uniform(-2.5, -1.5), 3), round(random.uniform(0, 1.5), 3)
    if start == "gaussian":
        return {"position": [position, 0][:dimension], "momentum": [momentum, 0][:dimension]}
    if start == "expression":
        others = " - x2^2/2" * (dimension > 1)
        return {
            "type": "expression",
            "psi": f"(2 + tanh(x1))*exp(-(x1 - {position})^2/2 + {momentum}j*x1{others})",
        }
    # A coupling leaves the ground state's sign to the solver, so there it is a Gaussian that is kicked.
    source = {"type": "gaussian" if kind == "coupling" else "eigenstate"}
    return source | ({"apply": f"exp({momentum}j*x1 - x1)"} if start == "applied" else {})
