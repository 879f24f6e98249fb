"""From valid keys to the Numerics and the Output: how a problem is solved, and what is written."""

from pathlib import Path

import numpy as np

from hgsolve.model.spec.axes import Intervals
from hgsolve.model.spec.document import Document
from hgsolve.model.spec.index_file import read_index_file
from hgsolve.model.spec.models import SpecKeys
from hgsolve.model.spec.problem import IndexSetChoice, Numerics, Output
from hgsolve.runtime.arrays import Reals
from hgsolve.runtime.errors import InputError

# A user who gives one of these has the Hermite basis in mind.
_SPARSE_KEYS = ("basis", "K", "index_set", "S", "center", "R", "L", "R_set", "product", "integrator", "m")


def numerics_of(keys: SpecKeys, box: Intervals, document: Document, dimension: int) -> Numerics:
    """The numerical settings. With a tolerance and no key of a basis, the solver chooses the basis."""

    def array(values: list[float] | None) -> Reals | None:
        return None if values is None else np.array(values)

    index_set = _index_set(keys, document, dimension)
    has_tolerance = bool(keys.tolerance or keys.energy_tolerance or keys.observable_tolerance)
    return Numerics(
        K=None if index_set and index_set.type == "file" else keys.K if dimension else 0.0,
        index_set=index_set,
        S=array(keys.S),
        center=array(keys.center),
        L=array(keys.L),
        R=tuple(keys.R) if keys.R else None,
        R_set=keys.R_set,
        product=keys.product,
        basis=keys.basis,
        integrator=keys.integrator,
        h=keys.h,
        m=keys.m,
        tolerance=keys.tolerance,
        energy_tolerance=keys.energy_tolerance,
        max_size=keys.max_size,
        box=box,
        points=tuple(keys.points) if keys.points else None,
        max_rank=keys.max_rank,
        chooses_basis=has_tolerance and dimension > 0 and keys.model_fields_set.isdisjoint(_SPARSE_KEYS),
    )


def _index_set(keys: SpecKeys, document: Document, dimension: int) -> IndexSetChoice | None:
    if (given := keys.index_set) is None:
        return None
    try:
        members = read_index_file(Path(given.path), dimension) if given.path else None
    except InputError as error:
        raise document.located(error, "index_set.path") from None
    weights, caps = (tuple(values) if values else None for values in (given.weights, given.caps))
    return IndexSetChoice(given.type, weights, caps, members)  # type: ignore[arg-type]


def output_of(keys: SpecKeys) -> Output:
    """The settings under `output`. By default a mixed state, which is large, keeps fewer snapshots."""
    given = keys.output
    file = Path(given.file) if given.file else None
    kept = "some" if keys.is_mixed and "coefficients" not in given.model_fields_set else given.coefficients
    return Output(file, given.every, kept, given.checkpoint_seconds)
