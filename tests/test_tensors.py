import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import faberlens as fl
import twins
from exact import gap

SHAPE = fl.shapes.asymmetric()
TENSORS = fl.gpts(SHAPE, 5, 5)
MOTIONS = st.tuples(st.complex_numbers(max_magnitude=3), st.floats(0.3, 3), st.floats(-7, 7))


@given(MOTIONS)
def test_transformed_tensors_are_those_of_the_transformed_shape(motion):
    expected = twins.gpts(SHAPE.transformed(*motion).discretize(256), 5, 5)
    assert gap(TENSORS.transformed(*motion), expected) < 1e-10


@given(MOTIONS)
def test_invariants_ignore_motions(motion):
    typed_in = fl.GPTs.from_matrix(TENSORS.transformed(*motion).truncated(3).matrix)
    assert_allclose(typed_in.invariants(), TENSORS.truncated(3).invariants(), atol=1e-7)


def test_invariants_of_a_disk_far_away():
    first, second = fl.gpts(fl.shapes.disk(1e-9).transformed(1.0), 3, 4).invariants()
    assert_allclose([first, second], [np.zeros((4, 4)), np.eye(4)], atol=1e-12)


def test_the_matrix_is_interleaved_with_the_source_in_the_row():
    tensors = fl.GPTs.from_matrix([[1, 2], [30, 400]])
    assert (tensors.n1[0, 0], tensors.n2[0, 0]) == (-399 + 32j, 401 - 28j)
    assert_allclose(fl.GPTs.from_complex(tensors.n1, tensors.n2).matrix, [[1, 2], [30, 400]])


def test_noise_has_the_stated_variance_and_is_seeded():
    zero = fl.GPTs.from_matrix(np.zeros((200, 200)))
    noisy = zero.with_noise(0.3, rng=1)
    parts = [noisy.n1.real, noisy.n1.imag, noisy.n2.real, noisy.n2.imag]
    assert_allclose(np.cov(np.reshape(parts, (4, -1))), 0.045 * np.eye(4), atol=0.002)
    assert np.array_equal(noisy.matrix, zero.with_noise(0.3, np.random.default_rng(1)).matrix)


def test_the_covariance_follows_the_frame():
    pattern = np.random.default_rng(0).standard_normal((4, 4))
    moved = fl.GPTs(pattern, covariance=np.outer(pattern, pattern)).in_frame(0.3 + 1j, 2j)
    assert_allclose(moved.covariance, np.outer(moved.local, moved.local), atol=1e-13)
    assert_allclose(moved.matrix, pattern, atol=1e-13)


@pytest.mark.parametrize("scale", [1e-40, 1e40])
def test_values_out_of_range_are_not_returned(scale):
    scaled = TENSORS.transformed(scale=scale)
    with pytest.raises(ValueError, match="range of double precision"):
        _ = scaled.n1
    assert gap(scaled.transformed(scale=1 / scale), TENSORS) < 1e-13


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fl.GPTs.from_matrix(np.ones((3, 3))), "square"),
        (lambda: fl.GPTs.from_matrix([[1, np.inf], [0, 1]]), "finite"),
        (lambda: fl.GPTs.from_complex(np.eye(2), np.eye(3)), "alike"),
        (lambda: TENSORS.with_noise(-1), "negative"),
        (lambda: TENSORS.transformed(scale=0), "scale"),
        (lambda: TENSORS.truncated(6), "limit"),
        (lambda: fl.GPTs.from_matrix(np.zeros((4, 4))).invariants(), "no invariants"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
