import numpy as np
import pytest
from numpy.testing import assert_allclose

import faberlens as fl
from faberlens.plotting.canvas import new_figure, save_figure


def test_the_field_plot(tmp_path):
    figure, axes = new_figure()
    shapes = [fl.shapes.rectangle(3, 3), fl.shapes.disk()]
    ax = fl.plot_field(shapes, [5, 1], extent=(-4, 4, -3, 3), resolution=30, ax=axes[0, 0])
    assert (len(ax.patches), ax.get_xlim()) == (2, (-4, 4))
    save_figure(figure, tmp_path / "field.png")
    assert [path.read_bytes()[1:4] for path in tmp_path.iterdir()] == [b"PNG"]


def test_a_drude_ellipse_absorbs_at_its_resonances():
    omega = np.linspace(0.3, 1, 141)
    sweep = fl.gpt_sweep(fl.shapes.ellipse(3, 1), 1 - 1 / (omega * (omega + 0.02j)), 1)
    ax = fl.plot_polarizability(omega, sweep, ax=new_figure()[1][0, 0])
    peaks = [omega[np.argmax(line.get_ydata())] for line in ax.lines[::2]]
    assert_allclose(peaks, [0.5, 0.75**0.5], atol=0.005)
    with pytest.raises(ValueError, match="one frequency"):
        fl.plot_polarizability(omega[1:], sweep)
