"""Tuning to a long table, and the numerical parts that make it quick."""

import numpy as np
import pytest
from hypothesis import given
from scipy.special import spherical_jn

from qudit_gcdd import (
    ClassicalNoise,
    QuditCircuit,
    SpectralBath,
    estimate_infidelity,
    transpile,
)
from qudit_gcdd.control import Control
from qudit_gcdd.linalg.quadrature import spherical_bessels
from qudit_gcdd.noise.fitting import modes
from qudit_gcdd.noise.fitting.panels import Panels
from qudit_gcdd.noise.fitting.rough import gauss_rules
from qudit_gcdd.noise.terms import BOTH
from qudit_gcdd.simulation.estimate.layers import ErrorSum
from qudit_gcdd.tuning.objective import IdleError
from qudit_gcdd.tuning.site_noise import site_noise
from tests.support import BATH, hadamard, noise_of, paper_noise, seeds

JZ = np.diag([-1.0, 0, 1])


def jagged(f, level):
    values = level * np.random.default_rng(0).exponential(size=len(f))
    return np.c_[f, np.r_[values[:-1], 0]]


@pytest.fixture
def no_rational_fit(monkeypatch):
    monkeypatch.setattr(modes, "_rational_fit", None)


@pytest.mark.parametrize("periods", [4, 64, 1024])
@pytest.mark.parametrize("mirrored", [False, True])
def test_the_sketch_gives_the_filter_functions_integral(periods, mirrored, no_rational_fit):
    """The idle error is the integral of S |A(w)|^2 / d, and here A(w) comes from an FFT."""
    f = np.geomspace(10, 2e4 * periods, 2001)
    bath = ClassicalNoise(jagged(f, 1e-3 / (1 + f / 1e4)))
    control = Control.standard(3).variants()[4 * mirrored]
    terms = site_noise(noise_of([3], (JZ, 0), bath=bath))[0,]
    found = IdleError(terms, [control], 1e-3, periods, coherent=False)([control.basis])[0]

    steps, padding, shift = 512, max(8 * periods, 4096), 2e3
    frames = control.unitary((np.arange(2 * steps) + 0.5) / steps)
    cycle = frames.conj().swapaxes(1, 2) @ JZ @ frames
    fine = np.fft.fft(cycle, 2 * steps * 64, axis=0)[: 21 * 128] * (1e-3 / periods / steps)
    x = (np.arange(21 * padding) + 0.5) / padding  # in turns per period
    one = np.interp(x, np.arange(len(fine)) / 128, (np.abs(fine) ** 2).sum(axis=(1, 2)))
    repeats = (np.sin(2 * np.pi * x * periods) / np.sin(2 * np.pi * x)) ** 2
    omega = 2 * np.pi * x * periods / 1e-3
    spectrum = bath.spectrum(omega + shift) + bath.spectrum(omega - shift)
    assert found == pytest.approx(spectrum @ (one * repeats) * (omega[1] - omega[0]) / 3, rel=0.01)


def test_a_table_of_the_ohmic_bath_is_tuned_for_as_well_as_the_bath(monkeypatch):
    f = np.linspace(0, 50 * BATH.cutoff_hz, 2001)
    table = SpectralBath(np.c_[f, f * np.exp(-f / BATH.cutoff_hz)], BATH.thermal_hz)
    best = transpile(hadamard(), noise=paper_noise(), periods=16)
    with monkeypatch.context() as patch:
        patch.setattr(modes, "_rational_fit", None)
        noise = paper_noise(bath=table)
        own = transpile(hadamard(), noise=noise, periods=16)
        sketched = ErrorSum(own, noise.couplings, sketched=True).run()
        patch.setattr(modes, "_rational_fit", lambda *_: None)
        assert sketched == pytest.approx(ErrorSum(own, noise.couplings).run(), rel=1e-4)
    error = estimate_infidelity(own, paper_noise())
    assert error < 1.02 * estimate_infidelity(best, paper_noise())


def test_tuning_avoids_a_narrow_line_on_a_harmonic(no_rational_fit):
    f = np.linspace(0, 4e5, 2001)

    def noise_with_line(harmonic):
        table = jagged(f, 1e-6) + np.outer(f == 32e3 * harmonic, [0, 0.1])
        return noise_of([3], (JZ, 0), bath=ClassicalNoise(table))

    def error(schedule, noise):
        return ErrorSum(schedule, noise.couplings, sketched=True).run()

    blind = transpile(hadamard(), noise=noise_with_line(-1), periods=32)
    worst = max(map(noise_with_line, range(1, 9)), key=lambda noise: error(blind, noise))
    assert error(transpile(hadamard(), noise=worst, periods=32), worst) < error(blind, worst) / 10


def test_a_long_circuit_is_tuned_for_a_table_too_rough_to_follow_for_so_long(no_rational_fit):
    noise = noise_of([3], (0.01 * JZ, 0), bath=SpectralBath(jagged(np.linspace(0, 1e7, 2001), 1e3)))
    qc = QuditCircuit([3])
    for _ in range(300):
        qc.h(0)
    assert transpile(qc, noise=noise, optimization_level=0).control == "tuned"


def test_spherical_bessels():
    x = np.r_[0, 1e-300, 1e-9, np.pi, np.linspace(-150, 150, 1201), 1e4, -1e9]
    for count in (1, 2, 17, 130):
        exact = spherical_jn(np.arange(count)[:, None], np.abs(x) * (np.abs(x) > 1e-100))
        exact *= np.where(x < 0, -1, 1) ** np.arange(count)[:, None]
        np.testing.assert_allclose(spherical_bessels(x, count), exact, rtol=0, atol=1e-14)


@given(seeds)
def test_gauss_rules_keep_each_cells_moments(seed):
    """Also where a few points have nearly all the mass, so that the recurrence breaks down."""
    rng = np.random.default_rng(seed)
    points, cuts, counts = rng.uniform(-3, 3, 300), np.arange(-3, 4, 2), rng.integers(1, 40, 3)
    masses = rng.lognormal(0, rng.uniform(0, 40), 300) * (rng.random(300) < rng.uniform(0.1, 1))
    nodes, weights = gauss_rules(points, masses, cuts, counts)
    for centre, count in zip((-2, 0, 2), counts, strict=True):
        given_, found = (
            w[abs(x - centre) < 1] @ np.vander(x[abs(x - centre) < 1] - centre, 2 * count)
            for x, w in ((points, masses), (nodes, weights))
        )
        np.testing.assert_allclose(found, given_, rtol=0, atol=1e-13 * given_[-1])
    assert len(nodes) <= counts.sum()


def test_the_transform_along_a_line_is_the_plain_sum():
    """The rows of this table meet the octaves of the panels to a few ulp."""
    bath = ClassicalNoise(jagged(np.geomspace(1, 1e6, 2001), 1.0))
    panels = Panels.resolve(bath, BOTH, 512, 1e-7)
    p = 512 + 1j * np.random.default_rng(0).permutation(np.sinh(np.linspace(-18, 18, 400)))
    plain = np.concatenate([panels.transform(p[k : k + 1]) for k in range(0, 400, 10)])
    np.testing.assert_allclose(panels.merged(512).transform(p)[::10], plain, rtol=1e-11)
