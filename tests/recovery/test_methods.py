"""What `recover` refuses."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faberlens as fl
from faberlens.recovery.methods import METHODS
from paper_cases import reference_tensors

KITE = reference_tensors("kite", 5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("tensors", "sigma", "cause"),
    [
        (fl.GPTs.from_matrix(np.zeros((6, 6))), 5, "all zero"),
        (fl.GPTs.from_matrix(np.zeros((6, 6))), None, "all zero"),
        (fl.GPTs.from_matrix(np.diag([0, 0, 1, 1])), 5, r"N2\[1,1\] is zero"),
        (fl.GPTs.from_matrix(np.diag([3, -1, 1, 1])), None, "needle"),
        (KITE, 0.2, "wrong sign"),
        (KITE, 1.05, "needle"),
        (KITE.truncated(1), 5, "order 2"),
        (KITE, 2 + 1j, "real sigma"),
        (fl.GPTs.from_matrix(KITE.matrix * (1 + 0.1j)), None, "complex sigma"),
        (KITE, 1, "sigma = 1"),
        (KITE, -1, "spectrum"),
        (KITE, np.nan, "NaN"),
    ],
)
def test_impossible_requests(tensors, sigma, cause, method):
    with pytest.raises(ValueError, match=cause):
        fl.recover(tensors, sigma, method)


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"tensors": KITE.matrix}, TypeError, "GPTs"),
        ({"sigma": "5"}, TypeError, "sigma"),
        ({"sigma": -3, "method": "refine"}, ValueError, "sigma >= 0"),
        ({"method": "best"}, ValueError, "one of disk"),
        ({"method": "disk", "formula": "m+n"}, ValueError, "one of difference"),
        ({"formula": "sum"}, ValueError, "option of"),
        ({"noise": -1}, ValueError, "negative"),
        ({"noise": np.inf}, ValueError, "finite"),
        ({"noise": [1, 2]}, TypeError, "noise"),
    ],
)
def test_bad_arguments(options, error, cause):
    with pytest.raises(error, match=cause):
        fl.recover(**({"tensors": KITE, "sigma": 5} | options))


@given(st.integers(0, 999), st.integers(2, 4), st.sampled_from(METHODS), st.floats(-30, 30))
def test_a_random_matrix_is_refused_or_doubted(seed, order, method, decades):
    factor = np.random.default_rng(seed).normal(size=(2 * order, 2 * order))
    try:
        result = fl.recover(fl.GPTs.from_matrix(factor @ factor.T * 10**decades), None, method, 0)
    except ValueError as error:
        doubts = [str(error)] * ("no shape has" in str(error))
    else:
        doubts = result.warnings or result.misfit < 0.3
    assert doubts
