"""The error of a model of outlines, and the whitening of data that have it beside their noise."""

import numpy as np
from scipy.linalg import lapack

from faberlens._types import RealArray
from faberlens.forward.sensitivity.fields import upper_triangle
from faberlens.recovery.noise.components import PRECISION


def model_errors(sizes: RealArray, tolerance: float) -> RealArray:
    """The deviation of each entry of a packed matrix, in a basis where its eigenvalues are `sizes`.

    The error is relative to the eigenvalues, so a weak inclusion counts beside a strong one. A
    floor under them falls with the tolerance, so a fit takes in the coarse features first.
    """
    roots = np.sqrt(sizes + tolerance**2 * sizes.max(axis=-1, keepdims=True))
    rows, columns, _ = upper_triangle(roots.shape[-1])
    return tolerance * roots[..., rows] * roots[..., columns]


def whitening(deviations: RealArray, columns: RealArray) -> RealArray:
    """The triangular W for which W @ (diag(deviations²) + columns @ columns.T) @ W.T is I.

    Where the columns are too large to be squared, it is found by QR, which is slower.
    """
    rows, size = columns.T / deviations, len(deviations)
    squared = rows.T @ rows + np.eye(size)
    root, has_failed = lapack.dpotrf(squared)
    if has_failed or not (PRECISION**2 * squared.diagonal() < root.diagonal() ** 2).all():
        # With the largest errors first, the elimination keeps the digits of the small ones.
        rows = np.vstack([rows[np.argsort(-np.abs(rows).max(axis=1))], np.eye(size)])
        root = np.linalg.qr(rows, mode="r")
    return lapack.dtrtri(root)[0].T / deviations


def log_determinant(factors: RealArray) -> float:
    """That of the covariance which this `whitening` undoes, or the sum for a stack of them."""
    return -2 * float(np.log(np.abs(factors.diagonal(0, -2, -1))).sum())
