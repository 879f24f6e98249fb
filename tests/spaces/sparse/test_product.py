"""The product and the margin against Kronecker products of random banded matrices."""

import os
import platform
import subprocess
import sys
from functools import reduce

import llvmlite.binding
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hgsolve
from hgsolve.model.operators.terms import ELECTRONIC, Factor, Term
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.runtime.threads import set_threads
from hgsolve.spaces.sparse.kernels.margin import Margin
from hgsolve.spaces.sparse.kernels.product import SumOfProducts

BAND = 2


def random_terms(rng, sizes, states):
    """Terms, and for each its full matrices on all axes, the electronic one first."""
    pools = []
    for axis, size in [(ELECTRONIC, states), *enumerate(sizes)]:
        rows = size if axis == ELECTRONIC else size + BAND
        matrices = [np.triu(np.tril(rng.normal(size=(rows, rows)), band)) for band in (0, 1, BAND)]
        matrices = [m + rng.normal() * m.T for m in matrices]
        pools.append([(Factor.from_dense(axis, m[:, :size]), m) for m in matrices])
    terms, dense = [], []
    for _ in range(rng.integers(1, 12)):
        picks = [
            pool[rng.integers(3)] if rng.random() < 0.5 else (None, np.eye(len(pool[0][1]))) for pool in pools
        ]
        coefficient = rng.normal() * (1j if rng.random() < 0.3 else 1)
        terms.append(Term(coefficient, int(rng.integers(3)), tuple(f for f, _ in picks if f)))
        dense.append([matrix for _, matrix in picks])
    return terms, dense


def random_set(rng, kind, dimension):
    if kind == "any":
        return IndexSet.from_members(rng.integers(0, 6, (4, dimension)) * (rng.random((4, dimension)) < 0.6))
    K = {"hyperbolic": 14, "total_degree": 7, "full": 4}[kind]
    return IndexSet.of_type(kind, int(rng.integers(K + 1)), dimension, 1 + rng.random(dimension))


@given(
    st.integers(0, 10**6),
    st.sampled_from(["hyperbolic", "total_degree", "full", "any"]),
    st.integers(1, 5),
    st.integers(1, 3),
)
def test_product_diagonal_and_margin_are_exact(seed, kind, dimension, states):
    rng = np.random.default_rng(seed)
    index_set = random_set(rng, kind, dimension)
    terms, dense = random_terms(rng, index_set.sizes, states)
    weights = rng.normal(size=3)
    family = SumOfProducts(index_set, states, terms, lambda times: weights)
    x = rng.normal(size=family.size) + 1j * rng.normal(size=family.size)

    inside = (slice(None), *index_set.multi_index.T)
    tensor = np.zeros([len(matrix) for matrix in dense[0]], complex)
    tensor[inside] = x.reshape(states, -1)
    image, diagonal = 0j, 0j
    for term, matrices in zip(terms, dense, strict=True):
        scale = term.coefficient * weights[term.group]
        image += scale * reduce(lambda part, matrix: np.tensordot(part, matrix, (0, 1)), matrices, tensor)
        diagonal += scale * reduce(np.multiply.outer, map(np.diag, matrices))

    out = np.full_like(x, np.nan)
    expectation = family.bind(weights)(x, out)
    assert out == pytest.approx(image[inside].ravel(), abs=1e-13 * abs(image).max())
    assert expectation == pytest.approx(np.vdot(x, out).real, abs=1e-11 * abs(image).max())
    assert family.diagonal(weights) == pytest.approx(diagonal[inside].ravel().real)

    image[inside] = 0
    margin = Margin(family, terms)
    assert margin.residuals(x, weights) == pytest.approx([(image.real**2).sum(), (image.imag**2).sum()])
    survey, scores = margin.survey(x, weights, 7), abs(image) ** 2
    assert survey.scores == pytest.approx(np.sort(scores[scores > 0])[::-1][:7])
    assert survey.totals.sum() == pytest.approx(scores.sum())
    for member, score in zip(survey.members, survey.scores, strict=True):
        assert np.isclose(scores[(slice(None), *member)], score).any()
    assert margin.survey(x, weights, 0, (-1e9, -2e9)).totals * [1e9, 2e9] == pytest.approx(
        survey.squares, rel=1e-4
    )


def test_no_bit_depends_on_the_thread_count():
    rng = np.random.default_rng(3)
    index_set = IndexSet.of_type("total_degree", 18, 6)
    terms = [term for _ in range(3) for term in random_terms(rng, index_set.sizes, 1)[0]]
    x, weights = rng.normal(size=index_set.size) + 1j, np.ones(3)
    answers = []
    for threads in (1, 2, 5):
        set_threads(threads)
        family, out = SumOfProducts(index_set, 1, terms, lambda times: weights), np.empty_like(x)
        survey = Margin(family, terms).survey(x, weights, 100)
        answers.append(
            (family.bind(weights)(x, out), out.tobytes(), *survey.squares, survey.members.tobytes())
        )
    set_threads(None)
    assert answers[0] == answers[1] == answers[2]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the targets are x86 processors")
@pytest.mark.parametrize("cpu", ["haswell", "x86-64"])
def test_narrower_processors_give_the_same_product(cpu, tmp_path):
    """AVX2 alone, and the 128-bit vectors that ARM has too."""
    if cpu == "haswell" and not llvmlite.binding.get_host_cpu_features().get("avx2"):
        pytest.skip("this processor cannot run AVX2")
    potential = "sum(x[l]^4, l, 1, N) + x1*x2^2*x4"
    spec = {"dimension": 4, "K": 60, "potential": potential}
    program = (
        f"import hgsolve, numpy as np; H = hgsolve.hamiltonian({spec}); "
        "np.save('image.npy', H @ np.exp(1j * np.arange(H.shape[0])))"
    )
    target = {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=os.environ | target, check=True)
    here = hgsolve.hamiltonian(spec)
    expected = here @ np.exp(1j * np.arange(here.shape[0]))
    assert np.load(tmp_path / "image.npy") == pytest.approx(expected, abs=1e-13 * abs(expected).max())
