import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hgsolve.numerics.basis.index_set import IndexSet, count_members

RULES = {
    "hyperbolic": lambda k, w, K: math.prod((1 + a) ** b for a, b in zip(k, w, strict=True)) <= K + 1,
    "total_degree": lambda k, w, K: sum(a * b for a, b in zip(k, w, strict=True)) <= K,
    "full": lambda k, w, K: all(a * b <= K for a, b in zip(k, w, strict=True)),
}


def as_set(index_set):
    members = set(map(tuple, index_set.multi_index.tolist()))
    assert len(members) == index_set.size
    return members


def below(members):
    return {k for top in members for k in itertools.product(*(range(a + 1) for a in top))}


@given(
    st.sampled_from(sorted(RULES)),
    st.integers(0, 11),
    st.lists(st.tuples(st.sampled_from([1, 1.5, 2, 3]), st.integers(0, 12)), min_size=1, max_size=4),
)
def test_named_sets_follow_their_definitions(kind, K, axes):
    weights, caps = zip(*axes, strict=True)
    expected = {k for k in below([caps]) if RULES[kind](k, weights, K)}
    index_set = IndexSet.of_type(kind, K, len(axes), weights, caps)
    assert as_set(index_set) == expected
    assert count_members(kind, K, len(axes), weights, caps) == len(expected)


@pytest.mark.parametrize(("N", "K", "size"), [(2, 25, 91), (2, 75, 344), (3, 75, 1000), (4, 50, 1264)])
def test_hyperbolic_sizes_of_the_paper(N, K, size):
    assert IndexSet.of_type("hyperbolic", K, N).size == size


def test_counts_of_sets_too_large_to_build():
    assert count_members("total_degree", 40, 30) == pytest.approx(math.comb(70, 30), rel=1e-12)
    assert count_members("total_degree", 10**7, 3) == pytest.approx(math.comb(10**7 + 3, 3), rel=0.02)
    assert count_members("hyperbolic", 10**12, 2) == pytest.approx(1e12 * (math.log(1e12) + 0.154), rel=0.05)
    assert count_members("full", 9, 100) == pytest.approx(1e100)


@given(
    st.integers(1, 5).flatmap(lambda N: st.lists(st.tuples(*[st.integers(0, 4)] * N), min_size=1, max_size=6))
)
def test_any_set_is_closed_found_and_inside_a_closed_hull(tops):
    index_set = IndexSet.from_members(np.array(tops))
    assert as_set(index_set) == below(tops)
    hull = index_set.hull()
    assert below(tops) <= as_set(hull) == below(as_set(hull))
    everything = IndexSet.of_type("full", 4, len(tops[0]))
    found = index_set.find(everything.multi_index)
    assert np.array_equal(found, index_set.positions_of(everything))
    assert (found >= 0).sum() == index_set.size
    assert np.array_equal(index_set.multi_index[found[found >= 0]], everything.multi_index[found >= 0])
