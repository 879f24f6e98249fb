"""One potential in one dimension, and the three ways to multiply with it: assembled, inserted and exact."""

import math
from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy import sparse

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.operators.terms import Factor, Term
from hgsolve.model.spec import Spec
from hgsolve.numerics.basis.axes import HERMITE
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet, count_members
from hgsolve.runtime.arrays import Complexes, Reals
from hgsolve.runtime.machine import require_memory
from hgsolve.spaces.sparse.insertion import SplitHamiltonian
from hgsolve.spaces.sparse.kernels.product import SumOfProducts
from hgsolve.studies.assembled import chebyshev_factors, chebyshev_matrix

_MOST_DIAGONALS = 5_000_000  # summed over the terms; the assembly lists them one by one
_MOST_RADIANS = 1_000_000

_count = cache(count_members)


class Setting:
    """One reading of a potential of the paper, split as its algorithm needs it."""

    def __init__(self, reading: str, spec: Spec) -> None:
        self.reading, self.spec, self.dimension = reading, spec, spec.problem.dimension
        numerics, ones = spec.numerics, np.ones(self.dimension)
        self._scale = ones if numerics.S is None else numerics.S
        self.center = 0 * ones if numerics.center is None else numerics.center
        frame = Frame.at_rest((HERMITE,) * self.dimension, self.center, self._scale)
        with spec.locating():
            self.hamiltonian = SplitHamiltonian(spec.problem, spec.numerics, frame)
        self.series, self.widths = self.hamiltonian.series, self.hamiltonian.widths
        self._diagonals = sum(math.prod(r + 1 for _, r in term) for term in self.series.degrees)
        if self._diagonals > _MOST_DIAGONALS:
            raise spec.error(
                "potential",
                f"the reference matrix is a sum of {self._diagonals:.3g} diagonals, and the limit is "
                f"{_MOST_DIAGONALS:,}",
                "Lower R, or set R_set: hyperbolic.",
            )

    def index_set(self, K: float) -> IndexSet:
        return IndexSet.of_type(*self._shape(K))

    def size(self, K: float) -> float:
        return _count(*self._shape(K))

    def _shape(self, K: float) -> tuple[str, float, int, tuple[float, ...] | None, tuple[int, ...] | None]:
        if (choice := self.spec.numerics.index_set) is None:
            return "hyperbolic", K, self.dimension, None, None
        return choice.type, K, self.dimension, choice.weights, choice.caps

    def axis_sizes(self, K: float) -> Reals:
        kind, _, _, weights, caps = self._shape(K)
        alone = {
            axis: (weights and weights[axis : axis + 1], caps and caps[axis : axis + 1])
            for axis in range(self.dimension)
        }
        counts = {limits: _count(kind, K, 1, *limits) for limits in set(alone.values())}
        return np.array([counts[limits] for limits in alone.values()])

    def memory(self, K: float, vectors: int, *, matrix: bool = True, quadrature: bool = False) -> float:
        """Bytes, from above: tables, `vectors` vectors, one assembled matrix, and the quadrature's values."""
        size = self.size(K)
        needed = size * (32.0 * self.dimension + 16 * vectors)
        needed += matrix * size * (200 + 12 * min(self._diagonals, size))
        longest = min(float(self.axis_sizes(K).max()), 1e100)
        bands = sum(min(r + 1, longest) for _, r in {pair for term in self.series.degrees for pair in term})
        return needed + 24 * bands * longest + quadrature * 24 * longest**2

    def require_memory(self, K: float, needed: float) -> None:
        size = f"{self.size(K):,.0f}" if self.size(K) < 1e9 else f"about {self.size(K):.2g}"
        row = f"the row N = {self.dimension}, K = {K:.15g}, with {size} basis functions,"
        require_memory(needed, row, "Choose a smaller N or K, or a spec with a lower R.")

    def support_warning(self, K: float) -> str | None:
        needed = np.array([HERMITE.extent(int(size)) for size in self.axis_sizes(K)])
        if (self.widths >= needed).all():
            return None
        return (
            f"K = {K:g} breaks the paper's condition S·L ≥ √(2(K + 1)) + 1, which its theorems assume; "
            f"L = {math.ceil((needed / self._scale).max())} would meet it"
        )

    def interpolation_error(self) -> float:
        """The largest |W − W_pol| at t_start, over seeded points of the box and points of its diagonal."""
        y = np.random.default_rng(0).uniform(-1, 1, (self.dimension, 400))
        y[:, :101] = np.linspace(-1, 1, 101)
        time = self.spec.problem.t_start
        table = chebvander(y, max((r for term in self.series.degrees for _, r in term), default=0))
        interpolant = sum(
            math.prod((table[axis, :, r] for axis, r in term), start=alpha)
            for term, alpha in self.series.at(time).items()
        )
        x = dict(enumerate(y * (self.widths / self._scale)[:, None]))
        return float(np.abs(evaluate(self.hamiltonian.rest, x, time) - interpolant).max())

    def assembled(self, index_set: IndexSet, weights: Reals) -> sparse.csr_array:
        """w_0 D + Σ w_r T_r, as the exact Galerkin matrix."""
        series = dict(zip(self.series.degrees, weights[1:].tolist(), strict=True))
        diagonal = sparse.diags_array(weights[0] * self.hamiltonian.oscillator(index_set))
        return chebyshev_matrix(index_set, series, self.widths) + diagonal

    def require_moderate_phase(self, matrix: sparse.csr_array, duration: float) -> None:
        """A reference solution takes a few products for each radian."""
        phase = abs(matrix).sum(axis=1).max() * abs(duration) / self.spec.problem.hbar
        if not phase <= _MOST_RADIANS:
            raise self.spec.error(
                "potential",
                f"the reference solution would follow {phase:.3g} radians (‖H‖ t/ħ), and the limit is "
                f"{_MOST_RADIANS:,}",
                "Lower K, h or t_end, or choose S and L to fit the potential.",
            )

    def exact_family(self, index_set: IndexSet) -> SumOfProducts:
        """The exact matrix-free product of the same polynomial, with the same weights."""
        factors = {}
        for axis, degree, matrix in chebyshev_factors(index_set, self.series.degrees, self.widths):
            size, entries = index_set.sizes[axis], matrix.tocoo()
            factors[axis, degree] = Factor.from_entries(axis, size, entries.row, entries.col, entries.data)
        terms = []
        for axis, spacing in enumerate(self.hamiltonian.spacings):
            k = np.arange(index_set.sizes[axis])
            terms.append(Term(spacing, 0, (Factor.from_entries(axis, len(k), k, k, k + 0.5),)))
        for group, degrees in enumerate(self.series.degrees, start=1):
            terms.append(Term(1.0, group, tuple(factors[pair] for pair in degrees)))
        return SumOfProducts(index_set, 1, terms, self.hamiltonian.weights)


def decaying_vector(index_set: IndexSet, beta: float) -> Complexes:
    """The paper's v_k ∝ Π max(k_l, 1)^(−β), of norm 1."""
    vector = np.prod(np.maximum(index_set.multi_index, 1.0) ** -beta, axis=1)
    return (vector / np.linalg.norm(vector)).astype(complex)


def distance(first: Complexes, second: Complexes) -> float:
    """The distance in the maximum norm, which all of the paper's tables use."""
    return float(np.abs(first - second).max())
