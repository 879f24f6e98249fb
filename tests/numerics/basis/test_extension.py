"""A set that grows loses nothing, gains what was asked for, and stays downward closed."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hgsolve.numerics.basis.extension import Extension
from hgsolve.numerics.basis.index_set import IndexSet


def histories(dimension):
    members = st.lists(st.tuples(*[st.sampled_from([0, 0, 0, 1, 2, 5])] * dimension), min_size=1, max_size=6)
    return st.tuples(members, st.lists(members, min_size=1, max_size=3))


def members_of(index_set):
    members = set(map(tuple, index_set.multi_index.tolist()))
    assert len(members) == index_set.size
    return members


@given(st.integers(1, 5).flatmap(histories))
def test_an_extension_keeps_every_member_and_stays_closed(history):
    tops, rounds = history
    index_set = IndexSet.from_members(np.array(tops)).hull()
    for candidates in rounds:
        old, extension = members_of(index_set), Extension(index_set, np.array(candidates, np.int32))
        assert members_of(extension.with_first(0)) == old
        for count in range(1, len(candidates) + 1):
            larger = extension.with_first(count)
            new = members_of(larger)
            assert new >= old | set(candidates[:count])
            assert new >= {(*k[:l], k[l] - 1, *k[l + 1 :]) for k in new for l in range(len(k)) if k[l]}
            assert (np.diff(larger.lengths) <= 0).all()
            assert np.array_equal(larger.multi_index[larger.positions_of(index_set)], index_set.multi_index)
        index_set = larger
