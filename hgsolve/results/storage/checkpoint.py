"""What a resumed run or level search starts from."""

import os
from collections import deque
from dataclasses import dataclass
from typing import Any

from hgsolve.results.storage.header import Header
from hgsolve.results.storage.manifest import STATE_PREFIX
from hgsolve.results.storage.stored import StoredFile
from hgsolve.results.storage.vectors import read_vectors
from hgsolve.runtime.arrays import Integers


@dataclass(frozen=True)
class Checkpoint:
    kind: str  # run or eigen
    status: str
    header: Header
    state: dict[str, Any]  # as the writer gave it; empty if a run failed before its first checkpoint
    multi_index: Integers
    summary: dict[str, Any]


def read_checkpoint(path: str | os.PathLike[str]) -> Checkpoint | None:
    """None if there is no such file. Reads every byte, so that a damaged result is never half used."""
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises where a folder may not be entered)
        return None
    stored = StoredFile(path)
    for name in stored.manifest["datasets"].keys() - {"multi_index"}:
        stored.dataset(name)
    deque(read_vectors(stored, 0, len(stored.vectors)), maxlen=0)
    multi_index = stored.dataset("multi_index")[: stored.manifest["mark"]["columns"]]
    kind, summary = stored.manifest["kind"], stored.manifest["summary"]
    return Checkpoint(kind, stored.status, stored.header, read_state(stored), multi_index, summary)


def read_state(stored: StoredFile) -> dict[str, Any]:
    state = dict(stored.manifest["state"])
    for name in stored.manifest["arrays"]:
        if name.startswith(STATE_PREFIX):
            state[name.removeprefix(STATE_PREFIX)] = stored.private_array(name)
    if (index := stored.manifest.get("state_snapshot")) is not None:
        (vector,) = read_vectors(stored, index, index + 1)
        state["coefficients"] = vector if vector.flags.c_contiguous else vector.copy()
    return state
