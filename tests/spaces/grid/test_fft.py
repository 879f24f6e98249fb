"""The grid's own Fourier transform, against NumPy's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hgsolve.runtime.threads import set_threads
from hgsolve.spaces.grid.fft import fourier


def random_array(shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)).view(complex)[..., 0]


def check(shape, axes):
    x = random_array(shape)
    for is_inverse, reference in enumerate((np.fft.fftn, np.fft.ifftn)):
        given, expected = x.copy(), reference(x, axes=axes, norm="ortho")
        assert abs(fourier(shape, axes)(given, bool(is_inverse), False) - expected).max() < 1e-13
        assert (given == x).all()
        assert abs(fourier(shape, axes)(given, bool(is_inverse), True) - expected).max() < 1e-13


@given(st.lists(st.integers(1, 24), min_size=1, max_size=4), st.data())
def test_any_axes_of_any_shape(shape, data):
    axes = data.draw(st.sets(st.integers(0, len(shape) - 1), min_size=1))
    check(tuple(shape), tuple(sorted(axes)))


@pytest.mark.parametrize("states", [1, 3, 9])
def test_every_length_of_a_line(states):
    for length in (*range(1, 300), 968, 1009, 127 * 127, 3 * 2**11):
        check((states, length), (1,))


def test_real_and_strided_arrays_are_left_alone():
    x = random_array((6, 20))
    for view in (x.real, x[:, ::2], x.T):
        before = view.copy()
        waves = fourier(view.shape, (1,))(view, False, True)
        assert abs(waves - np.fft.fft(before, norm="ortho")).max() < 1e-13
        assert (view == before).all()


@pytest.mark.parametrize("shape", [(1, 200_000), (2, 50, 42, 45)])
def test_threads_change_no_result(shape):
    axes, results = tuple(range(1, len(shape))), []
    for threads in (1, 3):
        set_threads(threads)
        check(shape, axes)
        results.append(fourier(shape, axes)(random_array(shape), False, False))
    set_threads(None)
    assert (results[0] == results[1]).all()


def test_the_norm_does_not_drift():
    x = random_array((1, 2 * 3 * 5 * 7 * 11))
    y, transform = x / np.linalg.norm(x), fourier(x.shape, (1,))
    for _ in range(1000):
        y = transform(transform(y, False, True), True, True)
    assert abs(np.linalg.norm(y) - 1) < 1e-12
