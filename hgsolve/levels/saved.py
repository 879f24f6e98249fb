"""A search as a result file, from which it can go on."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from hgsolve.basis.frame import Frame
from hgsolve.basis.index_set import IndexSet
from hgsolve.levels.search import Search
from hgsolve.levels.stage import Stage
from hgsolve.results.storage.checkpoint import Checkpoint
from hgsolve.results.storage.header import Header
from hgsolve.results.storage.levels import write_levels
from hgsolve.results.storage.manifest import Summary
from hgsolve.results.storage.result import load
from hgsolve.wavefunctions.sparse import SparseWave


def save(path: Path, header: Header, status: str, search: Search, stage: Stage, summary: Summary) -> None:
    """`stage` is what the datasets show. An unfinished result also keeps what the search goes on from."""
    levels = search.goal.levels
    state: dict[str, Any] = {"levels": levels, "center": search.frame.center, "scale": search.frame.scale}
    if status != "complete":
        state["history"] = np.array(search.history, dtype=float).reshape(-1, 2)
        state |= _arrays("shown", stage, levels)
        if search.stage is not None and search.stage is not stage:
            state |= _arrays("inner", search.stage, 0)
    values = {name: getattr(stage, name)[:levels] for name in ("energies", "residuals", "errors", "spurious")}
    members, shape = stage.index_set.multi_index, (header.states, -1)
    waves = [SparseWave(search.frame, members, vector.reshape(shape)) for vector in stage.vectors[:levels]]
    write_levels(path, header, status, waves, values, state, summary)


def frame_of(checkpoint: Checkpoint) -> Frame:
    return Frame.at_rest(checkpoint.header.axes, checkpoint.state["center"], checkpoint.state["scale"])


def restore(path: Path, checkpoint: Checkpoint, search: Search) -> None:
    state = checkpoint.state
    with load(path) as result:
        vectors = [result.state(level=level)[2].real.ravel().copy() for level in range(len(result))]
    shown = _stage("shown", state, vectors)
    search.history = [(int(size), excess) for size, excess in state["history"].tolist()]
    search.products = checkpoint.summary["products"]
    if np.isnan(shown.shifts).all():
        search.draft = lambda: shown
        search.stage = _stage("inner", state, []) if "inner.vectors" in state else None
    else:
        search.stage = shown


def _arrays(name: str, stage: Stage, shown: int) -> dict[str, Any]:
    """The first `shown` vectors are in the dataset `coefficients`."""
    arrays = {
        field.name: getattr(part, field.name) for part in (stage, stage.index_set) for field in fields(part)
    }
    del arrays["index_set"]
    arrays["vectors"] = stage.vectors[shown:]
    return {f"{name}.{key}": value for key, value in arrays.items()}


def _stage(name: str, state: dict[str, Any], shown: list[Any]) -> Stage:
    index_set = IndexSet(*(state[f"{name}.{field.name}"] for field in fields(IndexSet)))
    arrays = {field.name: state[f"{name}.{field.name}"] for field in fields(Stage)[1:]}
    return Stage(index_set, **arrays | {"vectors": np.vstack([*shown, arrays["vectors"]])})
