"""The parts of the fitting engine, against the forward solver and finite differences."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import faberlens as fl
from faberlens import _core
from faberlens.forward.sensitivity.fields import packed, packed_congruence, unpacked
from faberlens.recovery.data import TensorSet
from faberlens.recovery.fitting import moves, scan
from faberlens.recovery.fitting.annealing import begin
from faberlens.recovery.fitting.configuration import Configuration, Interface, Material
from faberlens.recovery.fitting.fit import Fit, Stage
from faberlens.recovery.fitting.observation import Linearization
from faberlens.recovery.fitting.outline import Outline
from faberlens.recovery.fitting.prior import Prior
from faberlens.recovery.tensor_observation import TensorObservation


def from_modes(values, modes):
    coefficients = np.zeros(2 * np.abs(modes).max() + 1, complex)
    coefficients[modes + len(coefficients) // 2] = values
    return Outline(coefficients)


KITE = from_modes([0.3, 1, -0.35, -0.3, 0.03j], np.array([0, 1, 2, -2, 3]))


class Powers:
    """The tensors of order 4, with zeros for data, and so many of those that no weight is due."""

    count = 1e30

    def traces(self, points, normals):
        return _core.harmonic_traces(points, normals, np.ones(len(points)), 4, 1)

    def room(self, points):
        return np.ones(len(points))

    def residuals(self, responses):
        return packed(responses.reshape(-1, 8, 8).T).T.ravel()

    def linearized(self, responses):
        return Linearization(None, lambda changes: changes)


POWERS = Stage(Powers(), 0)


def is_admissible(configuration):
    return configuration.core.fits_in(POWERS.core)


def free(outline, contrast):
    return Interface.new(outline, contrast, Material.FREE)


def disk(centre, radius, contrast, material=Material.FREE):
    return Interface.new(Outline.ellipse(centre, radius).widened(3), contrast, material)


def sliver(aspect):
    skew = 1j * (aspect - 1) / (aspect + 1)
    egg = from_modes([1, 0.1, 0.05j], np.array([1, -2, 3])).coefficients
    return Outline((egg + skew * egg[::-1].conj()) / (1 + abs(skew)))


SCENES = {
    "insulator": [free(KITE, -1)],
    "faint": [free(KITE, 0.001)],
    "conductor": [free(KITE, 1)],
    "apart": [free(KITE, 0.7), disk(2.5, 0.5, -0.4), disk(-2j, 0.3, 1)],
    "nearly touching": [disk(0, 1, 0.5), disk(1.51, 0.5, -0.6)],
    "thin shell": [disk(0, 1, 0.5), disk(0.02, 0.97, 0, Material.HOLE)],
    "core": [disk(0, 1, -0.6), disk(0.2j, 0.4, 0.8), disk(2, 0.5, 0.3)],
}


SPECTRA = {
    "a metal and a tissue": [free(KITE, [1.3 + 0.4j, -0.5 + 0.2j])],
    "a lossy ring": [disk(0, 1, [0.5j, 0.9]), disk(0.1, 0.6, [0j, 0], Material.HOLE)],
    "two real contrasts": [free(KITE, [0.7, -0.2]), disk(2.5, 0.5, [-0.4, 0.5])],
    "one Krylov space": [free(KITE, 0.6 * np.exp(0.3j * np.arange(9)))],
    "one real Krylov space": [free(KITE, np.linspace(-0.9, 0.8, 9))],
}


def solved(core, nodes=160):
    return _core.Iterate(POWERS.core, core, [nodes] * len(core.curves_and_contrasts()))


def by_forward_solver(configuration, frequency=0):
    curves = [each.outline.curve(0, 1) for each in configuration]
    sigmas = [configuration.sigma(index, frequency) for index in range(len(curves))]
    return fl.gpts(curves, sigmas, 4, 1e-9).matrix


def derivative_error(configuration, nodes):
    core = configuration.core
    step = 1e-6 * np.random.default_rng(0).normal(size=len(core.unknowns()))
    for index, each in enumerate(configuration):
        step[core.unknowns_of(index)[1]] *= abs(each.contrast) < 1
    ahead, behind = (solved(core.at(core.unknowns() + s), nodes).residuals() for s in (step, -step))
    found = solved(core, nodes).equations().arrays()[0] @ step
    return np.linalg.norm(2 * found - (ahead - behind)) / np.linalg.norm(ahead - behind)


@pytest.mark.parametrize("name", SPECTRA)
def test_responses_and_derivatives_at_several_frequencies(name):
    configuration = Configuration.nested(SPECTRA[name])
    layers = (
        solved(configuration.core).responses().reshape(len(configuration[0].contrasts), -1, 8, 8)
    )
    for frequency, (real, *imaginary) in enumerate(layers):
        found = real + 1j * sum(imaginary)
        expected = by_forward_solver(configuration, frequency)
        assert_allclose(found, expected, atol=1e-7 * np.abs(expected).max())
    assert derivative_error(configuration, 160) < 1e-5


@pytest.mark.parametrize("name", SCENES)
def test_responses_and_derivatives(name, instruction_set):
    configuration = Configuration.nested(SCENES[name])
    assert is_admissible(configuration)
    expected = by_forward_solver(configuration)
    assert_allclose(
        solved(configuration.core).responses(), expected, atol=1e-7 * np.abs(expected).max()
    )
    assert derivative_error(configuration, 160) < 1e-5


@pytest.mark.parametrize("contrast", [-1, 0.6, 1])
@pytest.mark.parametrize("aspect", [30, 300])
def test_a_sliver_needs_no_more_nodes_than_its_density(aspect, contrast):
    configuration = Configuration([free(sliver(aspect), contrast)])
    expected = by_forward_solver(configuration)
    assert_allclose(
        solved(configuration.core, 96).responses(), expected, atol=1e-4 * np.abs(expected).max()
    )
    assert derivative_error(configuration, 96) < 0.01


def test_packing_and_pair_products():
    rng = np.random.default_rng(1)
    first, second, basis = rng.normal(size=(3, 5, 7))
    a, b = rng.normal(size=(2, 7))
    expected = first[:, None] * first * a + second[:, None] * second * b
    assert_allclose(_core.pair_products(first, a, second, b), packed(expected))
    assert_allclose(unpacked(packed(expected)), expected)
    square = first.T @ first
    assert_allclose(packed_congruence(basis) @ packed(square), packed(basis @ square @ basis.T))


def test_the_narrowest_gap_and_neck():
    pair = [Outline.ellipse(x, 1).coefficients for x in (0, 2.1)]
    assert _core.narrowest(pair, False) == pytest.approx(0.1)
    assert _core.narrowest(pair, True) == np.inf
    waisted = from_modes([0.6, 1, 0.25], np.array([-1, 1, 3]))
    assert _core.narrowest([waisted.coefficients], True) == pytest.approx(0.3)


@pytest.mark.parametrize("outline", [KITE, sliver(30)])
def test_the_priors_derivative(outline):
    core = Configuration([free(outline, 0.5)._replace(prior=Prior.about(outline, 0.4))]).core
    step = 1e-7 * np.random.default_rng(0).normal(size=15)
    ((coefficients, _),) = core.at(core.unknowns()).curves_and_contrasts()
    assert_allclose(coefficients, outline.coefficients, atol=1e-14)
    ahead, behind = (core.at(core.unknowns() + s) for s in (step, -step))
    blank = Powers()
    blank.count, blank.residuals = 1, lambda responses: np.zeros(36)
    found = [_core.Iterate(Stage(blank, 0).core, each, None) for each in (core, ahead, behind)]
    change = found[2].log_joint() - found[1].log_joint()
    assert found[0].equations().arrays()[3] @ step == pytest.approx(change / 2, rel=1e-5)
    factors = np.exp(1j * np.arange(12))
    move = Outline(ahead.curves_and_contrasts()[0][0]).sample(12) - outline.sample(12)
    assert_allclose(core.motions(0, factors) @ step[:14], (factors * move).real, atol=1e-14)


@pytest.mark.parametrize("bandwidth", [3, 13])
def test_the_posteriors_covariance_against_numpy(bandwidth, instruction_set):
    configuration = Configuration([free(KITE.widened(bandwidth), 0.5), disk(2.5, 0.5, -0.4)])
    equations = solved(configuration.core).equations()
    jacobian, before, after = equations.arrays()[0], equations.prior_spread(), equations.spread()
    precision = np.linalg.inv(before @ before.T) + jacobian.T @ jacobian
    assert_allclose(after.T @ precision @ after, np.eye(len(after)), atol=1e-3)
    expected = np.linalg.slogdet(after)[1] - np.linalg.slogdet(before)[1]
    assert equations.log_occam_factor() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("method", "wrong", "cause"),
    [
        ("traces", lambda *_: (np.ones((3, 8)), np.ones((3, 8))), "a row for each point"),
        ("linearized", lambda _: Linearization(np.eye(3), None), "a row for each function"),
        ("linearized", lambda _: Linearization(None, lambda x: x[1:]), "wrong shape"),
        ("linearized", lambda _: Linearization(None, lambda x: np.nan * x), "not finite"),
        ("room", lambda _: np.ones(1), "needs its room"),
    ],
)
def test_the_core_checks_what_an_observation_returns(method, wrong, cause):
    observation = Powers()
    setattr(observation, method, wrong)
    with pytest.raises(ValueError, match=cause):
        Fit(Stage(observation, 1), Configuration([free(KITE, 0.5)])).descended(0)


def test_shared_fields_follow_a_change_of_the_mixing():
    def mixed(seed):
        observation, mixing = Powers(), np.random.default_rng(seed).normal(size=(8, 8))
        observation.linearized = lambda _: Linearization(mixing, lambda changes: changes)
        return Stage(observation, 0)

    first = Fit(mixed(0), Configuration([free(KITE, 0.5)]))
    fits = first, first.restaged(mixed(1)), Fit(mixed(1), first.configuration)
    _, shared, fresh = (each.iterate.equations().arrays()[0] for each in fits)
    assert_allclose(shared, fresh)


def test_fields_are_not_shared_with_another_number_of_functions():
    fewer = Powers()
    fewer.traces = lambda points, _: tuple(np.ones((2, len(points), 6)))
    with pytest.raises(ValueError, match="functions are not those"):
        Fit(POWERS, Configuration([free(KITE, 0.5)])).restaged(Stage(fewer, 0))


@pytest.mark.parametrize("count", [4, 12, 64])
@pytest.mark.parametrize("derivative", [0, 1, 2])
def test_sampling_against_the_direct_sum(count, derivative):
    waves = np.exp(2j * np.pi * np.outer(np.arange(count) / count, KITE.modes))
    expected = waves @ (KITE.coefficients * (1j * KITE.modes) ** derivative)
    assert_allclose(KITE.sample(count, derivative), expected, atol=1e-13)


@settings(max_examples=200)
@given(st.integers(0, 10**6))
def test_nesting_against_shapely(seed):
    rng = np.random.default_rng(seed)
    outlines = []
    for size in (1, 0.4, 0.15):
        coefficients = 0.25 * rng.normal(size=18).view(complex) / (np.arange(-4, 5) ** 2).clip(1)
        coefficients[4:6] = complex(*rng.normal(0, 0.4, 2)) / size, 1
        outlines.append(Outline(size * coefficients))
    rings = [shapely.linearrings(each.sample(2000)[:, None].view(float)) for each in outlines]
    found = _core.outline_nesting([i.coefficients for i in outlines])
    if found is None:
        gap = min(shapely.distance(rings, np.roll(rings, 1)))
        slowest = min(np.abs(i.sample(400, 1)).min() / abs(i.coefficients[5]) for i in outlines)
        assert gap < 0.01 or slowest < 0.05 or not all(shapely.is_simple(rings))
        return
    assert shapely.is_simple(shapely.multilinestrings(rings))
    for inner, parent in enumerate(found):
        around = [
            k for k in range(inner) if shapely.contains(shapely.polygons(rings[k]), rings[inner])
        ]
        assert parent == max(around, default=-1)


def test_the_moments_of_an_ellipse():
    found = Outline.ellipse(2j, 3, 0.3j)
    assert_allclose(
        (found.area, found.centroid, found.skew), (9 * np.pi * 0.91, 2j, 0.3j), atol=1e-12
    )


def test_what_is_not_admissible():
    assert not Outline(KITE.coefficients[::-1]).is_valid
    assert not from_modes([1, 0.501], np.array([1, 2])).is_valid
    assert not is_admissible(Configuration.nested([disk(0, 1, 0.5), disk(1.4, 0.5, 0.5)]))
    assert not is_admissible(Configuration([disk(0, 1, 0.5), disk(0, 0.5, 0.5)]))
    assert not is_admissible(Configuration.nested([disk(0, 1, 1), disk(0, 0.5, 0.5)]))


def fit_to(curves, sigmas, interfaces):
    tensors = TensorSet.of([fl.gpts(curves, sigmas, 5)], None, 0)
    configuration = Configuration.nested(interfaces)
    stage = begin(TensorObservation.of(tensors, 0j, 1), configuration, 0.01).stage
    return Fit(stage, configuration, _core.Iterate(stage.core, configuration.core, [64]))


@pytest.mark.parametrize(("place", "outside"), [(0.7j, 1), (0.1, 3)])
def test_the_scan_gives_the_signal_of_a_small_disk(place, outside):
    fit = fit_to(fl.shapes.disk(0.5), 3, [disk(0, 0.4, 0.5)])
    more = Configuration.nested([*fit.configuration, disk(place, 1e-3, -0.3)])
    after = _core.Iterate(fit.stage.core, more.core, [64, 32])
    change, strength = after.residuals() - fit.iterate.residuals(), np.array([[outside * -0.3e-6]])
    signal = fit.iterate.disk_signals(np.array([place + 0j]), strength)[:, 0] / fit.weight
    assert np.linalg.norm(change - signal) < 1e-3 * np.linalg.norm(signal)


def test_the_scan_finds_what_is_missing():
    truth = [fl.shapes.disk(0.3), fl.shapes.disk(0.05).transformed(0.5 + 0.5j)]
    site = scan.best_sites(fit_to(truth, [3, 0], [disk(0, 0.3, 0.5)]), True, 1)[0]
    assert abs(site.place - (0.5 + 0.5j)) < 0.1
    assert site.amplitude == pytest.approx(-0.0025, rel=0.3)


def test_an_outline_whose_chords_cross_can_still_be_cut():
    looped = Configuration([free(from_modes([1, 0.52], np.array([1, 2])), 0.5)])
    assert not is_admissible(looped)
    assert len(next(moves.halved(looped, 0))) == 2
    assert not list(moves.joined(looped, 0.05))


def test_cutting_and_joining_undo_each_other():
    pair = Configuration.nested([disk(-1.05, 1, 0.5), disk(1.05, 1, 0.5)])
    whole = next(moves.joined(pair))
    assert len(whole) == 1
    (parts,) = moves.cut(whole, 0)
    centres = sorted(each.outline.centroid.real for each in parts)
    assert_allclose(centres, [-1.05, 1.05], atol=0.1)
    assert not any(moves.cut(pair, 0))


def test_a_cut_goes_on_past_the_hole_in_a_bridge():
    waisted = free(from_modes([0.6, 1, 0.2], np.array([-1, 1, 3])), 0.5)
    cuts = list(moves.cut(Configuration.nested([waisted, disk(0.05j, 0.1, -0.5)]), 0))
    assert [len(each) for each in cuts] == [1, 2]
    assert [each.parent for each in cuts[1]] == [None, None]


def test_a_join_keeps_clear_of_a_neighbour_in_its_hollow():
    scene = Configuration.nested([disk(-1.02, 1, 0.5), disk(1.02, 1, 0.5), disk(0.85j, 0.3, -0.5)])
    assert is_admissible(scene)
    start = next(moves.joined(scene))
    assert len(start) == 2
    assert is_admissible(start)
