"""P V P x for quadrature terms: on each fibre, to the nodes, times V, and back; or by a dense block.

Either way a fibre is multiplied by a symmetric matrix, so the product is Hermitian on any set.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, reduce

import numpy as np

from hgsolve.model.operators.nodes import Rule, from_nodes, nodes_of, to_nodes
from hgsolve.model.operators.quadrature import QuadratureTerm
from hgsolve.model.operators.terms import Term
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.runtime.threads import run_on_threads, thread_count
from hgsolve.spaces.sparse.kernels.product import Apply, SumOfProducts
from hgsolve.spaces.sparse.quadrature.fibres import Fibres

_CHUNK_VALUES = 2**17  # at nodes, for several vectors at once: about what the cache holds
_BLOCK_VALUES = 2**23  # at nodes, for all the functions of a dense block
_TASKS, _THREADED_FROM = 2, 5000  # the terms are shared out so, from this many coefficients on


def chunks(count: int, nodes: int) -> Iterator[slice]:
    """Slices of `count` fibres, each small enough that its values at the nodes are held at once."""
    step = max(_CHUNK_VALUES // nodes, 2)
    return (slice(first, first + step) for first in range(0, count, step))


class FibreProduct:
    """Values at the nodes of some rules, as an operator on the fibres of a set."""

    def __init__(self, term: QuadratureTerm, fibres: Fibres, rules: Sequence[Rule], values: Reals) -> None:
        self.term, self.fibres, self.rules, self.values = term, fibres, rules, values
        self.matrices = [rule.values[:size] for rule, size in zip(rules, fibres.box, strict=True)]
        self.plane = np.unravel_index(fibres.plane[: fibres.block_size], fibres.box)

    def functions(self) -> Reals:
        """The functions of the dense block, at the nodes."""
        factors = [matrix[k] for matrix, k in zip(self.matrices, self.plane, strict=True)]
        return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), factors)

    @cached_property
    def block(self) -> Reals:
        matrix = from_nodes(self.matrices, self.functions() * self.values)[self.plane]
        return (matrix + matrix.T) / 2

    def sources(self, padded: Complexes) -> Iterator[tuple[int, Complexes]]:
        """For each electronic state that the term reaches, what it acts on there, in buckets."""
        for state in range(len(padded)):
            if self.term.electronic is None:
                yield state, padded[state].take(self.fibres.sources)
            elif (row := self.term.electronic[state]).any():
                yield state, (row @ padded).take(self.fibres.sources)

    def multiplied(self, stacked: Complexes) -> Complexes:
        fibres, image = self.fibres, np.empty_like(stacked)
        for bucket in fibres.short:
            np.matmul(
                self.block[: bucket.length, : bucket.length], bucket.view(stacked), out=bucket.view(image)
            )
        given, result = fibres.long.view(stacked), fibres.long.view(image)
        for part in chunks(given.shape[1], len(self.values)):
            at_nodes = to_nodes(self.matrices, given[:, part])
            at_nodes *= self.values
            result[:, part] = from_nodes(self.matrices, at_nodes).reshape(len(result), -1)
        return image

    def diagonal(self, states: int) -> Reals:
        on_box = from_nodes([matrix**2 for matrix in self.matrices], self.values[None]).ravel()
        electronic = np.ones(states) if self.term.electronic is None else np.diag(self.term.electronic)
        return np.outer(electronic, on_box[self.fibres.cells]).ravel()


class QuadratureProduct(SumOfProducts):
    """Sums of products, and quadrature terms beside them."""

    def __init__(
        self,
        index_set: IndexSet,
        states: int,
        terms: Sequence[Term],
        weights: Callable[[Reals], Reals],
        quadrature: Sequence[QuadratureTerm],
    ) -> None:
        super().__init__(index_set, states, terms, weights)
        members, self.parts = index_set.multi_index, []
        for term in quadrature:
            fibres = Fibres(index_set, members, term.axes, _BLOCK_VALUES // nodes_of(term.fine_rules))
            self.parts.append(FibreProduct(term, fibres, term.rules, term.values(term.rules)))

    @cached_property
    def fine_parts(self) -> list[FibreProduct]:
        return [
            FibreProduct(p.term, p.fibres, p.term.fine_rules, p.term.values(p.term.fine_rules))
            for p in self.parts
        ]

    @cached_property
    def _unseen_squares(self) -> list[FibreProduct]:
        found = ((part, part.term.unseen()) for part in self.fine_parts)
        return [
            FibreProduct(p.term, p.fibres, p.rules, heights**2) for p, heights in found if heights is not None
        ]

    def padded(self, x: Complexes) -> Complexes:
        """By electronic state, with a zero at the end for what is no member."""
        padded = np.zeros((self.states, self.index_set.size + 1), complex)
        padded[:, :-1] = x.reshape(self.states, -1)
        return padded

    def _image(self, parts: Sequence[FibreProduct], x: Complexes, weights: Reals) -> Complexes:
        """The sums do not depend on the number of threads."""
        tasks = min(_TASKS if self.size >= _THREADED_FROM else 1, len(parts))
        padded, workers = self.padded(x), min(tasks, thread_count())
        sums = np.zeros((tasks, self.states, self.index_set.size), complex)

        def work(worker: int) -> None:
            for task in range(worker, tasks, workers):
                for part in parts[task::tasks]:
                    for state, stacked in part.sources(padded):
                        image = part.multiplied(stacked).take(part.fibres.places)
                        sums[task, state] += weights[part.term.group] * image

        run_on_threads(work, workers)
        return sums.sum(axis=0).ravel()

    def bind(self, weights: Reals) -> Apply:
        plain, weights = super().bind(weights), np.array(weights)

        def apply(x: Complexes, out: Complexes) -> float:
            plain(x, out)
            out += self._image(self.parts, x, weights)
            return float(np.vdot(x, out).real)

        return apply

    def diagonal(self, weights: Reals) -> Reals:
        own = sum(weights[part.term.group] * part.diagonal(self.states) for part in self.parts)
        return super().diagonal(weights) + own

    def quadrature_error(self, x: Complexes, weights: Reals) -> float:
        """What the fine nodes change, and what even they cannot see."""
        change = self._image(self.fine_parts, x, weights) - self._image(self.parts, x, weights)
        error, padded = 2 * float(np.linalg.norm(change)), self.padded(x)
        for part in self._unseen_squares:
            squares = sum(
                np.vdot(stacked, part.multiplied(stacked)).real for _, stacked in part.sources(padded)
            )
            error += abs(weights[part.term.group]) * max(squares, 0.0) ** 0.5
        return error
