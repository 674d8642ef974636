"""`recover`: checks the request, runs one method and words its result."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from faberlens._blas import one_blas_thread
from faberlens._checks import as_count, as_real, as_sigma
from faberlens._types import Conductivities
from faberlens.conformal.ellipse import equivalent_ellipse
from faberlens.recovery.data import MAX_ORDER, Data, TensorSet
from faberlens.recovery.diagnosis import misfit_of_one
from faberlens.recovery.fitting.configuration import sigma_of
from faberlens.recovery.fitting.fit import FIRST_TOLERANCE
from faberlens.recovery.fitting.selection import MODEL_ERROR
from faberlens.recovery.fitting.starts import Start, as_inclusion_count
from faberlens.recovery.formulas import conformal
from faberlens.recovery.formulas.conformal import Series
from faberlens.recovery.formulas.perturbation import FORMULAS, Perturbation, perturbation
from faberlens.recovery.noise.components import EXACT
from faberlens.recovery.result import Recovery
from faberlens.recovery.tensor_search import TensorSearch, may_hold_several
from faberlens.tensors import GPTs, to_complex

PAPER_METHODS = ("disk", "ellipse", "conformal")
_FITS = ("refine", "auto")
METHODS = (*PAPER_METHODS, "exact", *_FITS)
MAX_FREQUENCIES = 200
_Formula = tuple[Series | Perturbation, float]  # a shape, and the contrast that gave it


def recover(
    tensors: GPTs | Sequence[GPTs],
    sigma: Conductivities | None = None,
    method: str = "auto",
    noise: float | None = None,
    inclusions: int | Literal["auto"] = "auto",
    start: Start | None = None,
    *,
    formula: str = "difference",
) -> Recovery:
    """Recover the inclusions that have these tensors.

    By default the number of inclusions, their conductivities and the noise are all found from the
    data. Holes and cores count as inclusions. Read the result's ``warnings`` before you trust it.

    Parameters
    ----------
    tensors : GPTs or list of GPTs
        Tensors of order 2 or more, real or complex; or up to 200 of them, for one scene at several
        frequencies. At one frequency a search for several inclusions needs order 3, and works well
        from order 8 for two and order 10 for three.
    sigma : float or complex, or a list of them, optional
        The conductivity of the outer inclusions at each frequency, in a background of conductivity
        1. It is complex, or from 0 to ``inf`` and not 1. It is estimated if omitted, as is always
        that of a core, and that of an inclusion on the other side of 1. ``"exact"`` also takes a
        negative value, and ``"auto"`` then means ``"exact"``.
    method : {"auto", "refine", "exact", "conformal", "ellipse", "disk"}, optional
        ``"refine"`` fits outlines to the tensors. ``"exact"`` removes the contrast and reads off a
        conformal map. ``"auto"`` takes the better of these two. The last three are the formulas of
        Choi, Kim and Lim, corrected. Every formula gives one outline, from one real tensor.
    noise : float, optional
        The standard deviation of each entry of N1 and N2 about the origin, as in
        `GPTs.with_noise`; 0 says that the tensors are exact. If omitted, the tensors' covariance
        is used, or else what their asymmetry, their digits or the fit's residual show.
    inclusions : int or "auto", optional
        The number of outlines, from 1 to 6. By default it is chosen by the evidence.
    start : Recovery, Curve or list of Curve, optional
        Outlines to begin the fit with, such as an earlier result.
    formula : {"difference", "sum"}, optional
        For ``"disk"`` and ``"ellipse"``: ``"difference"`` uses f[m − 1] and gives f₀ up to
        f[order − 1]; ``"sum"`` uses f[m + 1] from f₂ up to f[order + 1].

    Returns
    -------
    Recovery
        The inclusions, with their misfit, 95 % limits and warnings.

    Raises
    ------
    ValueError
        If the tensors are zero or of order 1, or no inclusions of this conductivity can have them.

    Notes
    -----
    The fit is a Levenberg–Marquardt descent on the Fourier coefficients of the outlines, under a
    prior on their bending. Outlines are added, cut, joined and removed while Laplace's
    approximation to the evidence grows. The logger ``"faberlens.fitting"`` reports these moves at
    the level INFO, and each run of steps at DEBUG.

    References
    ----------
    Choi, Kim and Lim, *Analytical shape recovery of a conductivity inclusion based on Faber
    polynomials*, arXiv:2001.05147.

    Examples
    --------
    >>> import faberlens as fl
    >>> pair = [fl.shapes.ellipse(1, 0.5), fl.shapes.disk(0.5).transformed(2j)]
    >>> result = fl.recover(fl.gpts(pair, [5, 0.25], 8))
    >>> [round(each.sigma, 3) for each in result.inclusions]
    [5.0, 0.25]
    >>> round(fl.iou(result.curve, pair[0]), 2)
    1.0
    """
    listed = _as_tensors(tensors)
    for name, value, choices in (("method", method, METHODS), ("formula", formula, FORMULAS)):
        if not isinstance(value, str) or value not in choices:
            raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    if formula != "difference" and method not in ("disk", "ellipse"):
        raise ValueError(f'formula is an option of "disk" and "ellipse", not of "{method}"')
    sigmas = None if sigma is None else _as_conductivities(sigma, listed, method)
    if noise is not None and (noise := as_real(noise, "noise")) < 0:
        raise ValueError(f"noise is a standard deviation and must not be negative, not {noise}")
    count = as_inclusion_count(inclusions)
    is_plain = len(listed) == 1 and not np.iscomplexobj(listed[0].local)
    is_fit = method in _FITS and not (is_plain and sigmas and sigmas[0].real < 0)
    if not (is_fit or is_plain):
        raise ValueError(
            f'"{method}" takes the tensors of one real conductivity; for a complex sigma or for '
            'several frequencies use "auto"'
        )
    if not is_fit and (start is not None or (count or 1) > 1):
        raise ValueError(
            'a closed formula gives one outline and takes no start; use the method "auto", '
            "with sigma >= 0 or unknown"
        )

    with one_blas_thread():
        spectrum = TensorSet.of(listed, sigmas, noise)
        data, notes = spectrum.guide, []
        if data.objection is not None and not (is_fit and may_hold_several(spectrum, count)):
            raise ValueError(data.objection)
        if is_plain and data.order < min(listed[0].order, MAX_ORDER) and not spectrum.is_noisy:
            notes.append(f"orders above {data.order} are lost in rounding and were not used")
        if not is_fit:
            return _from_formula(spectrum, _by_formula(data, method, formula), method, notes)
        closed = None
        if method == "auto" and is_plain and (count or 1) == 1 and not spectrum.is_noisy:
            exact = None if data.objection else _promising_formula(spectrum)
            closed = exact and _from_formula(spectrum, exact, method, notes)
        if closed and closed.misfit <= EXACT:
            return closed
        fitted = TensorSearch(spectrum, count, start).result(method, noise is None, notes)
        is_beaten = closed and closed.misfit < fitted.misfit and not fitted.warnings
        return closed if closed and is_beaten else fitted


def _as_tensors(tensors: GPTs | Sequence[GPTs]) -> list[GPTs]:
    """The user's tensors as a list with one for each frequency, checked."""
    listed = list(tensors) if isinstance(tensors, Sequence) else [tensors]
    as_count(len(listed), "the number of frequencies", 1, MAX_FREQUENCIES)
    for each in listed:
        if not isinstance(each, GPTs):
            raise TypeError(
                f"expected GPTs, not {type(each).__name__}; see GPTs.from_complex and from_matrix"
            )
        if each.order < 2:
            raise ValueError("recovery needs tensors of order 2 or more: order 1 holds no position")
    return listed


def _as_conductivities(values: Conductivities, tensors: list[GPTs], method: str) -> list[complex]:
    """The user's conductivities as a list, checked against the tensors and the method."""
    sigmas = [as_sigma(each) for each in np.array(values, object, ndmin=1)]
    if len(sigmas) != len(tensors):
        raise ValueError(
            f"sigma must hold one conductivity for each of the {len(tensors)} tensors, "
            f"not {len(sigmas)}"
        )
    for sigma, each in zip(sigmas, tensors, strict=True):
        is_complex = np.iscomplexobj(each.local)
        if isinstance(sigma, complex) and not is_complex:
            raise ValueError(f"real tensors need a real sigma, not the complex {sigma}")
        if sigma == 1:
            raise ValueError("at sigma = 1 every shape has zero tensors, so none can be recovered")
        if sigma == -1:
            raise ValueError("sigma = -1 is on the spectrum of every shape")
        if isinstance(sigma, complex):
            continue
        if len(tensors) == 1 and is_complex:
            raise ValueError(f"these are the tensors of a complex sigma, not of {sigma:g}")
        if sigma < 0 and len(tensors) > 1:
            raise ValueError(f"a fit needs some loss in the negative sigma {sigma:g}")
        if sigma < 0 and method not in ("exact", "auto"):
            raise ValueError(f'"{method}" needs sigma >= 0; for a negative one use "exact"')
    return sigmas


def _by_formula(data: Data, method: str, formula: str) -> _Formula:
    """The shape that one of the closed formulas gives, and the contrast that it used."""
    n1, n2 = to_complex(data.matrix)
    contrast = data.contrast if data.contrast_known else conformal.estimate_contrast(n1, n2)
    lam = 0.5 / contrast
    if method == "conformal":
        return conformal.conformal_series(n1, n2, lam), contrast
    if method == "disk":
        size = n2[0, 0].real
        disk = math.sqrt(lam * size / (2 * math.pi)), complex(n2[0, 1] / (2 * size)), 0j
        return perturbation(n1, n2, lam, disk, formula), contrast
    if method == "ellipse":
        ellipse = equivalent_ellipse(GPTs(data.matrix), sigma_of(contrast))
        e0, e1 = ellipse.coefficients
        return perturbation(n1, n2, lam, (ellipse.gamma, e0, e1), formula), contrast
    series = conformal.exact_series(n1, n2, lam)
    if series is None:
        raise ValueError(
            f"no shape has exactly these tensors at sigma = {sigma_of(contrast):g}; "
            'if they are noisy and sigma >= 0, use the method "auto"'
        )
    return series, contrast


def _promising_formula(tensors: TensorSet) -> _Formula | None:
    """The shape and contrast of the method "exact", if a coarse solve shows them to fit well."""
    try:
        shape, contrast = _by_formula(tensors.guide, "exact", "difference")
    except ValueError:
        return None
    outline = shape.outline()
    rough = misfit_of_one(tensors, outline, contrast, True) if outline.is_valid else 1
    return (shape, contrast) if rough < MODEL_ERROR else None


def _from_formula(tensors: TensorSet, found: _Formula, method: str, notes: list[str]) -> Recovery:
    """The user's result for the shape that a closed formula gave."""
    data, (shape, contrast) = tensors.guide, found
    curve = shape.outline().curve(data.centre, data.unit)
    if not curve.is_simple:
        misfit, notes = math.inf, [*notes, "the recovered curve crosses itself"]
    elif (misfit := misfit_of_one(tensors, shape.outline(), contrast, False)) > FIRST_TOLERANCE:
        notes = [*notes, f"the curve explains the data poorly: the misfit is {misfit:.2g}"]
    sigma = tensors.sigmas[0].real if tensors.sigmas else sigma_of(contrast)
    fields = curve, sigma, method, misfit, tuple(notes), tensors.white_level
    return Recovery(*fields, coefficients=shape.placed(data.centre, data.unit))
