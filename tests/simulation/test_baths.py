"""Every kind of bath against the exact solution of pure dephasing."""

from functools import reduce
from itertools import pairwise

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad

from qudit_gcdd import (
    ClassicalNoise,
    DrudeLorentzBath,
    NoiseModel,
    OhmicBath,
    OneOverFNoise,
    QuasiStaticNoise,
    QuditCircuit,
    QuditGCDDError,
    SlowNoiseWarning,
    SpectralBath,
    gate_fidelity,
    transpile,
    verify,
)
from qudit_gcdd.linalg.exponentials import exponential
from qudit_gcdd.noise.fitting.modes import bath_modes
from qudit_gcdd.noise.terms import ABSORPTION, EMISSION
from tests.support import ENGINES, JZ, noise_of, past_validity

CUTOFF = 2 * np.pi * 2
LEVELS = np.array([0.12, -0.05, 0.03])


def idle(dims):
    qc = QuditCircuit(dims)
    qc.delay(1.0)
    return transpile(qc, gate_time=1.0, control="none")


def integral(function, edges):
    pieces = pairwise(edges)
    return sum(quad(function, a, b, epsabs=1e-11, limit=2000)[0] for a, b in pieces)


def dephased(levels, decay, shift):
    """The uniform superposition after pure dephasing, for which second order is exact."""
    gaps, squares = np.subtract.outer(levels, levels), np.subtract.outer(levels**2, levels**2)
    return np.exp(-(gaps**2) * decay + 1j * squares * shift) / len(levels)


def thermal_exponents(density, thermal_hz, t, edges):
    def decay(w):
        coth = 1 / np.tanh(w / (4 * np.pi * thermal_hz)) if thermal_hz else 1
        return density(w) * coth * 2 * (np.sin(w * t / 2) / w) ** 2

    return integral(decay, edges), integral(
        lambda w: density(w) * (w * t - np.sin(w * t)) / w**2, edges
    )


def ohmic(s):
    return lambda w: CUTOFF * (w / CUTOFF) ** s * np.exp(-w / CUTOFF)


def peaked(f):
    return f * 0.3 / (1 + ((f - 5) / 0.05) ** 2)


ROUGH = np.c_[np.linspace(0, 6, 150), np.linspace(0, 6, 150) * np.random.default_rng(0).random(150)]
THERMAL = {
    "ohmic": (OhmicBath(2, 2), ohmic(1), [0, 1, 600]),
    "vacuum": (OhmicBath(2), ohmic(1), [0, 1, 600]),
    "cold": (OhmicBath(2, 0.01), ohmic(1), [0, 1, 600]),
    "hot": (OhmicBath(2, 20), ohmic(1), [0, 1, 600]),
    "sub-ohmic": (OhmicBath(2, 1, exponent=0.5), ohmic(0.5), [0, 1, 600]),
    "super-ohmic": (OhmicBath(2, 1, exponent=3), ohmic(3), [0, 1, 700]),
    "narrow peak": (
        SpectralBath(peaked, 2, (0, 5, 12)),
        lambda w: 2 * np.pi * peaked(w / (2 * np.pi)),
        2 * np.pi * np.array([0, 5, 12]),
    ),
    "rough table": (bath := SpectralBath(ROUGH, 1), bath.spectral_density, bath.edges),
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", THERMAL)
def test_pure_dephasing_matches_its_exact_solution(name, engine):
    bath, density, edges = THERMAL[name]
    noise = noise_of([3], (np.diag(LEVELS), 0), bath=bath)
    report = verify(idle([3]), noise, np.ones(3) / np.sqrt(3), engine, tol=1e-8)
    for k in (5, -1):
        exact = dephased(
            LEVELS, *thermal_exponents(density, bath.thermal_hz, report.times[k], edges)
        )
        assert report.fidelities[k] == pytest.approx(exact.sum().real / 3, abs=1e-8)
    np.testing.assert_allclose(report.final_state.data, exact, atol=1e-8)


@pytest.mark.parametrize("engine", ENGINES)
def test_drude_lorentz_matches_its_matsubara_series(engine):
    t_rad = 2 * np.pi * 1.5
    rates = np.r_[CUTOFF, 2 * np.pi * t_rad * np.arange(1, 10**6)]
    first = np.pi * CUTOFF**2 / 2 * (1 / np.tan(CUTOFF / (2 * t_rad)) - 1j)
    weights = np.r_[first, 2 * np.pi * t_rad * CUTOFF**2 * rates[1:] / (rates[1:] ** 2 - CUTOFF**2)]
    exponent = np.sum(weights * (rates + np.expm1(-rates)) / rates**2)
    exponent += CUTOFF**2 / (2 * np.pi * t_rad * 10**6)  # the rest of the series
    noise = noise_of([3], (np.diag(LEVELS), 0), bath=DrudeLorentzBath(2, 1.5))
    state = verify(idle([3]), noise, np.ones(3) / np.sqrt(3), engine).final_state.data
    np.testing.assert_allclose(state, dephased(LEVELS, exponent.real, -exponent.imag), atol=1e-6)


def filtered(power, edges):
    return integral(lambda f: power(f) * 2 * (np.sin(np.pi * f) / f) ** 2, edges)


CLASSICAL = {
    "quasi-static": (QuasiStaticNoise(1.3), (2 * np.pi * 1.3) ** 2 / 2),
    "1/f": (OneOverFNoise(2, 1e-3, 30), filtered(lambda f: 4 / np.log(3e4) / f, [1e-3, 1, 30])),
    "white": (ClassicalNoise([[0, 2], [20, 2]]), filtered(lambda f: 2, [0, 20])),
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", CLASSICAL)
def test_classical_dephasing_matches_the_gaussian_average(name, engine):
    bath, decay = CLASSICAL[name]
    noise = noise_of([3], (np.diag(LEVELS), 0), bath=bath)
    state = verify(idle([3]), noise, np.ones(3) / np.sqrt(3), engine, tol=1e-8).final_state.data
    np.testing.assert_allclose(state, dephased(LEVELS, decay, 0), atol=1e-8)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_shared_bath_dephases_the_sum_and_spares_the_difference(engine):
    noise = NoiseModel([3, 3])
    noise.add_shared([(0.05 * JZ, 0), (0.05 * JZ, 1)], OhmicBath(2, 2))
    total = 0.05 * np.add.outer([-1, 0, 1], [-1, 0, 1]).ravel()
    state = verify(idle([3, 3]), noise, np.ones(9) / 3, engine).final_state.data
    exact = dephased(total, *thermal_exponents(ohmic(1), 2, 1, [0, 1, 600]))
    np.testing.assert_allclose(state, exact, atol=1e-6)
    assert state[2, 6] == pytest.approx(1 / 9)


def test_exponentials_match_the_closed_form_far_into_the_tail():
    t_rad, times = 2 * np.pi * 3, np.geomspace(0.01, 100, 12)
    thermal = [
        complex(t_rad**2 * mpmath.psi(1, 1 + t_rad / CUTOFF + 1j * t_rad * s)) for s in times
    ]
    exact = {
        EMISSION: CUTOFF**2 / (1 + 1j * CUTOFF * times) ** 2 + thermal,
        ABSORPTION: np.conj(thermal),
    }
    for signs, values in exact.items():
        modes = bath_modes(OhmicBath(2, 3), signs, 100.0, 300.0, 1e-9)
        np.testing.assert_allclose(
            np.exp(-np.outer(times, modes.rates)) @ modes.weights, values, rtol=1e-7
        )


def test_a_density_that_diverges_at_finite_temperature_is_refused():
    noise = noise_of([3], (JZ, 0), bath=SpectralBath([[0, 1], [1, 1]], thermal_hz=1))
    with pytest.raises(QuditGCDDError, match="must vanish at zero frequency"):
        verify(idle([3]), noise, engine="native")


@pytest.mark.parametrize("duration", [1.0, 1e3, 1e5])
@pytest.mark.parametrize(
    "bath", [OhmicBath(4, 4), OhmicBath(4, 4, 0.3), DrudeLorentzBath(4, 4)], ids=str
)
def test_a_few_dozen_exponentials_serve_any_duration(bath, duration):
    modes = bath_modes(bath, EMISSION, duration, 1e3, 1e-7 / duration)
    assert len(modes.rates) < 80
    p = 1 / duration + 50j  # the bath gives no energy, so nothing is resonant
    edges = np.r_[0, np.geomspace(1e-12, 1e15, 55)]
    exact = sum(
        quad(lambda w: bath.spectrum(w) / (p + 1j * w), a, b, complex_func=True)[0]
        for a, b in pairwise(edges)
    )
    assert modes.transform(p) == pytest.approx(exact, rel=1e-6)


@past_validity
def test_under_control_the_equation_has_a_third_of_the_error_of_quasi_static_noise():
    """The shift is quadratic in x, and the mean of x^4 is three times the squared mean of x^2."""
    qc, rms = QuditCircuit([3]), 0.3
    qc.delay(1.0)
    schedule, steps = transpile(qc, gate_time=1.0, periods=16), 2000
    frames = schedule.control_unitary((np.arange(steps) + 0.5) / steps * schedule.period)
    turned = 2 * np.pi * rms * frames.conj().swapaxes(1, 2) @ JZ @ frames
    nodes, weights = np.polynomial.hermite_e.hermegauss(8)
    exact = 0
    for x, weight in zip(nodes, weights / weights.sum(), strict=True):
        period = reduce(np.matmul, exponential(x * turned, schedule.period / steps)[::-1])
        exact += weight * 0.75 * (1 - abs(np.trace(np.linalg.matrix_power(period, 16)) / 3) ** 2)
    noise = noise_of([3], (JZ, 0), bath=QuasiStaticNoise(rms))
    with pytest.warns(SlowNoiseWarning, match="any factor"):
        reported = 1 - gate_fidelity(schedule, noise, "native", 1e-9)
    assert 1 - gate_fidelity(schedule, noise, tol=1e-9) == pytest.approx(exact, rel=1e-3)
    assert exact / reported == pytest.approx(3, rel=0.02)
