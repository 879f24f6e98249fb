"""A state that is known by a list of coefficients, and linear maps of it along some of its axes."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hgsolve.model.initial.profile import Profile
from hgsolve.model.initial.state import InitialState
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.basis.lookup import Lookup
from hgsolve.numerics.trains import triangle
from hgsolve.runtime.arrays import Array, Complexes, Integers, Reals

_BLOCK = 1 << 21  # numbers in a temporary
_MOST_ENTRIES = 1 << 22  # past this, or twice what it had, a list sheds its smallest entries
_MOST_ORDERS = 2048


@dataclass(frozen=True, eq=False)
class ListedState(InitialState):
    """A state given by its coefficients on the multi-indices `rows`, in the functions of `frame`."""

    frame: Frame
    rows: Integers  # (entries, dimension), distinct
    coefficients: Array  # (states, entries)
    error: float = 0.0
    applied_norm: float | None = None
    source_energy: float | None = None

    def project(self, index_set: IndexSet) -> tuple[Complexes, float]:
        projected, lost = np.zeros((len(self.coefficients), index_set.size), dtype=complex), 0.0
        for start in range(0, len(self.rows), _BLOCK // 4):
            part = slice(start, start + _BLOCK // 4)
            positions, values = index_set.find(self.rows[part]), self.coefficients[:, part]
            projected[:, positions[positions >= 0]] = values[:, positions >= 0]
            lost += float(np.linalg.norm(values[:, positions < 0])) ** 2
        return projected, math.sqrt(lost) + self.error

    def _heaviest(self, budget: float, count: int) -> tuple[Integers, Reals, float]:
        return self.rows, self.weights, budget**2 - max(budget - self.error, budget / 4) ** 2

    @property
    def weights(self) -> Reals:
        return (abs(self.coefficients) ** 2).sum(axis=0)

    @property
    def norm(self) -> float:
        return float(np.linalg.norm(self.coefficients))

    def size(self, axis: int) -> int:
        return int(self.rows[:, axis].max(initial=0)) + 1

    def marginal(self, axis: int) -> Profile:
        """Functions of one axis whose densities sum to the state's there."""
        size = self.size(axis)
        few = np.zeros((0, size))
        for _, block in self._blocks([axis], size):
            few = triangle(np.vstack([few, block.reshape(-1, size)]))
        return Profile.of_basis(self.frame, axis, size).mixed(few)

    def carried_to(self, frame: Frame, accuracy: float) -> "ListedState":
        """The same function in another basis."""
        state, source = self, self.frame
        for axis in range(len(frame.axes)):
            fields = ("axes", "center", "scale", "wavenumber", "chirp")
            if any(getattr(source, name)[axis] != getattr(frame, name)[axis] for name in fields):
                images = Profile.of_basis(source, axis, state.size(axis))
                state = state.replaced(axis, images, frame, accuracy / len(frame.axes))
        turn = source.phase - frame.phase
        coefficients = state.coefficients * np.exp(1j * turn) if turn else state.coefficients
        return replace(state, frame=frame, coefficients=coefficients)

    def replaced(self, axis: int, images: Profile, frame: Frame, accuracy: float) -> "ListedState":
        """Put images[k] in the place of function k of one axis, and expand it in that axis of `frame`."""
        amplitudes = np.sqrt(np.bincount(self.rows[:, axis], self.weights))
        size = len(amplitudes) + 8
        while True:
            matrix = images.expand(frame, axis, size)
            strength = float(np.linalg.norm(matrix * amplitudes))
            beyond = float(np.linalg.norm(matrix[size:], axis=0) @ amplitudes)
            if beyond <= max(accuracy, 1e-13) * strength or size >= _MOST_ORDERS:
                break
            size = min(2 * size, _MOST_ORDERS)
        return self.mapped([axis], partial(_split_image, matrix, size), len(matrix), accuracy * strength)

    def mapped(
        self, axes: Sequence[int], image: Callable[[Array], tuple[Array, float]], width: int, budget: float
    ) -> "ListedState":
        """Map dense blocks (…, *sizes of `axes`) to blocks of about `width` numbers and the norm they lack.

        Entries are dropped within `budget`, and whatever is dropped joins the error.
        """
        rows, values = [self.rows[:0]], [self.coefficients[:, :0]]
        limit = max(_MOST_ENTRIES, 2 * len(self.rows))
        threshold, lost, count = budget**2 / (4 * len(self.rows) * width + 1), 0.0, 0
        for others, block in self._blocks(axes, width):
            block, lacking = image(block)
            weights = (abs(block) ** 2).sum(axis=0)
            group, *orders = np.nonzero(weights > threshold)
            lost += lacking**2 + float(weights[weights <= threshold].sum())
            rows.append(others[group])
            rows[-1][:, axes] = np.column_stack(orders)
            values.append(block[:, weights > threshold])
            if (count := count + len(group)) > 1.5 * limit:
                state = ListedState(self.frame, np.concatenate(rows), np.hstack(values))._pruned(0.0, limit)
                rows, values, count = [state.rows], [state.coefficients], len(state.rows)
                threshold, lost = float(state.weights.min()), lost + state.error**2
        state = ListedState(self.frame, np.concatenate(rows), np.hstack(values))._pruned(budget / 2, limit)
        return replace(state, error=self.error + math.sqrt(lost + state.error**2))

    def plus(self, other: "ListedState") -> "ListedState":
        known = Lookup(self.rows)
        places = known.add(other.rows)
        coefficients = np.zeros((len(self.coefficients), known.count), dtype=complex)
        coefficients[:, : len(self.rows)] = self.coefficients
        coefficients[:, places] += other.coefficients
        return ListedState(self.frame, known.rows, coefficients, self.error + other.error)

    def times(self, factor: complex) -> "ListedState":
        return replace(self, coefficients=self.coefficients * factor, error=self.error * abs(factor))

    def _pruned(self, budget: float, limit: int) -> "ListedState":
        weights = self.weights
        order = np.argsort(weights)
        spared = max(int(np.searchsorted(np.cumsum(weights[order]), budget**2)), len(order) - limit)
        kept, lost = np.sort(order[spared:]), math.sqrt(weights[order[:spared]].sum())
        return ListedState(self.frame, self.rows[kept], self.coefficients[:, kept], self.error + lost)

    def _blocks(self, axes: Sequence[int], width: int) -> Iterator[tuple[Integers, Array]]:
        """Entries that agree on all other axes, as those orders and as (states, groups, *sizes)."""
        others = self.rows.copy()
        others[:, axes] = 0
        groups = Lookup(others[:0])
        slices = np.array_split(others, 1 + len(others) // _BLOCK)
        group = np.concatenate([groups.add(rows) for rows in slices])
        del others, slices
        order = np.argsort(group)
        sizes = [self.size(axis) for axis in axes]
        step = max(1, _BLOCK // max(width, math.prod(sizes)))
        ends = np.searchsorted(group[order], np.arange(0, groups.count + step, step))
        for index, start in enumerate(range(0, groups.count, step)):
            entries, shared = order[ends[index] : ends[index + 1]], groups.rows[start : start + step]
            block = np.zeros((len(self.coefficients), len(shared), *sizes), dtype=complex)
            places = (group[entries] - start, *self.rows[entries][:, axes].T)
            block[:, *places] = self.coefficients[:, entries]
            yield shared, block


def _split_image(matrix: Array, size: int, block: Array) -> tuple[Array, float]:
    image = block @ matrix.T
    return image[..., :size], float(np.linalg.norm(image[..., size:]))
