"""Writes the result of a level search, which is its own checkpoint too."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hgsolve.results.storage import files, layout
from hgsolve.results.storage.container import checksum
from hgsolve.results.storage.header import Header
from hgsolve.results.storage.join import place_vectors
from hgsolve.results.storage.manifest import State, Summary, write_result
from hgsolve.results.storage.packing import packing_for
from hgsolve.results.storage.provenance import provenance
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.runtime.arrays import Array
from hgsolve.runtime.stopping import undisturbed


@undisturbed()
def write_levels(
    path: str | os.PathLike[str],
    header: Header,
    status: str,
    waves: Sequence[Wavefunction],
    values: Mapping[str, Array],
    state: State,
    summary: Summary,
) -> None:
    """Replace the file by one with these levels.

    The caller must hold `lock.claim(path)`. There is at least one wave.

    `values` has energies, residuals, errors and spurious by level, and each observable as a matrix.
    """
    result, packing = files.real_path(path), packing_for(replace(header, moving=False), waves[0])
    header, table, forms = packing.header, [], []
    for level, (array, form) in enumerate(map(packing.pack, waves)):  # one complex copy at a time
        table.append((level, *array.shape[1:], checksum(array)))
        forms.append(form)
    vectors = np.array(table, dtype=np.int64)
    arrays = packing.array_variables("level", forms, vectors[:, 1:-1])
    variables = [*layout.common_variables(header), *packing.variables("level", forms), *arrays]
    for name in ("level", "level2")[: max(map(np.ndim, values.values()))]:
        variables.append(layout.held(header, name, (name,), np.arange(len(waves))))
    for name, value in values.items():
        dtype = np.int8 if name == "spurious" else complex if np.iscomplexobj(value) else float
        column = np.asarray(value, dtype=dtype)
        assert column.shape == (len(waves),) * column.ndim, name
        variables.append(layout.held(header, name, ("level", "level2")[: column.ndim], column))

    with files.explaining_failure(result):
        with files.replacing(result, files.draft_of(result)) as file:
            offsets = write_result(
                file,
                kind="eigen",
                status=status,
                header=header,
                variables=variables,
                vectors=vectors,
                state=state,
                summary=summary,
                origin=provenance(),
                notes={"mark": {"columns": packing.columns}},
            )
            packed = (packing.pack(wave).array for wave in waves)
            place_vectors(file, offsets[packing.dataset], arrays[0].shape, 0, packed)
        files.remove_parts(result)
