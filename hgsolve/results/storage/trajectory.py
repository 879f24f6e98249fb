"""Writes the result of a run. The file is its own checkpoint, and is only ever replaced whole.

It always holds every row. It holds the snapshots too while they are small; larger ones wait in the
parts folder, and are joined at the end.
"""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hgsolve.results.storage import files, layout
from hgsolve.results.storage.checkpoint import read_state, wave_entries
from hgsolve.results.storage.container import Variable
from hgsolve.results.storage.header import Header
from hgsolve.results.storage.join import place_vectors, settle_parts
from hgsolve.results.storage.manifest import State, Summary, write_result
from hgsolve.results.storage.packing import PACKINGS, Form, Packing, packing_for
from hgsolve.results.storage.provenance import provenance
from hgsolve.results.storage.rows import RowLog
from hgsolve.results.storage.snapshots import SnapshotLog
from hgsolve.results.storage.stored import StoredFile
from hgsolve.results.storage.vectors import parts_of, read_vectors
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.grid import GridWave
from hgsolve.runtime.arrays import Array, Integers
from hgsolve.runtime.errors import InputError, RunError
from hgsolve.runtime.stopping import undisturbed

# A job that was told to stop has seconds left, and would only have to split a joined file again.
UNFINISHED_JOIN_BYTES = 1 << 28


class TrajectoryWriter:
    """The writer of one run's file. The caller must hold `lock.claim(path)`.

    It keeps the multi-indices that it is given, uncopied.
    """

    def __init__(self, path: Path, packing: Packing, history: str) -> None:
        self._path, self._packing, self._origin = path, packing, provenance(history)
        self._header = packing.header
        self._listing = packing  # as the next file shows it: with the functions of its checkpoint too
        self._rows: RowLog | None = None
        self._snapshots = SnapshotLog(path, layout.lines_of(self._header))
        self._forms: list[Form] = []  # of each snapshot
        # The datasets that are no rows, or that are known only at the end, with their dimensions.
        self.others: dict[str, tuple[tuple[str, ...], Array]] = {}
        self._mark: dict[str, int] | None = None  # how much there was at this run's last checkpoint
        self._guards_earlier = False  # the file is a whole result, which a failure must leave alone

    @classmethod
    def start(cls, path: str | os.PathLike[str], header: Header, wave: Wavefunction) -> "TrajectoryWriter":
        """A writer for a new run. An old result stays until the first checkpoint.

        `wave` only shows how ψ is held, and is not written.
        """
        writer = cls(files.real_path(path), packing_for(header, wave), "")
        writer._guards_earlier = writer._path.exists()
        return writer

    @classmethod
    def resume(cls, path: str | os.PathLike[str], header: Header) -> "TrajectoryWriter":
        """Go on from the last checkpoint; rows after it, which a failed run keeps, are dropped."""
        with files.explaining_failure(files.real_path(path)):
            settle_parts(files.real_path(path))
            stored = StoredFile(path)
            mark = stored.manifest["mark"]
            kept = {
                name: getattr(stored.header, name)
                for name in ("space", "poles", "applied_norm", "source_energy", "thermal_energy")
            }
            header = replace(header, **kept)

            def until_mark(name: str) -> Array:
                columns = mark.get("snapshot_columns", mark["columns"])
                return stored.dataset(name)[: columns if name == "multi_index" else None]

            writer = cls(
                stored.path, PACKINGS[header.space](header, until_mark), stored.attributes["history"]
            )
            writer._mark, writer._guards_earlier = mark, stored.status == "complete"
            writer._take_over(stored, mark["rows"], mark["snapshots"])
            for name, dimensions in stored.manifest.get("others", {}).items():
                writer.others[name] = tuple(dimensions), stored.dataset(name)
        return writer

    @undisturbed()
    def add_row(self, values: Mapping[str, Any], wave: Wavefunction | None) -> None:
        """Append a row, and with a `wave` its snapshot.

        The first row fixes the names. The value `basis` is a moving basis's Frame.
        """
        values = dict(values)
        frame = values.pop("basis", None)
        if self._header.moving:
            values |= {f"basis_{field}": getattr(frame, field) for field in layout.FRAME_FIELDS}
        if self._rows is None:
            self._rows = RowLog(self._path.parent, {name: _column(name, values[name]) for name in values})
        packed = None if wave is None else self._packing.pack(wave)
        with files.explaining_failure(self._path):
            self._rows.append(values)
            if packed is not None:
                try:
                    self._snapshots.add(len(self._rows) - 1, packed.array)
                except BaseException:
                    self._rows.undo_append()  # a failed run keeps only whole rows
                    raise
                self._forms.append(packed.form)

    def columns(self, names: Iterable[str] = ()) -> dict[str, Array]:
        """The rows so far: of these datasets, or else of all."""
        assert self._rows is not None
        return {name: np.concatenate(list(self._rows.column(name))) for name in names or self._rows.names}

    @undisturbed()
    def replace_rows(self, columns: Mapping[str, Array], stride: int) -> None:
        """Replace all rows, as a halved run does at its end. New row n has the time of old row `stride` · n.

        A snapshot between two new rows is dropped.
        """
        if len(self._snapshots) and self._snapshots.table()[-1, 0] % stride:
            self.drop_last_snapshot()
        self._snapshots.renumber(stride)
        self._close()
        self._restart_rows(columns)
        self._mark, self._guards_earlier = None, True  # no checkpoint goes with these rows

    def convert(self, like: Wavefunction) -> float:
        """Project the snapshots so far on the grid of `like`. Returns the largest loss, which rows gain.

        A run of format 1 or 2 that stepped on a grid stored Hermite coefficients, and goes on in this way.
        """
        assert isinstance(like, GridWave)
        packing, forms, loss = packing_for(self._header, like), [], 0.0
        old, new = self._snapshots, SnapshotLog(self._path, layout.lines_of(self._header))
        with files.explaining_failure(self._path):
            for row, array, form in zip(old.table()[:, 0].tolist(), old.arrays(), self._forms, strict=True):
                stored = self._packing.unpack(array, form)
                wave = GridWave.of(like.axes, stored.mapped(stored.projections(like.axes)))
                packed, loss = packing.pack(wave), max(loss, wave.distance(stored))
                new.add(row, packed.array)
                forms.append(packed.form)
            with undisturbed():
                if rows := self._rows:
                    columns = self.columns()
                    self._restart_rows(
                        columns | {n: columns[n] + loss for n in ("error_basis", "error_estimate")}
                    )
                    rows.close()
                self._packing, self._header, self._snapshots, self._forms = (
                    packing,
                    packing.header,
                    new,
                    forms,
                )
                self._mark, self._guards_earlier = None, self._guards_earlier or self._mark is not None
        return loss

    def drop_last_snapshot(self) -> None:
        """Forget the latest snapshot. Its row stays."""
        if len(self._snapshots):
            self._snapshots.drop_last()
            self._forms.pop()
        if self._mark:
            self._mark["snapshots"] = min(self._mark["snapshots"], len(self._snapshots))

    @undisturbed()
    def checkpoint(self, wave: Wavefunction, state: State) -> None:
        """Replace the file by one with all rows so far, from which the run can go on."""
        with files.explaining_failure(self._path):
            self._publish("running", self._with(wave, state), {}, self._extent())

    @undisturbed()
    def finish(self, status: str, wave: Wavefunction, state: State, summary: Summary) -> None:
        """Write the file for the last time. Unless the run is interrupted, it ends as one file.

        The state stays in it, so that the run can be extended.
        """
        with files.explaining_failure(self._path):
            self._conclude(status, self._with(wave, state), summary, self._extent())
        self._close()
        self._guards_earlier = True

    @undisturbed()
    def abandon(self, reason: str | None) -> None:
        """Mark the run as failed or, with no reason, as interrupted. Its last checkpoint stands.

        It keeps every row if there is room, and never raises.
        """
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

    def _record_failure(self, reason: str | None) -> None:
        if self._guards_earlier or not self._rows:
            return
        state: State = {}
        self._listing, mark = self._packing, dict.fromkeys(self._extent(), 0)
        if self._mark:
            stored = StoredFile(self._path)
            if "joined" in stored.manifest or stored.status == "complete":
                return  # the run is over, and only the join is left to do
            state, wave = read_state(stored)
            state = self._with(wave, state) if wave else state
            mark = self._mark | {"columns": self._listing.columns}
        if reason is None:
            self._conclude("interrupted", state, {}, mark)
        else:
            self._conclude("failed", state, {"failure": reason}, mark)

    def _with(self, wave: Wavefunction, state: State) -> State:
        """The state with the entries of its wave. Only snapshots fix the order of the columns.

        So that order does not depend on when checkpoints fall.
        """
        self._listing = copy(self._packing)
        return {**state, **wave_entries(self._header, wave, self._listing.pack(wave))}

    def _extent(self) -> dict[str, int]:
        """How much is written so far, which a checkpoint keeps as its mark."""
        return {
            "rows": len(self._rows or ()),
            "snapshots": len(self._snapshots),
            "columns": self._listing.columns,
            "snapshot_columns": self._packing.columns,
        }

    def _close(self) -> None:
        if self._rows:
            self._rows.close()

    def _restart_rows(self, columns: Mapping[str, Array]) -> None:
        self._rows = RowLog(self._path.parent, {n: (c.dtype, c.shape[1:]) for n, c in columns.items()})
        self._rows.extend(columns)

    def _take_over(self, stored: StoredFile, rows: int, snapshots: int) -> None:
        """Take the first rows and snapshots of the stored file as this writer's own."""
        if rows:
            self._restart_rows({name: stored.dataset(name)[:rows] for name in stored.manifest["rows"]})
        for part, start, stop in parts_of(stored):
            if start < snapshots:
                self._snapshots.adopt(part.name, stored.vectors[start : min(stop, snapshots)])
        if not stored.manifest["parts"]:
            for index, vector in enumerate(read_vectors(stored, 0, snapshots)):
                self._snapshots.add(stored.vectors[index, 0], vector)
        forms = {name: stored.dataset(name) for name in self._packing.form_names if snapshots}
        self._forms = [{name: lines[index] for name, lines in forms.items()} for index in range(snapshots)]

    def _conclude(self, status: str, state: State, summary: Summary, mark: dict[str, int]) -> None:
        """Write the last version of the file, with its parts joined unless that would take too long."""
        if not self._snapshots.parts:
            self._publish(status, state, summary, mark)
        elif status in ("complete", "running"):
            self._join("running", status, state, summary, mark)
        elif self._snapshots.total_bytes <= UNFINISHED_JOIN_BYTES:
            self._join(status, status, state, summary, mark)
        else:
            self._publish(status, state, summary, mark)

    def _join(self, before: str, after: str, state: State, summary: Summary, mark: dict[str, int]) -> None:
        """Join the parts into one file.

        The result names that file first, so a killed join can be finished.
        """
        joined = files.new_part_name()
        self._publish(before, state, summary, mark, joined=joined)
        try:
            self._write(files.parts_folder(self._path) / joined, after, state, summary, {"mark": mark})
            settle_parts(self._path)
        except OSError:
            if after in ("complete", "running"):  # an unfinished result is good without its join
                raise

    def _publish(
        self, status: str, state: State, summary: Summary, mark: dict[str, int], **notes: str
    ) -> None:
        """Replace the result by one that names its parts, and remove the parts that it does not name."""
        self._snapshots.make_durable()
        parts = [(part.name, part.count) for part in self._snapshots.parts]
        self._write(self._path, status, state, summary, {"mark": mark, "parts": parts, **notes})
        self._mark, self._guards_earlier = mark, False
        files.remove_parts(self._path, keep={name for name, _ in parts})

    def _write(
        self, target: Path, status: str, state: State, summary: Summary, notes: dict[str, Any]
    ) -> None:
        notes = {"parts": [], "rows": self._rows.names if self._rows else (), **notes}
        notes["others"] = {name: dimensions for name, (dimensions, _) in self.others.items()}
        if "coefficients" in state and self._snapshots.ends_with(state["coefficients"]):
            state = {name: value for name, value in state.items() if name != "coefficients"}
            notes["state_snapshot"] = len(self._snapshots) - 1
        table = self._snapshots.table()
        variables, arrays = self._variables(table[:, 0]), []
        if len(table) and not notes["parts"]:
            arrays = self._listing.array_variables("snapshot", self._forms, table[:, 1:-1])
        with files.replacing(target, files.draft_of(self._path)) as file:
            offsets = write_result(
                file,
                kind="run",
                status=status,
                header=self._header,
                variables=[*variables, *arrays],
                vectors=table,
                state=state,
                summary=summary,
                origin=self._origin,
                notes=notes,
            )
            if arrays:
                place_vectors(file, offsets[arrays[0].name], arrays[0].shape, 0, self._snapshots.pending)

    def _variables(self, snapshot_rows: Integers) -> list[Variable]:
        header, rows = self._header, self._rows
        variables = [*layout.common_variables(header), *self._listing.variables("snapshot", self._forms)]
        if rows is None:
            return [*variables, layout.held(header, "time", ("time",), np.empty(0))]
        for name in rows.names:
            entry = rows.dtype[name]
            dimensions = ("time", *layout.row_dimensions(name, entry.ndim))
            if entry.ndim and dimensions[1] not in ("axis", "state", *self.others):
                variables.append(layout.counted(header, dimensions[1], entry.shape[0]))
            shape, blocks = (len(rows), *entry.shape), partial(rows.column, name)
            variables.append(layout.streamed(header, name, dimensions, shape, entry.base, blocks))
        variables += [layout.held(header, name, *other) for name, other in self.others.items()]
        if len(snapshot_rows):
            times = np.concatenate(list(rows.column("time")))[snapshot_rows]
            variables.append(layout.held(header, "snapshot", ("snapshot",), times))
        return variables


def _column(name: str, value: Any) -> tuple[type, tuple[int, ...]]:
    if name == "basis_size" or (name == "rank" and np.ndim(value)):
        return np.int64, np.shape(value)
    return complex if name == "autocorrelation" or np.iscomplexobj(value) else float, np.shape(value)
