"""The key `identical`, and the check that nothing in the spec tells these particles apart."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from hgsolve.model.expression.evaluate import evaluate, is_available
from hgsolve.model.expression.names import axes_in_words, axis_named
from hgsolve.model.expression.tokens import canonical_name
from hgsolve.model.expression.tree import ZERO, Coordinate, add, substitute
from hgsolve.model.expression.wording import quoted
from hgsolve.model.spec.document import Document
from hgsolve.model.spec.poles import whole_energy
from hgsolve.model.spec.problem import Numerics, Operator, Problem, Slot
from hgsolve.model.spec.sampling import sample_points
from hgsolve.numerics.exchange import Species

MAX_PARTICLES = 6
_REACH = np.geomspace(0.03, 300, 4096)  # of the points at which H is compared, in widths of the start
_SAME = 1e-10
_EXAMPLE = "For example: identical: {fermions: [x1, x2]}, or [[x1, x2], [x3, x4]] for two axes each."


def read_species(given: Mapping[str, Any] | None, dimension: int, document: Document) -> tuple[Species, ...]:
    """The identical particles, from the lists under `bosons` and `fermions`."""
    species, taken = [], set[int]()
    for name, listed in (given or {}).items():
        place = ("identical", name)
        if name not in ("bosons", "fermions"):
            raise document.error(place, "unknown key; the particles are `bosons` or `fermions`", _EXAMPLE)
        if not isinstance(listed, list) or not 2 <= len(listed) <= MAX_PARTICLES:
            raise document.error(place, f"takes a list of 2 to {MAX_PARTICLES} particles", _EXAMPLE)
        particles = []
        for entry in listed:
            axes = []
            for text in entry if isinstance(entry, list) else [entry]:
                axis = axis_named(canonical_name(str(text)).replace("[", "").replace("]", ""), dimension)
                if axis is None:
                    raise document.error(place, f"{quoted(text)} is no axis", axes_in_words(dimension))
                if axis in taken:
                    raise document.error(place, f"x{axis + 1} is listed twice", "An axis has one particle.")
                taken.add(axis)
                axes.append(axis)
            particles.append(tuple(axes))
        if len(set(map(len, particles))) > 1 or not particles[0]:
            raise document.error(place, "each particle must have the same number of axes", _EXAMPLE)
        species.append(Species(tuple(particles), -1 if name == "fermions" else 1))
    return tuple(species)


def check_identical(problem: Problem, numerics: Numerics, document: Document) -> None:
    """Refuse a spec that tells identical particles apart.

    Exchanges of neighbours make up all permutations, so only those are tried.
    """
    for first, second in (pair for species in problem.identical for pair in pairwise(species.particles)):
        swap = dict(zip(first + second, second + first, strict=True))
        names = " and ".join(", ".join(f"x{axis + 1}" for axis in particle) for particle in (first, second))
        for key, values in _by_axis(problem, numerics):
            if any(values[axis] != values[other] for axis, other in swap.items()):
                cause = f"{names} are identical particles, and {key} must be the same for both"
                raise document.error("identical", cause, "Correct that, or remove `identical`.")
        for key, operator in _operators(problem):
            if difference := _asymmetry(operator, swap, problem):
                cause = f"{key or difference} changes when {names} are exchanged"
                raise document.error("identical", cause, "Make it symmetric, or remove `identical`.")


def _by_axis(problem: Problem, numerics: Numerics) -> Iterator[tuple[str, Sequence[Any] | Any]]:
    axes, shape = range(problem.dimension), numerics.index_set
    yield "`walls`, `periodic` and `polar`", [(problem.axes[n], problem.intervals.get(n)) for n in axes]
    yield "`box`", [numerics.box.get(n) for n in axes]
    given = {f"`{key}`": getattr(numerics, key) for key in ("points", "S", "center", "R", "L")}
    given |= {f"`index_set.{key}`": getattr(shape, key) for key in ("weights", "caps") if shape}
    yield from ((key, values) for key, values in given.items() if values is not None)


def _operators(problem: Problem) -> Iterator[tuple[str, Operator]]:
    yield "", whole_energy(problem)
    yield "the sum of the absorbers", {Slot(0, 0): add(*problem.absorbers.values())}
    yield from ((f"the absorber `{name}`", w) for name, w in problem.absorbing_operators.items())
    yield from (("a kick", kick) for kick in {id(kick): kick for kick in problem.kicks.values()}.values())
    if problem.initial.surface:
        yield "`initial.potential`", whole_energy(problem.initial.surface)


def _asymmetry(operator: Operator, swap: dict[int, int], problem: Problem) -> str | None:
    """The part of an operator that an exchange alters, in words."""
    x, t = sample_points(problem, frozenset(range(problem.dimension)), _REACH)
    for slot, function in operator.items():
        mirrored = operator.get(
            slot._replace(momenta=tuple(sorted(swap.get(a, a) for a in slot.momenta))), ZERO
        )
        exchanged = substitute(function, {axis: Coordinate(other) for axis, other in swap.items()})
        if is_available(function):
            here, there = np.broadcast_arrays(evaluate(mirrored, x, t), evaluate(exchanged, x, t), t)[:2]
            finite = np.isfinite(here) & np.isfinite(there)
            here, there = here[finite], there[finite]
            if len(here) and (abs(here - there) > _SAME * (abs(here) + np.quantile(abs(here), 0.25))).any():
                return "the kinetic energy" if slot.momenta else "the potential"
    return None
