"""Data that no component of the noise accounts for, found by their leave-one-out residuals."""

import math

import numpy as np
from scipy import special

from faberlens._types import IndexArray, RealArray
from faberlens.recovery.noise.components import EXACT, Noise

_QUARTILE = float(special.ndtri(0.75))  # the median size of a standard normal variable


def outliers(noise: Noise, errors: RealArray, threshold: float, most: int) -> IndexArray:
    """The kept data, up to `most`, that lie over `threshold` deviations from their prediction.

    They are taken out one by one, since an outlier makes its neighbours look like outliers. The
    scale is the median's, which outliers cannot inflate.
    """
    basis, variances = noise.influences, 1 - noise.leverages
    rest = noise.whiten(errors)[: len(errors)]
    judged, found = noise.kept, np.zeros(0, int)
    removed = np.zeros((len(errors), 0))
    # With no variance left, no other datum says anything of this one.
    while len(found) < most and (judged := judged & (variances > EXACT)).any():
        scores = np.abs(rest) * judged / np.sqrt(np.maximum(variances, EXACT))
        worst = int(scores.argmax())
        if scores[worst] <= threshold * max(np.median(scores[judged]) / _QUARTILE, 1):
            break
        column = -basis @ basis[worst] - removed @ removed[worst]
        column[worst] += 1
        column /= math.sqrt(variances[worst])
        rest = rest - column * (rest[worst] / column[worst])
        variances, judged[worst] = variances - column**2, False
        removed, found = np.column_stack([removed, column]), np.append(found, worst)
    return found
