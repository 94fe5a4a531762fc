"""Noise in the magnetic field, in the units of a laboratory."""

import numpy as np
import pytest
from scipy.constants import physical_constants

from qudit_gcdd import NoiseModel, QuditCircuit, load, save, transpile, verify
from qudit_gcdd.backends import Rb87FieldNoise, laboratory_noise
from qudit_gcdd.errors import InputError
from tests.support import JZ, TAU

# g_F = -g_J / 4 + 5 g_I / 4 for F = 1, I = 3/2 and J = 1/2.
HZ_PER_MG = (
    (-2.00233113 - 5 * 0.0009951414) / 4 * physical_constants["Bohr magneton in Hz/T"][0] / 1e7
)


@pytest.mark.parametrize(
    ("rms", "unit"),
    [(1, "mG"), (1e-3, "G"), (1e3, "µG"), (1e-7, "T"), (1e-4, "mT"), (0.1, "uT"), (1e5, "pT")],
)
def test_a_milligauss_lowers_the_upper_level_by_702_hz(rms, unit):
    noise = NoiseModel([3])
    Rb87FieldNoise.static(rms, unit).add_to(noise)
    (coupling,) = noise.couplings
    np.testing.assert_allclose(coupling.bath.rms_hz * coupling.terms[0][0], HZ_PER_MG * JZ)
    assert coupling.bath.rms_hz == pytest.approx(702.4, abs=0.05)


@pytest.mark.parametrize("shared", [False, True])
def test_a_shared_field_spares_states_of_equal_total_spin(shared):
    qc, noise = QuditCircuit([3, 3]), NoiseModel([3, 3])
    qc.delay(TAU)
    Rb87FieldNoise.static(10, "nT").add_to(noise, shared=shared)
    state = verify(transpile(qc, control="none"), noise, np.ones(9) / 3, "native").final_state.data
    step = np.exp(-((2 * np.pi * 0.1 * HZ_PER_MG * TAU) ** 2) / 2)
    exact = (step, 1, step**4) if shared else (step, step**2, step**2)
    np.testing.assert_allclose(9 * state[[0, 1, 0], [1, 3, 4]], exact, atol=1e-5)


def test_spectra_of_amplitude_and_power_on_some_atoms():
    noise = NoiseModel([3, 2, 3])
    Rb87FieldNoise.spectrum([[0, 200], [10, 100]], "nT/√Hz").add_to(noise, 2)
    Rb87FieldNoise.spectrum([[0, 4], [10, 1]], "mG^2/Hz").add_to(noise, [0, 2], label="coil")
    assert [coupling.sites for coupling in noise.couplings] == [(2,), (0,), (2,)]
    for coupling in noise.couplings:
        np.testing.assert_allclose(coupling.bath.power, [[0, 4], [10, 1]] * np.r_[1, HZ_PER_MG**2])


def test_the_laboratory(tmp_path):
    noise = laboratory_noise(2)
    found = [(c.label, c.sites, round(c.bath.rms_hz, 1)) for c in noise.couplings]
    parts = {"static field": 702.4, "mains 50 Hz": 702.4, "mains 150 Hz": 210.7, "1/f field": 210.7}
    assert found == [(label, (atom,), rms) for label, rms in parts.items() for atom in (0, 1)]
    _, low, high, pink = (coupling.bath for coupling in noise.couplings[::2])
    assert (low.frequency_hz, high.frequency_hz, pink.low_hz, pink.high_hz) == (50, 150, 1, 1e4)
    assert [(own.rms, own.sites) for own in noise.amplitude_noise] == [(3e-3, (0,)), (3e-3, (1,))]
    assert laboratory_noise(amplitude_rms=0.01).amplitude_noise[0].rms == 0.01
    assert laboratory_noise(1, None).amplitude_noise == laboratory_noise(1, 0).amplitude_noise == ()
    save(noise, tmp_path / "room.json")
    assert load(tmp_path / "room.json") == noise


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: Rb87FieldNoise.static(1, "MG"), "unit must be T, mT"),
        (lambda: Rb87FieldNoise.static(1, "Hz"), "unit must be T, mT"),
        (lambda: Rb87FieldNoise.static(1, "nT/sqrt(Hz)"), "unit must be T, mT"),
        (lambda: Rb87FieldNoise.static(0.3, "T"), r"3e\+03 G rms.*check its unit"),
        (lambda: Rb87FieldNoise.static(-1, "mG"), "rms must not be negative"),
        (lambda: Rb87FieldNoise(1e-7), "with its unit"),
        (lambda: Rb87FieldNoise.spectrum([[0, 1], [1, 1]], "nT"), "not a unit of spectral density"),
        (lambda: Rb87FieldNoise.spectrum([[0, 1], [1, 1]], "Hz^2/Hz"), "not a unit of field"),
        (lambda: Rb87FieldNoise.spectrum([[0, 1], [1, 1]], "T^2/Hz"), "check its unit"),
        (lambda: Rb87FieldNoise.spectrum([[0, -1], [1, 1]], "nT/rtHz"), "must not be negative"),
        (lambda: Rb87FieldNoise.static(1, "mG").add_to(NoiseModel([3, 2])), "site 1 has 2"),
        (lambda: laboratory_noise(0), "num_atoms"),
    ],
)
def test_mistakes_are_named(action, message):
    with pytest.raises(InputError, match=message):
        action()
