"""The state of some axes and the electronic states, as a mixture of pure ones."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hgsolve.numerics import trains as train
from hgsolve.numerics.basis.frame import Frame
from hgsolve.results.wavefunctions.base import Wavefunction
from hgsolve.results.wavefunctions.grid import GridWave
from hgsolve.results.wavefunctions.members import numbered
from hgsolve.results.wavefunctions.sparse import SparseWave
from hgsolve.results.wavefunctions.train import ELECTRONIC, TrainWave
from hgsolve.runtime.arrays import Array


def pure_parts(wave: Wavefunction, axes: Sequence[int], most: int) -> Iterator[Array]:
    """Coefficients (states, parts, *these axes), whose Σ |part⟩⟨part| is the reduced density matrix.

    They come in blocks of no more than `most` parts.
    """
    if isinstance(wave, SparseWave):
        yield from _of_members(wave, axes, most)
        return
    for block in _of_train(wave, axes) if isinstance(wave, TrainWave) else [_of_array(wave, axes)]:
        yield from (block[:, first : first + most] for first in range(0, block.shape[1], most))


def on_states(wave: Wavefunction) -> Array:
    """The density matrix of the electronic states."""
    return sum((block @ block.conj().T for block in pure_parts(wave, [], 1 << 20)), np.zeros((), complex))


def weights_in(levels: Sequence[Wavefunction], mixed: Wavefunction) -> Array:
    """⟨level|ρ|level⟩, where ρ is a wavefunction, but no train, traced over the axes that the levels lack."""
    if isinstance(mixed, GridWave):
        own_axes = mixed.axes[:-1]
        bras = np.array([level.mapped(level.projections(own_axes)).ravel() for level in levels]).conj()
        return (abs(bras @ mixed.coefficients.reshape(bras.shape[1], -1)) ** 2).sum(axis=1)
    assert isinstance(mixed, SparseWave)
    own, frame = levels[0].dimension, mixed.frame
    places, labels = numbered(mixed.multi_index[:, :own]), numbered(mixed.multi_index[:, own:])
    functions = mixed.multi_index[np.unique(places, return_index=True)[1], :own]
    parts = np.zeros((mixed.states, len(functions), labels.max() + 1), complex)
    parts[:, places, labels] = mixed.coefficients
    frame = Frame.at_rest(frame.axes[:own], frame.center[:own], frame.scale[:own])
    bras = np.array([level.coefficients_in(frame, functions) for level in levels]).conj()
    return (abs(np.tensordot(bras, parts, 2)) ** 2).sum(axis=1)


def _of_array(wave: Wavefunction, axes: Sequence[int]) -> Array:
    full = np.moveaxis(wave.mapped(wave.projections(wave.bases)), np.add(axes, 1), range(-len(axes), 0))
    return full.reshape(wave.states, -1, *full.shape[-len(axes) :])


def _of_members(wave: SparseWave, axes: Sequence[int], most: int) -> Iterator[Array]:
    groups, sizes = numbered(np.delete(wave.multi_index, axes, axis=1)), [wave.bases[a].size for a in axes]
    for first in range(0, groups.max() + 1, most):
        chosen = (groups >= first) & (groups < first + most)
        block = np.zeros((wave.states, groups[chosen].max() + 1 - first, *sizes), complex)
        places: list[Any] = [slice(None), groups[chosen] - first, *wave.multi_index[chosen][:, axes].T]
        block[tuple(places)] = wave.coefficients[:, chosen]
        yield block


def _of_train(wave: TrainWave, axes: Sequence[int]) -> Iterator[Array]:
    """The kept sites are brought together. With all others orthogonal, their two bonds count the parts."""
    kept = [axis for axis in wave.order if axis in axes or axis == ELECTRONIC]
    first, rest = wave.order.index(kept[0]), [axis for axis in wave.order if axis not in kept]
    cores = train.reordered(wave.cores, wave.order, [*rest[:first], *kept, *rest[first:]])
    cores[first:] = train.right_orthogonal(cores[first:])
    cores[first] = train.right_orthogonal([core.T for core in cores[first::-1]])[0].T
    order = [kept.index(axis) for axis in (*[ELECTRONIC] * (ELECTRONIC in kept), *axes)]
    for block in cores[first]:
        for core in cores[first + 1 : first + len(kept)]:
            block = np.tensordot(block, core, 1)
        block = block.transpose(-1, *order)
        yield block.swapaxes(0, 1) if ELECTRONIC in kept else block[None]
