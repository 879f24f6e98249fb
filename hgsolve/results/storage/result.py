"""A result as Python sees it."""

import math
import os
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.storage import layout
from hgsolve.results.storage.container import ENTRY_BYTES
from hgsolve.results.storage.header import Header
from hgsolve.results.storage.packing import PACKINGS, Packing
from hgsolve.results.storage.source import Replaced
from hgsolve.results.storage.stored import StoredFile
from hgsolve.results.storage.vectors import read_vectors
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.density import density_of_rows, fewest_orbitals
from hgsolve.results.wavefunctions.functions import AxisFunctions
from hgsolve.results.wavefunctions.momentum import MomentumFunctions
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.results.wavefunctions.wigner import wigner
from hgsolve.runtime.arrays import Array, Complexes, Integers, Reals
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.machine import require_memory


def load(path: str | os.PathLike[str]) -> "Result":
    """Open the result of a run or a level search, finished or not. A run that is going is not disturbed."""
    return Result(path)


class UnlessDataset:
    """Decorates a method that an observable of the same name hides.

    `Result.density(result, …)` still reaches the method.
    """

    def __init__(self, method: Callable[..., Any]) -> None:
        self._method = method

    def __get__(self, result: "Result | None", owner: type) -> Any:
        if result is not None and self._method.__name__ in result:
            return result[self._method.__name__]
        return self._method.__get__(result, owner)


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
        self.datasets.setdefault("snapshot" if self.kind == "run" else "level", (0,))
        unread = PACKINGS[self.header.space](self.header)
        shape = unread.shape(stored.vectors[:, 1:-1])
        listed = self.datasets.get("multi_index", shape[-1:])[0]  # a snapshot may lack the latest functions
        self.datasets[unread.dataset] = (*shape[:-1], listed)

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
        return type(self), (self._stored.path,)

    def __enter__(self) -> "Result":
        return self

    def __exit__(self, *exception: object) -> None:
        self._stored.close()

    @cached_property
    def _dimensions(self) -> dict[str, tuple[str, ...]]:
        """The dimensions of each dataset but the coordinates, each of which is its own dimension."""
        stored = self._stored
        while True:
            try:
                with stored.hdf() as hdf:
                    names = {hdf[name].id: name for name in hdf}
                    return {
                        name: tuple(names[hdf[scales[0]].id] for scales in hdf[name].attrs["DIMENSION_LIST"])
                        for name in hdf
                        if "DIMENSION_LIST" in hdf[name].attrs
                    }
            except Replaced:
                stored = stored.successor

    def psi(self, points: ArrayLike, time: float | None = None, *, level: int | None = None) -> Complexes:
        """ψ at an (n, N) array of points: at a snapshot (by default the last), or of a level (by default 0).

        The answer has the shape (n,), or (states, n) where there are several electronic states.
        """
        if self.header.ancillas:
            raise self._refusal("a mixed state has no wavefunction", "Use result.density or result.wigner.")
        dimension = self.header.dimension
        positions = np.asarray(points, dtype=float)
        if positions.ndim < 2 and (dimension == 1 or positions.size == dimension):
            positions = positions.reshape(-1, dimension)
        if positions.ndim != 2 or positions.shape[1] != dimension:
            raise InputError(f"points must have the shape (n, {dimension}), not {positions.shape}")
        if not np.isfinite(positions).all():
            raise InputError("points must be finite")
        values = self.wave(time, level).at(positions)
        return values if self.header.states > 1 else values[0]

    @UnlessDataset
    def density(
        self,
        axis: int,
        x: ArrayLike,
        time: float | None = None,
        *,
        level: int | None = None,
        state: int | None = None,
    ) -> Reals:
        """|ψ|² of one axis at the points x, integrated over the other axes, in the shape of x.

        Axes and electronic states count from 1. By default the states are summed, at the last snapshot.
        """
        basis, orbitals = self._reduced(axis, time, level, state)
        return density_of_rows(orbitals, [basis], [_points("x", x)]).reshape(np.shape(x))

    @UnlessDataset
    def momentum_density(
        self,
        axis: int,
        p: ArrayLike,
        time: float | None = None,
        *,
        level: int | None = None,
        state: int | None = None,
    ) -> Reals:
        """As `density`, at the momenta p. On a ring, a momentum's probability is this times 2πħ/length."""
        basis, orbitals = self._reduced(axis, time, level, state)
        momenta = MomentumFunctions(basis, self.header.hbar)
        return density_of_rows(orbitals, [momenta], [_points("p", p)]).reshape(np.shape(p))

    @UnlessDataset
    def wigner(
        self,
        axis: int,
        x: ArrayLike,
        p: ArrayLike,
        time: float | None = None,
        *,
        level: int | None = None,
        state: int | None = None,
    ) -> Reals:
        """As `density`, for Wigner's function: an array (x, p), whose integral is ‖ψ‖²."""
        basis, orbitals = self._reduced(axis, time, level, state)
        values = wigner(basis, fewest_orbitals(orbitals), _points("x", x), _points("p", p), self.header.hbar)
        return values.reshape(np.shape(x) + np.shape(p))

    def wave(self, time: float | None = None, level: int | None = None) -> Wavefunction:
        """One snapshot or level, chosen as for `psi`, as a wave function in whichever basis it has."""
        index = self._snapshot_at(time, level) if self.kind == "run" else self._level(time, level)
        (array,) = read_vectors(self._stored, index, index + 1)
        form, frame = {name: self[name][index] for name in self._packing.form_names}, None
        if self.kind == "run" and self.header.moving:
            row = self._stored.vectors[index, 0]
            frame = Frame(self.header.axes, **{f: self[f"basis_{f}"][row] for f in layout.FRAME_FIELDS})
        return self._packing.unpack(array, form, frame)

    def state(self, time: float | None = None, level: int | None = None) -> tuple[Frame, Integers, Complexes]:
        """(frame, multi_index, coefficients) of one snapshot or level, with `basis: fixed` or `moving`.

        The frame has the basis's `center` and `scale`, and the coefficients have the shape (states, basis).
        """
        wave = self.wave(time, level)
        if not isinstance(wave, SparseWave):
            cause = f"a result with basis: {self.header.space} holds no list of coefficients"
            raise self._refusal(cause, "Use result.wave() or result.psi().")
        return wave.frame, wave.multi_index, wave.coefficients

    @cached_property
    def _packing(self) -> Packing:
        return PACKINGS[self.header.space](self.header, self._stored.dataset)

    def _reduced(
        self, axis: int, time: float | None, level: int | None, state: int | None
    ) -> tuple[AxisFunctions, Array]:
        """One axis's functions, and its density matrix as orbitals."""
        for name, number, most in (
            ("axis", axis, self.header.dimension),
            ("state", state, self.header.states),
        ):
            if number not in range(1, most + 1) and (name, number) != ("state", None):
                raise self._refusal(f"there is no {name} {number!r}", f"Give a number from 1 to {most}.")
        wave = self.wave(time, level)
        return wave.bases[int(axis) - 1], wave.orbitals(
            int(axis) - 1, None if state is None else int(state) - 1
        )

    def _read(self, name: str) -> Array:
        if name in self._stored.manifest["datasets"]:
            return self._stored.dataset(name)
        if name == "snapshot":
            return np.empty(0)
        shape, lines = self.datasets[name], layout.lines_of(self.header)
        remedy = "Take one at a time, with result.wave(time) or result.wave(level=n)."
        require_memory(ENTRY_BYTES * math.prod(shape), f"reading all {name} at once", remedy)
        padded = np.zeros(shape, dtype=complex)
        for entry, array in zip(padded, read_vectors(self._stored, 0, len(padded)), strict=True):
            entry[..., *map(slice, array.shape[1:])] = array if lines > 1 else array[0]
        return padded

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


def dimensions_of(result: Result, name: str) -> tuple[str, ...]:
    """The names of a dataset's dimensions, such as ("time", "axis")."""
    return result._dimensions.get(name, (name,))


def _points(name: str, given: ArrayLike) -> Reals:
    points = np.asarray(given, dtype=float).ravel()
    if not np.isfinite(points).all():
        raise InputError(f"{name} must be finite")
    return points
