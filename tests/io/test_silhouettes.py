import struct

import numpy as np
import pytest
from PIL import Image

import faberlens as fl
from faberlens.geometry.nesting import parents

CENTRE = 70.3 + 40.6j


def coverage(inside, samples=1):
    """An image 160 wide and 100 high, with y upwards."""
    x, y = ((np.arange(n * samples) + 0.5) / samples for n in (160, 100))
    return inside(x + 1j * y[::-1, None]).reshape(100, samples, 160, samples).mean(axis=(1, 3))


def in_ellipse(z):
    return np.hypot((z - CENTRE).real / 50, (z - CENTRE).imag / 30) < 1


def painted(cover, background, shape, dtype=np.uint8):
    mixed = np.multiply.outer(1 - cover, background) + np.multiply.outer(cover, shape)
    return Image.fromarray(mixed.round().astype(dtype))


def read(tmp_path, image, **options):
    image.save(tmp_path / "a.png")
    return fl.read_outlines(tmp_path / "a.png", **options)


def on_a_sheet(cover):
    image = painted(cover, (255, 255, 255, 255), (0, 0, 0, 255))
    image.paste((0, 0, 0, 0), (0, 0, 160, 3))
    return image


PAINTS = {
    "black on white": lambda cover: painted(cover, 255, 0),
    "white on black": lambda cover: painted(cover, 0, 255),
    "16 bits": lambda cover: painted(cover, 1000, 60000, np.uint16),
    "equally bright colours": lambda cover: painted(cover, (200, 0, 0), (0, 102, 0)),
    "black on clear": lambda cover: painted(cover, (0, 0, 0, 0), (0, 0, 0, 255)),
    "white on clear": lambda cover: painted(cover, (255, 0), (255, 255)),
    "faint on clear": lambda cover: painted(cover, (9, 9, 9, 0), (9, 9, 9, 90)),
    "cut out": lambda cover: painted(cover, (9, 9, 9, 255), (9, 9, 9, 0)),
    "palette": lambda cover: painted(cover, (255, 255, 255), (0, 0, 90)).quantize(),
    "on a sheet with a clear margin": on_a_sheet,
}


@pytest.mark.parametrize("paint", PAINTS)
@pytest.mark.parametrize(("samples", "pixels"), [(1, 0.4), (4, 0.2)])
def test_an_ellipse_is_traced_to_a_fraction_of_a_pixel(tmp_path, paint, samples, pixels):
    (curve,) = read(tmp_path, PAINTS[paint](coverage(in_ellipse, samples)))
    assert curve.kind == "smooth"
    assert fl.hausdorff(curve, fl.shapes.ellipse(50, 30).transformed(CENTRE)) < pixels


def test_the_outline_is_no_staircase(tmp_path):
    (curve,) = read(tmp_path, Image.fromarray(coverage(in_ellipse) > 0))
    assert curve.discretize(500).curvature.min() > 0
    # An ellipse has M = (σ − 1)·area·(a + b)/(a + σb) along its axis a.
    expected = 4 * np.pi * 1500 * 80 / np.array([50 + 5 * 30, 30 + 5 * 50])
    assert fl.gpts(curve, 5, 1).matrix.diagonal() == pytest.approx(expected, rel=3e-3)


def test_masks_of_labels(tmp_path):
    cover = coverage(in_ellipse)
    np.save(tmp_path / "a.npy", 2 * cover.astype(int))
    for (curve,) in (read(tmp_path, painted(cover, 0, 1)), fl.read_outlines(tmp_path / "a.npy")):
        assert curve.area == pytest.approx(np.pi * 1500, rel=2e-3)


def test_holes_pale_shapes_and_specks(tmp_path):
    cover = coverage(lambda z: in_ellipse(z) & (abs(z - CENTRE) > 15))
    cover += 0.3 * coverage(lambda z: abs(z - (140 + 80j)) < 12)
    cover[3, 3] = 1
    curves = read(tmp_path, painted(cover, 255, 0))
    assert parents(curves) == [None, 0, None]
    assert [c.area for c in curves] == pytest.approx(np.pi * np.array([1500, 225, 144]), rel=0.02)


@pytest.mark.parametrize(
    ("inside", "area"),
    [
        (lambda z: abs(z - 80) < 40, 800 * np.pi),
        (lambda z: abs(z) < 60, 900 * np.pi),
        (lambda z: (abs(z.real - 80) < 70) | (abs(z.imag - 50) < 40), 16000 - 400),
    ],
)
def test_shapes_that_touch_the_border(tmp_path, inside, area):
    (curve,) = read(tmp_path, painted(coverage(inside), 255, 0))
    assert curve.area == pytest.approx(area, rel=5e-3)


def test_thin_lines_and_narrow_gaps_give_curves_that_can_be_solved(tmp_path):
    cover = np.zeros((60, 60))
    cover[5:25, 5:25] = cover[25:45, 25:45] = cover[5:25, 26:40] = cover[50, 5:55] = 1
    assert fl.gpts(read(tmp_path, painted(cover, 255, 0)), 5, 2, tol=1e-6).error < 1e-6


def test_kind_polygon(tmp_path):
    cover = coverage(lambda z: (abs(z.real - 80) < 40) & (abs(z.imag - 50) < 20))
    (curve,) = read(tmp_path, painted(cover, 255, 0), kind="polygon")
    assert (curve.kind, len(curve.corners)) == ("polygon", 4)
    assert curve.area == pytest.approx(3200, rel=0.025)


@pytest.mark.parametrize(
    ("cover", "cause"),
    [
        (np.zeros((9, 9)), "one colour"),
        (np.pad([[1.0]], 9), "no shape of 8 pixels"),
        (coverage(lambda z: z.real < 80), "either could be the background"),
        (np.pad(np.random.default_rng(0).random((90, 90)), 1), "no silhouette"),
        (np.pad(np.indices((500, 500)).sum(axis=0) % 2, 1), "too detailed"),
    ],
)
def test_refusals(tmp_path, cover, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, painted(cover, 255, 0))


def test_damaged_and_oversized_files(tmp_path):
    path = tmp_path / "a.png"
    painted(coverage(in_ellipse), 255, 0).save(path)
    data = path.read_bytes()
    for content, cause in [
        (data[:-40], "damaged"),
        (data[:99] + b"?" + data[100:], "damaged"),
        (b"not an image", "damaged"),
        (data[:16] + struct.pack(">II", 10**5, 10**5) + data[24:], "too large"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=cause):
            fl.read_outlines(path)
