"""Seeded Hamiltonians whose lowest levels hide from a search, each with its levels from dense matrices.

The matrices are written out here on Fourier points, and share nothing with the solver. A problem on several
axes is a sum of problems on one, in axes that are turned against the spec's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hgsolve.runtime.arrays import Array, Reals

BASES = ("fixed", "grid", "tensor")
_REACH, _POINTS, _RING_POINTS, _ROTOR_POINTS = 16.0, 240, 81, 361
_KEPT = 12  # levels of each reference

Random = np.random.Generator
Drawn = tuple[dict[str, Any], Reals]  # a spec, and its lowest levels


@dataclass(frozen=True)
class LevelCase:
    """A spec for `eigen`, and the exact energies of the levels that are asked for."""

    name: str
    spec: dict[str, Any]
    exact: Reals


def random_level_case(seed: int) -> LevelCase:
    """Any 21 seeds in a row have every kind in every basis."""
    return level_case(list(KINDS)[seed % len(KINDS)], BASES[seed % len(BASES)], seed)


def level_case(kind: str, basis: str, seed: int) -> LevelCase:
    """One of the `KINDS`. Where the levels hide in sectors, a train also gets axes that only stand by."""
    random = np.random.default_rng(seed)
    spec, exact = KINDS[kind](random)
    spec |= {"basis": basis, "energy_tolerance": float(random.choice([1e-2, 1e-4, 1e-6]))}
    if kind in ("rotor", "field") and basis == "tensor":
        spec, exact = _with_spectators(random, spec, exact)
    return LevelCase(f"{seed}: {kind}", spec, exact[: random.integers(1, 7)])


def _wells(random: Random) -> Drawn:
    """Pits far from the middle of a trap, on one axis or along a slanted line."""
    pits = [_numbers(random, (2, 9), (-7, 7), (0.6, 1.5)) for _ in range(random.integers(1, 4))]
    (stiffness,) = _numbers(random, (0.05, 0.2))
    text = f"{stiffness}*U^2" + "".join(f" - {d}*exp(-(U - {c})^2/{w}^2)" for d, c, w in pits)
    levels = _on_a_line(
        lambda x: stiffness * x**2 - sum(d * np.exp(-(((x - c) / w) ** 2)) for d, c, w in pits)
    )
    if random.random() < 0.6:
        return {"dimension": 1, "potential": text.replace("U", "x1")}, levels
    tilt, size, angle, frequency = _numbers(random, (-0.4, 0.4), (2, 3.2), (0, 1.5), (0.7, 2))
    u, v = _turned(angle)
    potential = f"({u}^2 - {size}^2)^2/{4 * size**2:.6g} + {tilt}*{u} + {frequency}^2*{v}^2/2"
    along = _on_a_line(lambda x: (x**2 - size**2) ** 2 / float(f"{4 * size**2:.6g}") + tilt * x)
    return {"dimension": 2, "potential": potential}, _sums(along, _ladder(frequency))


def _coupling(random: Random) -> Drawn:
    """A well that is on neither diabatic surface."""
    (offset,) = _numbers(random, (0, 1))
    if random.random() < 0.5:
        (g,) = _numbers(random, (0.085, 0.094))
        text, coupling = f"{g}*x1^3", lambda x: g * x**3
        trap, shape = "x1^2/2 + 0.004*x1^4", lambda x: x**2 / 2 + 0.004 * x**4
    else:
        g, place, width = _numbers(random, (3, 10), (-7, 7), (0.7, 1.5))
        text, coupling = (
            f"{g}*exp(-(x1 - {place})^2/{width}^2)",
            lambda x: g * np.exp(-(((x - place) / width) ** 2)),
        )
        trap, shape = "0.15*x1^2", lambda x: 0.15 * x**2
    spec = {"dimension": 1, "states": 2, "potential": [[trap, text], [text, f"{trap} + {offset}"]]}
    return spec, _on_a_line(
        lambda x: np.array([[shape(x), coupling(x)], [coupling(x), shape(x) + offset]]), 20.0
    )


def _flux(random: Random) -> Drawn:
    """The lowest levels move: round a ring, along a line, or round a ring whose flux another axis shifts."""
    flux, barrier, slope = _numbers(random, (-14, 14), (0, 2), (0.3, 1.5))
    ring, choice = {"periodic": {"x1": ["-pi", "pi"]}}, random.integers(3)
    if choice == 0:
        barrier *= random.integers(2)
        m = np.arange(_RING_POINTS) - _RING_POINTS // 2
        matrix = np.diag((m - flux) ** 2 / 2) + barrier / 2 * (abs(np.subtract.outer(m, m)) == 3)
        spec = {"dimension": 1, "kinetic": f"(p1 - {flux})^2/2", "potential": f"{barrier}*cos(3*x1)"}
        return spec | ring, np.linalg.eigvalsh(matrix)[:_KEPT]
    if choice == 1:  # on a line, a change of gauge takes the flux away
        spec = {"dimension": 1, "kinetic": f"(p1 - {flux / 2})^2/2", "potential": f"{slope}*x1^4"}
        return spec, _on_a_line(lambda x: slope * x**4, 8.0)
    spec = {"dimension": 2, "kinetic": f"(p1 - {flux} - {slope}*x2)^2/2 + p2^2/2", "potential": "x2^2"}
    sectors = [
        (m - flux) ** 2 / (2 + slope**2) + _ladder(np.sqrt(2 + slope**2)) for m in range(-30, 31)
    ]  # each is a displaced oscillator
    return spec | ring, np.sort(sectors, axis=None)[:_KEPT]


def _states(random: Random) -> Drawn:
    """Electronic states whose wells lie apart, and that are coupled weakly or not at all."""
    count, coupling = int(random.integers(2, 4)), float(random.choice([0, 1e-3, 0.1]))
    wells = [_numbers(random, (0.6, 2), (-6, 6), (-1, 1)) for _ in range(count)]
    texts = [f"{w}^2*(x1 - {c})^2/2 + {e}" for w, c, e in wells]

    def matrix(x: Reals) -> Reals:
        surfaces = np.array([w**2 * (x - c) ** 2 / 2 + e for w, c, e in wells])
        return np.where(np.eye(count, dtype=bool)[..., None], surfaces, coupling)

    levels, dimension = _on_a_line(matrix), int(random.integers(1, 3))
    if dimension > 1:
        texts, levels = [f"{text} + x2^2" for text in texts], _sums(levels, _ladder(np.sqrt(2)))
    potential = [[texts[a] if a == b else coupling for b in range(count)] for a in range(count)]
    return {"dimension": dimension, "states": count, "potential": potential}, levels


def _conserved(random: Random) -> Drawn:
    """A soft axis that nothing couples to: a line, a ring or a box. Its levels fill the stiff ones' gap."""
    quartic, soft = _numbers(random, (0.5, 5), (0.03, 0.3))
    stiff, spec = _on_a_line(lambda x: quartic * x**4 + x, 8.0), dict[str, Any](dimension=2)
    potential, choice, n = f"{quartic}*x1^4 + x1", random.integers(3), np.arange(_KEPT)
    if choice == 0:
        potential, own = f"{potential} + {soft}^2*x2^2/2", _ladder(soft)
    elif choice == 1:
        spec |= {"periodic": {"x2": ["-pi", "pi"]}, "mass": [1, 1 / soft]}
        own = soft * ((n + 1) // 2) ** 2 / 2
    else:
        spec |= {"walls": {"x2": [0, 3 / soft]}}
        own = (np.pi * soft / 3 * (n + 1)) ** 2 / 2
    if random.random() < 0.3:
        spec["dimension"], potential, own = 3, f"{potential} + 2*x3^2", _sums(own, _ladder(2.0))
        spec.get("mass", []).append(1)
    return spec | {"potential": potential}, _sums(stiff, own)


def _rotor(random: Random) -> Drawn:
    """A ring with n equal wells, or none, and a flux, or none. H keeps the angular momentum modulo n."""
    fold, (depth, flux) = int(random.integers(2, 13)), _numbers(random, (0, 6), (-30, 30))
    barrier, flux = [(depth * fold**2, 0.0), (0.0, flux), (depth * fold**2, flux)][random.integers(3)]
    m = np.arange(_ROTOR_POINTS) - _ROTOR_POINTS // 2
    matrix = np.diag((m - flux) ** 2) + barrier / 2 * (abs(np.subtract.outer(m, m)) == fold)
    spec = {"dimension": 1, "kinetic": f"(p1 - {flux})^2", "potential": f"{barrier}*cos({fold}*x1)"}
    return spec | {"periodic": {"x1": ["-pi", "pi"]}}, np.linalg.eigvalsh(matrix)[:_KEPT]


def _field(random: Random) -> Drawn:
    """A round trap in a magnetic field (Fock and Darwin). Each level has its own angular momentum."""
    (larmor,) = _numbers(random, (0.2, 2.5))
    kinetic, mean = f"((p1 + {larmor}*x2)^2 + (p2 - {larmor}*x1)^2)/2", np.hypot(1, larmor)
    spec = {"dimension": 2, "kinetic": kinetic, "potential": "(x1^2 + x2^2)/2"}
    return spec, _sums(_ladder(mean - larmor), _ladder(mean + larmor))


def _with_spectators(random: Random, spec: dict[str, Any], exact: Reals) -> Drawn:
    """Up to ten equal oscillators. Their first level, with all its copies, lies among the others."""
    first, count = spec["dimension"] + 1, int(random.integers(11))
    quantum = round(max((exact[random.integers(1, 6)] - exact[0]) * random.uniform(1, 1.2), 0.1), 3)
    for axis in range(first, first + count):
        kinetic, potential = (
            f"{spec['kinetic']} + p{axis}^2/2",
            f"{spec['potential']} + {quantum}^2*x{axis}^2/2",
        )
        spec = spec | {"dimension": axis, "kinetic": kinetic, "potential": potential}
        exact = _sums(exact, _ladder(quantum))
    return spec, exact


KINDS = {kind.__name__[1:]: kind for kind in (_wells, _coupling, _flux, _states, _conserved, _rotor, _field)}


def _numbers(random: Random, *ranges: tuple[float, float]) -> list[float]:
    return [round(float(random.uniform(*ends)), 3) for ends in ranges]


def _turned(angle: float) -> tuple[str, str]:
    return f"(cos({angle})*x1 + sin({angle})*x2)", f"(cos({angle})*x2 - sin({angle})*x1)"


def _ladder(frequency: float) -> Reals:
    return frequency * (np.arange(_KEPT) + 0.5)


def _sums(first: Reals, second: Reals) -> Reals:
    return np.sort(np.add.outer(first, second), axis=None)[:_KEPT]


def _on_a_line(potential: Callable[[Reals], Array], reach: float = _REACH) -> Reals:
    """The lowest levels of p²/2 + V, where V is (points,) or (states, states, points)."""
    x = np.linspace(-reach, reach, _POINTS, endpoint=False)
    squares = (2 * np.pi * np.fft.fftfreq(_POINTS, x[1] - x[0])) ** 2
    kinetic = np.fft.ifft(squares[:, None] / 2 * np.fft.fft(np.eye(_POINTS), axis=0), axis=0).real
    values = potential(x)
    values = values.reshape(*(values.shape[:-1] or (1, 1)), _POINTS)
    matrix = np.block([[np.diag(entry) for entry in row] for row in values])
    return np.linalg.eigvalsh(matrix + np.kron(np.eye(len(values)), kinetic))[:_KEPT]
