"""A spec's Hamiltonian as SciPy's complex CSR matrix: the baseline of the product."""

from collections import defaultdict

from scipy import sparse

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.separate import separate
from hgsolve.model.expression.tree import Expr, shift
from hgsolve.model.operators.series import Degrees
from hgsolve.model.spec.problem import Problem
from hgsolve.numerics.basis.frame import Frame
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.machine import require_memory
from hgsolve.studies.assembled import galerkin_matrix


def csr_matrix(problem: Problem, frame: Frame, index_set: IndexSet, t: float) -> sparse.csr_array:
    """H(t), or an InputError that says why there is no such matrix."""
    if problem.intervals:
        raise InputError("no matrix is assembled with walls")
    blocks: list[list[sparse.csr_array | None]] = [[None] * problem.states for _ in range(problem.states)]
    for a, b in {*problem.potential, *((a, a) for a in range(problem.states))}:
        monomials = _monomials(problem.potential[a, b], frame, t) if (a, b) in problem.potential else {}
        kinetic = problem.kinetic if a == b else None
        blocks[a][b] = blocks[b][a] = galerkin_matrix(index_set, monomials, kinetic, frame.scale)
    entries = sum(block.nnz for row in blocks for block in row if block is not None)
    require_memory(48.0 * entries, f"a complex matrix of {entries:,} entries", "Choose a smaller basis.")
    return sparse.block_array(blocks, format="csr", dtype=complex)


def matrix_bytes(matrix: sparse.csr_array) -> int:
    """The memory of a CSR matrix."""
    return matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes


def _monomials(entry: Expr, frame: Frame, t: float) -> dict[Degrees, float]:
    monomials: dict[Degrees, float] = defaultdict(float)
    for term in separate(shift(entry, frame.center)):
        if term.factors:
            raise InputError("only polynomials are assembled")
        factor = 1.0 if term.time is None else float(evaluate(term.time, {}, t))
        monomials[term.powers] += term.coefficient.real * factor
    return monomials
