"""Writes the result of a level search, which is its own checkpoint too."""

import os
from collections.abc import Iterator, Mapping

import numpy as np

from hgsolve.basis.frame import Frame
from hgsolve.results.storage import files, layout
from hgsolve.results.storage.container import checksum
from hgsolve.results.storage.header import Header
from hgsolve.results.storage.join import place_vectors
from hgsolve.results.storage.manifest import State, Summary, write_result
from hgsolve.results.storage.provenance import provenance
from hgsolve.runtime.arrays import Array, Complexes, Integers


def write_levels(
    path: str | os.PathLike[str],
    header: Header,
    status: str,
    frame: Frame,
    multi_index: Integers,
    values: Mapping[str, Array],
    coefficients: Array,
    state: State,
    summary: Summary,
) -> None:
    """For the holder of `lock.claim(path)`. `values` has energies, residuals, errors and spurious, by level.

    `coefficients` is (level, states, basis), and may be real or a transposed view.
    """
    result, count, columns = files.real_path(path), len(coefficients), len(multi_index)

    def vectors() -> Iterator[Complexes]:
        return (np.asarray(level, dtype=complex).reshape(header.states, columns) for level in coefficients)

    variables = [
        *layout.basis_variables(header, [multi_index]),
        layout.held(header, "level", ("level",), np.arange(count)),
        layout.held(header, "basis_center", ("axis",), frame.center),
        layout.held(header, "basis_scale", ("axis",), frame.scale),
        layout.coefficients_variable(header, "level", count, columns),
    ]
    for name, value in values.items():
        column = np.asarray(value, dtype=np.int8 if name == "spurious" else float).reshape(count)
        variables.append(layout.held(header, name, ("level",), column))
    table = [(level, columns, checksum(vector)) for level, vector in enumerate(vectors())]

    with files.explaining_failure(result):
        with files.replacing(result, files.draft_of(result)) as file:
            offset = write_result(
                file,
                kind="eigen",
                status=status,
                header=header,
                variables=variables,
                vectors=np.array(table, dtype=np.int64).reshape(-1, 3),
                state=state,
                summary=summary,
                origin=provenance(),
                notes={"mark": {"columns": columns}},
            )
            place_vectors(file, offset, columns, 0, vectors())
        files.remove_parts(result)
