import numpy as np
import pytest
from scipy.integrate import quad

from qudit_gcdd import (
    ClassicalNoise,
    NoiseModel,
    OhmicBath,
    OneOverFNoise,
    QuasiStaticNoise,
    QuditGCDDError,
    SpectralBath,
)
from tests.support import BATH, DAMPING, DEPHASING, JZ, paper_noise


def test_kelvin_is_converted_with_k_over_h():
    assert OhmicBath(1e3, temperature_kelvin=1e-6).thermal_hz == pytest.approx(20836.61912)


def test_detailed_balance():
    omega = np.array([1e2, 1e4, 1e5])
    ratio = BATH.spectrum(-omega) / BATH.spectrum(omega)
    np.testing.assert_allclose(ratio, np.exp(-omega / (2 * np.pi * BATH.thermal_hz)))
    assert not OhmicBath(1e3).spectrum(-omega).any()


@pytest.mark.parametrize("exponent", [0, 1, 1.7])
def test_one_over_f_noise_has_its_variance(exponent):
    noise = OneOverFNoise(3.0, 2.0, 500.0, exponent)
    assert 2 * quad(noise.spectrum, *noise.edges)[0] == pytest.approx((2 * np.pi * 3) ** 2)


def test_own_density_in_hz_is_the_ohmic_bath():
    frequencies, omega = np.linspace(0, 1e5, 4000), np.array([-3e4, 5e3, 2e5])
    table = np.c_[frequencies, frequencies * np.exp(-frequencies / 4e3)]
    by_function = SpectralBath(lambda f: f * np.exp(-f / 4e3), 4e3, (0, 2e5))
    for bath in (by_function, SpectralBath(table, 4e3)):
        np.testing.assert_allclose(bath.spectrum(omega), BATH.spectrum(omega), rtol=1e-6)


def test_the_papers_operators():
    found = [coupling.terms[0][0] for coupling in paper_noise([3, 4]).couplings]
    np.testing.assert_allclose(found[:2], [DAMPING, DEPHASING])
    np.testing.assert_allclose(found[2][1], [0.1, 0, 0.1, 0.1])
    np.testing.assert_allclose(found[3], 0.1 * np.diag([1, -3, 1, 1]))


def test_a_model_keeps_its_own_copy_and_scales():
    noise, operator = NoiseModel([3]), JZ.copy()
    noise.add(operator, 0, BATH)
    operator[0, 0] = 9
    np.testing.assert_allclose(noise.scaled(2).couplings[0].terms[0][0], 2 * JZ)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: OhmicBath(0), "cutoff_hz must be positive"),
        (lambda: OhmicBath(1, -1), "thermal_hz must not be negative"),
        (lambda: OhmicBath(1, np.nan), "finite"),
        (lambda: OhmicBath(1, 1, temperature_kelvin=1), "temperature once"),
        (lambda: OhmicBath(1, exponent=0), "exponent"),
        (lambda: OneOverFNoise(1, 10, 10), "above low_hz"),
        (lambda: SpectralBath(np.sqrt), "needs edges_hz"),
        (lambda: SpectralBath(np.negative, edges_hz=(0, 1)), "must not be negative"),
        (lambda: ClassicalNoise([[2, 1], [1, 1]]), "increase"),
        (lambda: NoiseModel([3]).add(np.eye(2), [0], BATH), "shape"),
        (lambda: NoiseModel([3]).add(JZ * np.nan, [0], BATH), "NaN"),
        (lambda: NoiseModel([3]).add(JZ, [1], BATH), "out of range"),
        (lambda: NoiseModel([3]).add(JZ, [0], "ohmic"), "must be a Bath"),
        (lambda: NoiseModel([3]).add(DAMPING, [0], QuasiStaticNoise(1)), "not Hermitian"),
        (lambda: NoiseModel([3]).add_shared([], BATH), "at least one"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(QuditGCDDError, match=message):
        action()
