"""A recovered outline, with its band and the truth."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from faberlens._types import ComplexArray
from faberlens.geometry.curve import Curve, outline
from faberlens.plotting.canvas import axes_or_new
from faberlens.recovery.result import Recovery

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot(
    result: Recovery, truth: Curve | Iterable[Curve] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw the recovered curve, its 95 % band if it has one, and the true curve or curves.

    The title gives the method, the conductivity with its interval, and any doubt.
    """
    if not isinstance(result, Recovery):
        raise TypeError(f"expected the result of recover, not {type(result).__name__}")
    truths = [] if truth is None else list(truth) if isinstance(truth, Iterable) else [truth]
    for curve in truths:
        if not isinstance(curve, Curve):
            raise TypeError(f"truth must be a Curve or a list of them, not {type(curve).__name__}")

    ax = axes_or_new(ax)
    for index, curve in enumerate(truths):
        z = _closed(outline(curve, 1e-4))
        ax.plot(z.real, z.imag, color="0.7", linewidth=3, label=None if index else "truth")
    z = _closed(outline(result.curve, 1e-4))
    ax.plot(z.real, z.imag, color="C0", linewidth=1.3, label="recovered")
    if result.band is not None:
        z = np.append(_closed(result.band[1]), _closed(result.band[0])[::-1])
        ax.fill(z.real, z.imag, color="C0", alpha=0.25, linewidth=0, label="95 % band")
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_title(_title(result), fontsize="medium", parse_math=False)
    if truths or result.band is not None:
        ax.legend(fontsize="small", frameon=False)
    return ax


def _closed(z: ComplexArray) -> ComplexArray:
    return np.append(z, z[0])


def _title(result: Recovery) -> str:
    title = f"{result.method}, σ = {result.sigma:.4g}"
    if result.sigma_interval is not None:
        title += " (95 %: {:.3g} to {:.3g})".format(*result.sigma_interval)
    title = title.replace("inf", "∞")
    if not result.curve.is_simple:
        return f"{title}\ncrosses itself"
    return f"{title}\nmisfit {result.misfit:.1e}" + ", see the warnings" * bool(result.warnings)
