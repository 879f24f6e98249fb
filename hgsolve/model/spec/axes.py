"""The keys that name axes: `walls`, `periodic`, `polar` and `box`."""

import math
from collections.abc import Iterable

from hgsolve.model.expression.names import axes_in_words, axis_named
from hgsolve.model.expression.tokens import canonical_name
from hgsolve.model.expression.wording import quoted
from hgsolve.model.spec.document import Document, Place
from hgsolve.model.spec.models import SpecKeys
from hgsolve.numerics.basis.axes import HERMITE, POLAR, RING, WALL, Axis

Intervals = dict[int, tuple[float, float]]

# Each key that gives an axis ends, with the kind of axis that it makes and what is then said of the axis.
KIND_KEYS = {
    "walls": (WALL, "has walls"),
    "periodic": (RING, "is a ring"),
    "polar": (POLAR, "is a polar angle"),
}


def axes_of(
    keys: SpecKeys, document: Document, dimension: int
) -> tuple[tuple[Axis, ...], Intervals, Intervals]:
    """The kind of each axis, the ends of those that have ends, and the grid's box on others."""
    kinds: list[Axis] = [HERMITE] * dimension
    taken: dict[int, str] = {}
    intervals: Intervals = {}
    box: Intervals = {}
    for key, (kind, fact) in (KIND_KEYS | {"box": (HERMITE, "has a box")}).items():
        for place, name, (lower, upper) in _entries(keys, key):
            axis = axis_named(canonical_name(name).replace("[", "").replace("]", ""), dimension)
            if axis is None:
                raise document.error(place, f"{quoted(name)} is no axis", axes_in_words(dimension))
            if axis in taken:
                raise document.error(place, f"x{axis + 1} {taken[axis]} already", "Keep one of the two.")
            kinds[axis], taken[axis] = kind, fact
            (box if key == "box" else intervals)[axis] = lower, upper
    return tuple(kinds), dict(sorted(intervals.items())), dict(sorted(box.items()))


def _entries(keys: SpecKeys, key: str) -> Iterable[tuple[Place, str, list[float]]]:
    if key == "polar":
        return [((key, i), name, [0.0, math.pi]) for i, name in enumerate(keys.polar or ())]
    return [((key, name), name, ends) for name, ends in (getattr(keys, key) or {}).items()]
