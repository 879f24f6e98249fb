"""Writes the result of a run. The file is its own checkpoint, and is only ever replaced whole.

It always holds every row. It holds the snapshots too while they are small; larger ones wait in the
parts folder, and are joined at the end.
"""

import os
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hgsolve.basis.frame import Frame
from hgsolve.results.storage import files, layout
from hgsolve.results.storage.checkpoint import read_state
from hgsolve.results.storage.container import Variable
from hgsolve.results.storage.header import Header
from hgsolve.results.storage.join import place_vectors, settle_parts
from hgsolve.results.storage.manifest import State, Summary, write_result
from hgsolve.results.storage.provenance import provenance
from hgsolve.results.storage.rows import RowLog
from hgsolve.results.storage.snapshots import SnapshotLog
from hgsolve.results.storage.stored import StoredFile
from hgsolve.results.storage.vectors import parts_of, read_vectors
from hgsolve.runtime.arrays import Array, Complexes, Integers
from hgsolve.runtime.errors import InputError, RunError

# A job that was told to stop has seconds left, and would only have to split a joined file again.
UNFINISHED_JOIN_BYTES = 1 << 28


class TrajectoryWriter:
    """For the holder of `lock.claim(path)`. It keeps the multi-indices that it is given, uncopied."""

    def __init__(self, path: Path, header: Header, multi_index: Integers, history: str) -> None:
        self._path, self._header, self._origin = path, header, provenance(history)
        self._multi_index = [multi_index]
        self._rows: RowLog | None = None
        self._snapshots = SnapshotLog(path, header.states)
        self._fixed_frame: dict[str, Array] = {}
        self._mark: dict[str, int] | None = None  # how much there was at this run's last checkpoint
        self._guards_earlier = False  # the file is a whole result, which a failure must leave alone

    @classmethod
    def start(cls, path: str | os.PathLike[str], header: Header, multi_index: Integers) -> "TrajectoryWriter":
        """An old result stays until the first checkpoint."""
        writer = cls(files.real_path(path), header, multi_index, "")
        writer._guards_earlier = writer._path.exists()
        return writer

    @classmethod
    def resume(cls, path: str | os.PathLike[str], header: Header) -> "TrajectoryWriter":
        """Go on from the last checkpoint; rows after it, which a failed run keeps, are dropped."""
        with files.explaining_failure(files.real_path(path)):
            settle_parts(files.real_path(path))
            stored = StoredFile(path)
            mark = stored.manifest["mark"]
            multi_index = stored.dataset("multi_index")[: mark["columns"]]
            writer = cls(stored.path, header, multi_index, stored.attributes["history"])
            writer._mark, writer._guards_earlier = mark, stored.status == "complete"
            writer._take_over(stored, mark["rows"], mark["snapshots"])
        return writer

    def add_functions(self, multi_index: Integers) -> None:
        self._multi_index.append(multi_index)

    def add_row(self, values: Mapping[str, Any], frame: Frame, coefficients: Complexes | None) -> None:
        """The first row fixes the names. `coefficients`, (states, columns so far), makes it a snapshot."""
        if self._header.moving:
            values = {**values, **{f"basis_{field}": getattr(frame, field) for field in layout.FRAME_FIELDS}}
        elif not self._fixed_frame:
            self._fixed_frame = {"basis_center": np.array(frame.center), "basis_scale": np.array(frame.scale)}
        if self._rows is None:
            self._rows = RowLog(self._path.parent, {name: _column(name, values[name]) for name in values})
        with files.explaining_failure(self._path):
            self._rows.append(values)
            if coefficients is not None:
                vector = np.asarray(coefficients, dtype=complex).reshape(self._header.states, self._columns)
                try:
                    self._snapshots.add(len(self._rows) - 1, vector)
                except BaseException:
                    self._rows.undo_append()  # a failed run keeps only whole rows
                    raise

    def drop_last_snapshot(self) -> None:
        if len(self._snapshots):
            self._snapshots.drop_last()
        if self._mark:
            self._mark["snapshots"] = min(self._mark["snapshots"], len(self._snapshots))

    def checkpoint(self, state: State) -> None:
        with files.explaining_failure(self._path):
            self._publish("running", state, {}, self._extent())

    def finish(self, status: str, state: State, summary: Summary) -> None:
        """`status` is complete or interrupted. The state stays, so that the run can be extended."""
        with files.explaining_failure(self._path):
            self._conclude(status, state, summary, self._extent())
        self._close()

    def abandon(self, reason: str) -> None:
        """Mark the run as failed, with every row if there is room. Never raises."""
        problems = (OSError, MemoryError, InputError, RunError)
        try:
            self._record_failure(reason)
        except problems:
            with suppress(*problems):  # with what followed the checkpoint gone, the status may fit
                self._close()
                self.resume(self._path, self._header)._record_failure(reason)
        with suppress(*problems):
            self._close()
            settle_parts(self._path)

    def _record_failure(self, reason: str) -> None:
        if self._guards_earlier or not self._rows:
            return
        state: State = {}
        if self._mark:
            stored = StoredFile(self._path)
            if "joined" in stored.manifest or stored.status == "complete":
                return  # the run is over, and only the join is left to do
            state = read_state(stored)
        mark = self._mark or dict.fromkeys(self._extent(), 0)
        self._conclude("failed", state, {"failure": reason}, mark)

    @property
    def _columns(self) -> int:
        return sum(map(len, self._multi_index))

    def _extent(self) -> dict[str, int]:
        return {"rows": len(self._rows or ()), "snapshots": len(self._snapshots), "columns": self._columns}

    def _close(self) -> None:
        if self._rows:
            self._rows.close()

    def _take_over(self, stored: StoredFile, rows: int, snapshots: int) -> None:
        if rows:
            columns = {name: stored.dataset(name)[:rows] for name in stored.manifest["rows"]}
            self._rows = RowLog(self._path.parent, {n: (c.dtype, c.shape[1:]) for n, c in columns.items()})
            self._rows.extend(columns)
        for part, start, stop in parts_of(stored):
            if start < snapshots:
                self._snapshots.adopt(part.name, stored.vectors[start : min(stop, snapshots)])
        if not stored.manifest["parts"]:
            for index, vector in enumerate(read_vectors(stored, 0, snapshots)):
                self._snapshots.add(stored.vectors[index, 0], vector)
        if rows and not self._header.moving:
            self._fixed_frame = {name: stored.dataset(name) for name in ("basis_center", "basis_scale")}

    def _conclude(self, status: str, state: State, summary: Summary, mark: dict[str, int]) -> None:
        if not self._snapshots.parts:
            self._publish(status, state, summary, mark)
        elif status == "complete":
            self._join("running", status, state, summary, mark)
        elif self._snapshots.total_bytes <= UNFINISHED_JOIN_BYTES:
            self._join(status, status, state, summary, mark)
        else:
            self._publish(status, state, summary, mark)

    def _join(self, before: str, after: str, state: State, summary: Summary, mark: dict[str, int]) -> None:
        joined = files.new_part_name()
        self._publish(before, state, summary, mark, joined=joined)
        try:
            self._write(files.parts_folder(self._path) / joined, after, state, summary, {"mark": mark})
            settle_parts(self._path)
        except OSError:
            if after == "complete":  # an unfinished result is good without its join
                raise

    def _publish(
        self, status: str, state: State, summary: Summary, mark: dict[str, int], **notes: str
    ) -> None:
        self._snapshots.make_durable()
        parts = [(part.name, part.count) for part in self._snapshots.parts]
        self._write(self._path, status, state, summary, {"mark": mark, "parts": parts, **notes})
        self._mark, self._guards_earlier = mark, False
        files.remove_parts(self._path, keep={name for name, _ in parts})

    def _write(
        self, target: Path, status: str, state: State, summary: Summary, notes: dict[str, Any]
    ) -> None:
        notes = {"parts": [], "rows": self._rows.names if self._rows else (), **notes}
        if "coefficients" in state and self._snapshots.ends_with(state["coefficients"]):
            state = {name: value for name, value in state.items() if name != "coefficients"}
            notes["state_snapshot"] = len(self._snapshots) - 1
        table = self._snapshots.table()
        variables = self._variables(table[:, 0])
        if len(table) and not notes["parts"]:
            variables.append(
                layout.coefficients_variable(self._header, "snapshot", len(table), self._columns)
            )
        with files.replacing(target, files.draft_of(self._path)) as file:
            offset = write_result(
                file,
                kind="run",
                status=status,
                header=self._header,
                variables=variables,
                vectors=table,
                state=state,
                summary=summary,
                origin=self._origin,
                notes=notes,
            )
            place_vectors(file, offset, self._columns, 0, self._snapshots.pending)

    def _variables(self, snapshot_rows: Integers) -> list[Variable]:
        header, rows = self._header, self._rows
        variables = layout.basis_variables(header, self._multi_index)
        variables += [
            layout.held(header, name, ("axis",), value) for name, value in self._fixed_frame.items()
        ]
        if rows is None:
            return [*variables, layout.held(header, "time", ("time",), np.empty(0))]
        for name in rows.names:
            entry = rows.dtype[name]
            dimensions = ("time", "state" if name == "populations" else "axis")[: 1 + entry.ndim]
            shape, blocks = (len(rows), *entry.shape), partial(rows.column, name)
            variables.append(layout.streamed(header, name, dimensions, shape, entry.base, blocks))
        if len(snapshot_rows):
            times = np.concatenate(list(rows.column("time")))[snapshot_rows]
            variables.append(layout.held(header, "snapshot", ("snapshot",), times))
        return variables


def _column(name: str, value: Any) -> tuple[type, tuple[int, ...]]:
    if name == "basis_size":
        return np.int64, ()
    return complex if name == "autocorrelation" or np.iscomplexobj(value) else float, np.shape(value)
