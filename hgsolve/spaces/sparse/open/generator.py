"""The equation ħ ρ′ = −G ρ of an open system, as a sum of products.

ρ is a vector on the ket's axes, the bra's axes, and one axis for each exponential of each bath. With O→ for
Oρ and ←O for ρO†, and with Δ, γ, r and m for a bath's white noise, rates, noise and response,

    G = i (H→ − ←H) + ħ Σ_L (½ L†L→ + ½ ←L†L − L→ ←L) + Σ_A (Δ A²→ + Δ* ←A² − 2 Re Δ A→ ←A)
        + Σ_A Σ_k [γ_k a†a + i (A→ − ←A)(s_k a + r_k/s_k a†) − m_k/s_k (A→ + ←A) a†].

The last line is the hierarchy of Tanimura and Kubo (J. Phys. Soc. Jpn. 58, 101, 1989), scaled by s_k as by
Shi and others (J. Chem. Phys. 130, 084105, 2009). Its member without quanta is the system's own ρ.

For the autocorrelation, the bra has one more electronic state, on which no operator acts. That block is ψ
averaged over the baths.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hgsolve.model.baths.exponentials import Exponentials
from hgsolve.model.operators.assembly import Assembly
from hgsolve.model.operators.model import Model
from hgsolve.model.operators.pieces import Piece, Timing, Weights, pieces_of, square, weights_of
from hgsolve.model.operators.terms import ELECTRONIC, Factor, Monomial, Term
from hgsolve.model.spec.problem import Operator
from hgsolve.runtime.arrays import Array, Complexes, Integers, Reals
from hgsolve.spaces.sparse.open.levels import Turns


@dataclass(frozen=True, eq=False)
class Equation:
    """What G is made of, whatever the basis."""

    model: Model
    turns: Turns
    fits: Sequence[Exponentials]  # for each bath
    # For the autocorrelation: the energy by which each level of the start turns back. One for a pure start.
    references: Reals | None
    centre: float  # the mean energy of the autocorrelation, which the references include

    @property
    def bra_states(self) -> int:
        return self.model.problem.states + (self.references is not None)

    @property
    def states(self) -> int:
        """The number of pairs of the ket's electronic states and the bra's."""
        return self.model.problem.states * self.bra_states

    @property
    def axes(self) -> int:
        """The number of the system's axes.

        Those of ρ are the modes', the ket's, the bra's and the labels'.
        """
        return self.model.problem.dimension

    @property
    def labels(self) -> int:
        """The number of reference energies. If there are several, an axis of labels counts them."""
        return 1 if self.references is None else len(self.references)

    @property
    def couplings(self) -> list[tuple[Operator, Exponentials]]:
        baths = self.model.problem.baths.values()
        return [(each, fit) for bath, fit in zip(baths, self.fits, strict=True) for each in bath.couplings]

    @cached_property
    def modes(self) -> int:
        return sum(len(fit.rates) for _, fit in self.couplings)


class _Product(NamedTuple):
    """A piece of G, with the entries of its matrix on the pairs of states."""

    timing: Timing
    factors: Monomial
    places: Integers  # row · pairs + column
    values: Complexes


class Generator:
    """The terms of G, for `sizes` functions on each axis of the ket or the bra, and `depth` on each mode."""

    def __init__(self, equation: Equation, sizes: Sequence[int], depth: int) -> None:
        self.equation, self.sizes, self.depth, model = equation, sizes, depth, equation.model
        self._states, self._copies = model.problem.states, dict[tuple[Factor, int], Factor]()
        self._groups: dict[Timing, int] = {(): 0}
        self.assembly = model.assemble(sizes)
        self.hamiltonian = self.pieces_of(self.assembly)
        parts = [self._ket(self.hamiltonian, 1j), self._bra(self.hamiltonian, -1j), *self._references()]
        for jump in map(self.pieces, model.problem.lindblad.values()):
            parts += self._dissipator(jump, model.problem.hbar / 2)
        hierarchy, axis = list[Term](), 0
        for operator, fit in equation.couplings:
            coupling = self.pieces(operator)
            parts += self._dissipator(coupling, fit.white)
            hierarchy += self._modes(coupling, fit, axis)
            axis += len(fit.rates)
        self.terms = [*self._terms(product for part in parts for product in part), *hierarchy]
        self.weights: Weights = weights_of(list(self._groups))
        self.groups = len(self._groups)

    def pieces(self, operator: Operator) -> list[Piece]:
        """Any operator of the system, on these functions."""
        return self.pieces_of(self.equation.model.operator_terms(operator, self.sizes))

    def pieces_of(self, assembly: Assembly) -> list[Piece]:
        """An assembly for the same sizes, as pieces on these functions."""
        return self.equation.turns.pieces(pieces_of(assembly, self._states))

    def _dissipator(self, pieces: list[Piece], rate: complex) -> list[Iterator[_Product]]:
        squared = square(pieces) if rate else []
        both = (self._both(left, right, -2 * rate.real) for left in pieces for right in pieces if rate.real)
        return [self._ket(squared, rate), self._bra(squared, rate.conjugate()), both]

    def _references(self) -> Iterator[list[_Product]]:
        if (energies := self.equation.references) is not None:
            turned = np.diag(energies)
            factors = (
                (Factor.from_dense(self.equation.modes + 2 * self.equation.axes, turned),)
                if len(energies) > 1
                else ()
            )
            last = np.diag(np.arange(self._states + 1) == self._states) * (1.0 if factors else energies[0])
            yield [self._product((), factors, -1j * np.eye(self._states), last)]

    def _modes(self, coupling: list[Piece], fit: Exponentials, first: int) -> Iterator[Term]:
        commutator, anticommutator = (
            self._terms([*self._ket(coupling, 1.0), *self._bra(coupling, sign)]) for sign in (-1.0, 1.0)
        )
        lower = np.eye(self.depth + 1, self.depth, 1) * np.sqrt(np.arange(self.depth))
        higher = np.eye(self.depth + 1, self.depth, -1) * np.sqrt(np.arange(1, self.depth + 1))
        for axis, (rate, noise, response) in enumerate(zip(*fit[:3], strict=True), first):
            yield Term(
                complex(rate), 0, (Factor.from_dense(axis, np.diag(np.arange(self.depth, dtype=float))),)
            )
            scale = max(abs(noise + 1j * response), abs(noise - 1j * response), 1e-200) ** 0.5
            ladders = 1j * (scale * lower + noise / scale * higher), -response / scale * higher + 0j
            for terms, ladder in zip((commutator, anticommutator), ladders, strict=True):
                for unit, part in ((1.0, ladder.real), (1j, ladder.imag)):
                    factor = Factor.from_dense(axis, part)
                    for coefficient, group, factors in terms if part.any() else ():
                        ordered = tuple(sorted((*factors, factor), key=lambda one: one.axis))
                        yield Term(unit * coefficient, group, ordered)

    def _ket(self, pieces: Iterable[Piece], scale: complex) -> Iterator[_Product]:
        same = np.eye(self.equation.bra_states)
        return (self._product(p.timing, self._moved(p, 0), scale * p.matrix, same) for p in pieces)

    def _bra(self, pieces: Iterable[Piece], scale: complex) -> Iterator[_Product]:
        same = Piece((), np.eye(self._states, dtype=complex), ())
        return (self._both(same, piece, scale) for piece in pieces)

    def _both(self, ket: Piece, bra: Piece, scale: complex) -> _Product:
        factors = *self._moved(ket, 0), *self._moved(bra, 1)
        return self._product(ket.timing + bra.timing, factors, scale * ket.matrix, bra.matrix.conj())

    def _moved(self, piece: Piece, side: int) -> Monomial:
        """A piece's factors on the ket's axes or on the bra's.

        Copies are shared, as terms group by identity.
        """
        first = self.equation.modes + side * self.equation.axes
        for factor in piece.factors:
            if (factor, side) not in self._copies:
                self._copies[factor, side] = replace(factor, axis=first + factor.axis)
        return tuple(self._copies[factor, side] for factor in piece.factors)

    def _product(self, timing: Timing, factors: Monomial, ket: Array, bra: Array) -> _Product:
        (a, b), (c, d), width = np.nonzero(ket), np.nonzero(bra), self.equation.bra_states
        places = np.add.outer(a * width, c) * self.equation.states + np.add.outer(b * width, d)
        return _Product(timing, factors, places.ravel(), np.outer(ket[a, b], bra[c, d]).ravel())

    def _terms(self, products: Iterable[_Product]) -> list[Term]:
        """The products as terms: a real and an imaginary one for all that share their weight and factors."""
        shared: dict[tuple[Timing, Monomial], list[_Product]] = defaultdict(list)
        for product in products:
            shared[product.timing, product.factors].append(product)
        terms, pairs = [], self.equation.states
        for (timing, factors), each in shared.items():
            group = self._groups.setdefault(timing, len(self._groups))
            places, owners = np.unique(np.concatenate([one.places for one in each]), return_inverse=True)
            values = np.concatenate([one.values for one in each])
            for unit, part in ((1.0, values.real), (1j, values.imag)):
                sums = np.bincount(owners, part, len(places))
                (rows, columns), sums = np.divmod(places[sums != 0], pairs), sums[sums != 0]
                if len(sums) == pairs and (rows == columns).all() and not np.ptp(sums):
                    terms.append(Term(unit * float(sums[0]), group, factors))
                elif len(sums):
                    electronic = Factor.from_entries(ELECTRONIC, pairs, rows, columns, sums)
                    terms.append(Term(unit, group, (electronic, *factors)))
        return terms

    def diagonal(self, members: Integers) -> Complexes:
        """The diagonal of G's constant part, as (pairs of states, members)."""
        sums: dict[Factor | None, Complexes] = defaultdict(lambda: np.zeros(len(members), complex))
        for coefficient, group, factors in self.terms:
            if not group and all(factor.diagonal.any() for factor in factors):
                electronic = factors[0] if factors and factors[0].axis == ELECTRONIC else None
                entries = [f.diagonal[members[:, f.axis]] for f in factors if f is not electronic]
                sums[electronic] += coefficient * np.prod(entries, axis=0)
        total = np.tile(sums.pop(None, np.zeros(len(members), complex)), (self.equation.states, 1))
        for electronic, values in sums.items():
            assert electronic is not None
            (pairs,) = np.nonzero(electronic.diagonal)
            total[pairs] += np.outer(electronic.diagonal[pairs], values)
        return total
