"""How each kind of wavefunction lies in a file: one complex array, and a few numbers that give it its form.

The arrays of all snapshots or levels share one dataset, in which the smaller ones are padded with zeros.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from hgsolve.numerics.basis.axes import HERMITE
from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.storage import layout
from hgsolve.results.storage.container import Variable, slices
from hgsolve.results.storage.header import Header
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.grid import GridWave
from hgsolve.results.wavefunctions.grid_axes import GridAxis
from hgsolve.results.wavefunctions.members import numbered
from hgsolve.results.wavefunctions.pole_axes import axis_with
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.results.wavefunctions.train import TrainWave
from hgsolve.runtime.arrays import Array, Complexes, Integers

Form = Mapping[str, Array]  # by dataset, one snapshot's line of it
Datasets = Callable[[str], Array]  # reads one by name

# An index table with more entries rivals the state, and is stored in half the bytes where it can be.
_LARGE_TABLE = 1 << 24
_NARROW_QUANTA = 128  # below it, a reader's k·(k + 1) cannot overflow 16 bits


class Packed(NamedTuple):
    """A wavefunction as a file holds it."""

    array: Complexes  # (lines, …): a line for each electronic state, but one for a whole train
    form: Form


class Packing(ABC):
    """Turns the wavefunctions of one result into arrays, and back."""

    dataset: ClassVar[str]
    form_names: ClassVar[tuple[str, ...]] = ()
    columns = 0  # the functions that the file lists

    def __init__(self, header: Header, datasets: Datasets | None = None) -> None:
        """`datasets` are those of the file that is read or continued."""
        self.header = header
        self._axis_name = "factor" if header.ancillas else "axis"
        self._fixed: dict[str, Array] = {}  # the frame of a basis that does not move
        if datasets and not header.moving and header.space != "grid":
            self._fixed = {name: datasets(name) for name in ("basis_center", "basis_scale")}

    @abstractmethod
    def pack(self, wave: Wavefunction) -> Packed: ...

    @abstractmethod
    def unpack(self, array: Complexes, form: Form, frame: Frame | None = None) -> Wavefunction:
        """`frame` is that of a moving basis."""

    @abstractmethod
    def _dimensions(self) -> tuple[str, ...]:
        """Those of one line of a packed array."""

    def shape(self, extents: Integers) -> tuple[int, ...]:
        """The shape of the dataset, for arrays whose lines have these extents (count, dimensions)."""
        lines = layout.lines_of(self.header)
        return len(extents), *([lines] if lines > 1 else []), *extents.max(axis=0, initial=0).tolist()

    def variables(self, leading: str, forms: Sequence[Form]) -> list[Variable]:
        """What gives the arrays their meaning. `leading` is the dimension snapshot or level."""
        return [
            layout.held(self.header, name, (self._axis_name,), value) for name, value in self._fixed.items()
        ]

    def array_variables(self, leading: str, forms: Sequence[Form], extents: Integers) -> list[Variable]:
        """The dataset of the arrays, first, and its dimensions. The caller writes its data."""
        header, shape, own = self.header, self.shape(extents), self._dimensions()
        dimensions = (leading, *(["state"] if layout.lines_of(header) > 1 else []), *own)
        sizes = zip(own, shape[-len(own) :], strict=True)
        bare = [layout.dimension(header, name, size) for name, size in sizes if name != "basis"]
        return [layout.streamed(header, self.dataset, dimensions, shape, complex, None), *bare]

    def _form_variables(self, dimensions: tuple[str, str], forms: Sequence[Form]) -> list[Variable]:
        columns = {name: np.array([form[name] for form in forms]) for name in self.form_names if forms}
        return [layout.held(self.header, name, dimensions, column) for name, column in columns.items()]

    def _keep_frame(self, frame: Frame) -> None:
        if not self.header.moving:
            given = {"basis_center": np.array(frame.center), "basis_scale": np.array(frame.scale)}
            self._fixed = self._fixed or given
            assert all(np.array_equal(given[name], self._fixed[name]) for name in given), "the frame moved"

    def _frame_at_rest(self) -> Frame:
        return Frame.at_rest(
            self.header.axes + (HERMITE,) * self.header.ancillas,
            self._fixed["basis_center"],
            self._fixed["basis_scale"],
        )


class SparsePacking(Packing):
    """The columns are the functions in the order in which they first appeared. A wave may have any order."""

    dataset = "coefficients"

    def __init__(self, header: Header, datasets: Datasets | None = None) -> None:
        super().__init__(header, datasets)
        self._members = (
            datasets("multi_index")
            if datasets
            else np.empty((0, header.dimension + header.ancillas), dtype=int)
        )
        self._latest: Integers | None = None  # the last wave's members,
        self._places: Integers | None = None  # and their columns, unless those are 0, 1, …

    @property
    def columns(self) -> int:  # type: ignore[override]
        return len(self._members)

    def pack(self, wave: Wavefunction) -> Packed:
        assert isinstance(wave, SparseWave)
        self._keep_frame(wave.frame)
        if wave.multi_index is not self._latest:
            self._admit(wave.multi_index)
        if self._places is None:
            return Packed(np.asarray(wave.coefficients, dtype=complex), {})
        array = np.zeros((wave.states, self._places.max() + 1), dtype=complex)
        array[:, self._places] = wave.coefficients
        return Packed(array, {})

    def unpack(self, array: Complexes, form: Form, frame: Frame | None = None) -> SparseWave:
        return SparseWave(frame or self._frame_at_rest(), self._members[: array.shape[1]], array)

    def shape(self, extents: Integers) -> tuple[int, ...]:
        return *super().shape(extents)[:-1], self.columns

    def variables(self, leading: str, forms: Sequence[Form]) -> list[Variable]:
        header, members = self.header, self._members
        narrow = members.size > _LARGE_TABLE and members.max() < _NARROW_QUANTA
        dtype = np.int16 if narrow else np.int32

        def blocks() -> Iterator[Array]:
            return (
                members[cut].astype(dtype, copy=False) for cut in slices(len(members), 4 * header.dimension)
            )

        table = layout.streamed(
            header, "multi_index", ("basis", self._axis_name), members.shape, dtype, blocks
        )
        return [layout.dimension(header, "basis", len(members)), table, *super().variables(leading, forms)]

    def _dimensions(self) -> tuple[str, ...]:
        return ("basis",)

    def _admit(self, members: Integers) -> None:
        known, shared = self._members, min(len(members), self.columns)
        if np.array_equal(members[:shared], known[:shared]):
            self._members, self._places = max(members, known, key=len), None
        elif self._latest is None or not np.array_equal(members, self._latest):
            old, new = np.split(numbered(np.vstack([known, members])), [len(known)])
            column_of = np.full(max(old.max(), new.max()) + 1, -1)
            column_of[old] = np.arange(len(known))
            self._places = column_of[new]
            (fresh,) = np.nonzero(self._places < 0)
            self._places[fresh] = len(known) + np.arange(len(fresh))
            self._members = np.vstack([known, members[fresh]])
        self._latest = members


class GridPacking(Packing):
    dataset = "wavefunction"
    form_names = ("grid_lower", "grid_upper", "grid_points")

    def pack(self, wave: Wavefunction) -> Packed:
        assert isinstance(wave, GridWave)
        form = {
            "grid_lower": np.array([axis.lower for axis in wave.axes], dtype=float),
            "grid_upper": np.array([axis.upper for axis in wave.axes], dtype=float),
            "grid_points": np.array([axis.size for axis in wave.axes], dtype=np.int64),
        }
        return Packed(np.asarray(wave.values, dtype=complex), form)

    def unpack(self, array: Complexes, form: Form, frame: Frame | None = None) -> GridWave:
        return GridWave(
            tuple(self._axis(form, axis) for axis in range(self.header.dimension + self.header.ancillas)),
            array,
        )

    def variables(self, leading: str, forms: Sequence[Form]) -> list[Variable]:
        header, variables = self.header, self._form_variables((leading, self._axis_name), forms)
        if header.poles:
            pairs = [(-1.0, -1.0) if each == "sphere" else each or (np.nan, np.nan) for each in header.poles]
            for end, exponents in zip(("lower", "upper"), np.array(pairs).T, strict=True):
                variables.append(layout.held(header, f"grid_{end}_exponent", (self._axis_name,), exponents))
        return variables

    def array_variables(self, leading: str, forms: Sequence[Form], extents: Integers) -> list[Variable]:
        values, *bare = super().array_variables(leading, forms, extents)
        coordinates = []
        for axis, (name, size) in enumerate(
            zip(self._dimensions(), extents.max(axis=0).tolist(), strict=True)
        ):
            if f"x{axis + 1}" in self.header.observables:  # the box and the number of points say the same
                continue
            blocks, shape = partial(self._points, forms, axis, size), (len(forms), size)
            coordinates.append(
                layout.streamed(self.header, f"x{axis + 1}", (leading, name), shape, float, blocks)
            )
        return [replace(values, coordinates=" ".join(x.name for x in coordinates)), *bare, *coordinates]

    def _dimensions(self) -> tuple[str, ...]:
        return tuple(f"point{axis + 1}" for axis in range(self.header.dimension + self.header.ancillas))

    def _axis(self, form: Form, axis: int) -> GridAxis:
        lower, upper, size = (form[name][axis].item() for name in self.form_names)
        poles = self.header.poles[axis] if self.header.poles else None
        kind = self.header.axes[axis].name if axis < self.header.dimension else "ring"
        return axis_with(kind, lower, upper, size, poles)

    def _points(self, forms: Sequence[Form], axis: int, size: int) -> Iterator[Array]:
        padded: dict[GridAxis, Array] = {}
        for grid in (self._axis(form, axis) for form in forms):
            if grid not in padded:
                padded = {grid: np.concatenate([grid.points, np.full(size - grid.size, np.nan)])}
            yield padded[grid]


class TrainPacking(Packing):
    dataset = "cores"
    form_names = ("core_axis", "core_functions", "core_rank")

    def pack(self, wave: Wavefunction) -> Packed:
        assert isinstance(wave, TrainWave)
        self._keep_frame(wave.frame)
        form = {
            "core_axis": np.array(wave.order, dtype=np.int64) + 1,
            "core_functions": np.array([core.shape[1] for core in wave.cores], dtype=np.int64),
            "core_rank": np.array([core.shape[2] for core in wave.cores], dtype=np.int64),
        }
        return Packed(np.concatenate([core.ravel() for core in wave.cores], dtype=complex)[None], form)

    def unpack(self, array: Complexes, form: Form, frame: Frame | None = None) -> TrainWave:
        shapes = np.column_stack([[1, *form["core_rank"][:-1]], form["core_functions"], form["core_rank"]])
        pieces = np.split(array[0], np.cumsum(shapes.prod(axis=1))[:-1])
        cores = [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)]
        return TrainWave(frame or self._frame_at_rest(), (form["core_axis"] - 1).tolist(), cores)

    def variables(self, leading: str, forms: Sequence[Form]) -> list[Variable]:
        sites = [layout.dimension(self.header, "site", len(form["core_axis"])) for form in forms[:1]]
        return [*super().variables(leading, forms), *sites, *self._form_variables((leading, "site"), forms)]

    def _dimensions(self) -> tuple[str, ...]:
        return ("core_entry",)


PACKINGS: dict[str, type[Packing]] = {"sparse": SparsePacking, "grid": GridPacking, "tensor": TrainPacking}


def packing_for(header: Header, wave: Wavefunction) -> Packing:
    """The packing of a new file whose first wavefunction this is."""
    poles = tuple(axis.poles for axis in wave.axes) if isinstance(wave, GridWave) else ()
    packing = PACKINGS[wave.space](replace(header, space=wave.space, poles=poles if any(poles) else ()))
    packing.pack(wave)
    return packing
