"""A result as Python sees it."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hgsolve.basis.frame import Frame
from hgsolve.results.storage import layout
from hgsolve.results.storage.header import Header
from hgsolve.results.storage.stored import StoredFile
from hgsolve.results.storage.vectors import read_vectors
from hgsolve.runtime.arrays import Array, Complexes, Integers
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.machine import require_memory
from hgsolve.wavefunctions.sparse import evaluate_state


def load(path: str | os.PathLike[str]) -> "Result":
    """Open the result of a run or a level search, finished or not. A run that is going is not disturbed."""
    return Result(path)


class Result:
    """Each dataset is a NumPy array, read on first use: `result.energy`, or `result["energy"]`.

    `attributes` has the file's attributes, and `datasets` the shape of each dataset by name.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._stored = stored = StoredFile(path)
        self._arrays: dict[str, Array] = {}
        self.path = Path(path)
        self.kind: str = stored.manifest["kind"]
        self.status: str = stored.status
        self.header: Header = stored.header
        self.spec: str = stored.header.spec
        self.attributes: dict[str, Any] = stored.attributes
        self.datasets = {name: tuple(entry[1]) for name, entry in stored.manifest["datasets"].items()}
        (count,) = self.datasets.setdefault("snapshot" if self.kind == "run" else "level", (0,))
        size = self.datasets["multi_index"][0]
        self.datasets["coefficients"] = layout.coefficients_variable(self.header, "", count, size).shape

    def __repr__(self) -> str:
        return f"<hgsolve result {self._stored.shown!r}, {self.status}: {', '.join(self.datasets)}>"

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.datasets]

    def __getattr__(self, name: str) -> Array:
        if name not in self.__dict__.get("datasets", ()):
            raise AttributeError(f"this result has no dataset `{name}`")
        return self[name]

    def __contains__(self, name: str) -> bool:
        return name in self.datasets

    def __getitem__(self, name: str) -> Array:
        if name not in self:
            raise KeyError(name)
        if name not in self._arrays:
            self._arrays[name] = self._read(name)
        return self._arrays[name]

    def __len__(self) -> int:
        """The number of rows, or of levels."""
        return self.datasets["time" if self.kind == "run" else "level"][0]

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        """Another process, such as one of a pool, gets the result by opening its file."""
        return Result, (self._stored.path,)

    def __enter__(self) -> "Result":
        return self

    def __exit__(self, *exception: object) -> None:
        self._stored.close()

    def psi(self, points: ArrayLike, time: float | None = None, *, level: int | None = None) -> Complexes:
        """ψ at an (n, N) array of points: at a snapshot (by default the last), or of a level (by default 0).

        The answer has the shape (n,), or (states, n) where there are several electronic states.
        """
        dimension = self.header.dimension
        positions = np.asarray(points, dtype=float)
        if positions.ndim < 2 and (dimension == 1 or positions.size == dimension):
            positions = positions.reshape(-1, dimension)
        if positions.ndim != 2 or positions.shape[1] != dimension:
            raise InputError(f"points must have the shape (n, {dimension}), not {positions.shape}")
        if not np.isfinite(positions).all():
            raise InputError("points must be finite")
        values = evaluate_state(*self.state(time, level), positions)
        return values if self.header.states > 1 else values[0]

    def state(self, time: float | None = None, level: int | None = None) -> tuple[Frame, Integers, Complexes]:
        """The basis, its multi-indices and the coefficients (states, basis), chosen as for `psi`."""
        index = self._snapshot_at(time, level) if self.kind == "run" else self._level(time, level)
        (vector,) = read_vectors(self._stored, index, index + 1)
        return self._frame(self._stored.vectors[index, 0]), self["multi_index"][: vector.shape[1]], vector

    def _read(self, name: str) -> Array:
        if name in self._stored.manifest["datasets"]:
            return self._stored.dataset(name)
        if name == "snapshot":
            return np.empty(0)
        (count, *_, columns), states = self.datasets[name], self.header.states
        remedy = "Take one at a time, with result.state(time) or result.state(level=n)."
        require_memory(16 * count * states * columns, "reading all coefficients at once", remedy)
        coefficients = np.zeros((count, states, columns), dtype=complex)
        for index, vector in enumerate(read_vectors(self._stored, 0, count)):
            coefficients[index, :, : vector.shape[1]] = vector
        return coefficients if states > 1 else coefficients[:, 0]

    def _frame(self, row: int) -> Frame:
        if self.kind == "run" and self.header.moving:
            return Frame(self.header.axes, *(self[f"basis_{field}"][row] for field in layout.FRAME_FIELDS))
        return Frame.at_rest(self.header.axes, self["basis_center"], self["basis_scale"])

    def _snapshot_at(self, time: float | None, level: int | None) -> int:
        times = self["snapshot"]
        if level is not None:
            raise self._refusal("this is the result of a run, which has no levels", "Choose a time instead.")
        if not len(times):
            raise self._refusal(
                "this result holds no coefficients",
                "Run with output.coefficients: all, a number or last; the last comes when the run ends.",
            )
        if time is None:
            return len(times) - 1
        nearest = int(np.argmin(abs(times - time)))
        rounding = 1e-9 * np.ptp(self["time"]) + 4 * np.spacing(abs(times[nearest]))
        if not abs(times[nearest] - time) <= rounding:
            raise self._refusal(
                f"there is no snapshot at t = {time:.12g}", f"The nearest is at t = {times[nearest]:.12g}."
            )
        return nearest

    def _level(self, time: float | None, level: int | None) -> int:
        if time is not None:
            raise self._refusal("this result holds levels, which have no times", "Choose a level instead.")
        if (level or 0) not in range(len(self)):
            raise self._refusal(f"there is no level {level or 0}", f"It holds {len(self)}, counted from 0.")
        return int(level or 0)

    def _refusal(self, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, file=self._stored.shown)
