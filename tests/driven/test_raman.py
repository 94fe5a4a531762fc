"""The beams, against Kramers and Heisenberg's sum over the 24 levels of D1 and D2."""

import numpy as np
import pytest
from scipy.constants import e, epsilon_0, hbar, physical_constants, speed_of_light

from qudit_gcdd import estimate_infidelity, gate_fidelity, verify
from qudit_gcdd.backends import Rb87Backend, laboratory_noise
from qudit_gcdd.errors import InputError
from tests.driven.compiled import hadamard
from tests.driven.laboratory import SPLITTING, TAU, Atom, fourier, spin
from tests.driven.reference import infidelity

ATOM = Atom.at(1e-3)
DIPOLE = 2.989 * e * physical_constants["Bohr radius"][0]  # of the cycling transition
LINES = {0.5: (377.107463e12, 408.328e6), 1.5: (384.230484e12, 84.7185e6)}  # centroid and A, Hz


def vector(j):
    along, raising = spin(j)
    return np.array([(raising + raising.T) / 2, (raising - raising.T) / 2j, along])


def excited_hamiltonian():
    """On orbit, electron and nucleus. The orbit is p_x, p_y, p_z, and F = 1 is at zero."""
    orbit = -1j * np.array([np.cross(np.eye(3)[:, None], np.eye(3))[..., k] for k in range(3)])
    pairs = [
        (np.kron(a, np.eye(2)), np.kron(np.eye(3), b))
        for a, b in zip(orbit, vector(0.5), strict=True)
    ]
    fine = sum(a @ b for a, b in pairs)
    hyperfine = sum(np.kron(a + b, i) for (a, b), i in zip(pairs, vector(1.5), strict=True))
    upper = np.kron((fine + np.eye(6)) / 1.5, np.eye(4))
    projectors = {1.5: upper, 0.5: np.eye(24) - upper}
    total = sum(
        p @ (LINES[j][0] * np.eye(24) + LINES[j][1] * hyperfine) @ p for j, p in projectors.items()
    )
    return TAU * total + 5 / 8 * SPLITTING * np.eye(24)


def on_the_atom(program, per_sample=24):
    """H in the carrier's frame, and the operators that emit into all eight levels, in steps."""
    beams, step = program.beams(), program.dt / per_sample
    times = (np.arange(program.num_samples * per_sample) + 0.5) * step
    frequency = TAU * beams[0].frequency_hz
    couplings = 0
    for beam in beams:
        assert np.dot(beam.polarization, beam.direction) == 0
        size = DIPOLE * np.sqrt(2 * beam.intensity / (epsilon_0 * speed_of_light)) / (2 * hbar)
        beat = np.exp(-1j * TAU * (beam.frequency_hz - beams[0].frequency_hz) * times)
        own = np.repeat(size * np.exp(1j * beam.phase), per_sample) * beat
        couplings = couplings + own[:, None] * np.array(beam.polarization)
    green = np.linalg.inv(frequency * np.eye(24) - excited_hamiltonian()).reshape(3, 8, 3, 8)
    green = np.einsum("am,iajb,bn->ijmn", ATOM.states, green, ATOM.states[:, :3])
    frame = np.exp(-1j * ATOM.larmor * times[:, None] * np.arange(-1, 2))
    emitted = np.einsum("ijmn,tj,tn->timn", green, couplings, frame.conj())
    emitted[:, :, :3] *= frame[:, None, :, None]
    held = ATOM.drift + np.einsum("ti,timn->tmn", couplings.conj(), emitted[:, :, :3])
    decay = frequency**3 * DIPOLE**2 / (3 * np.pi * epsilon_0 * hbar * speed_of_light**3)
    return held, np.sqrt(decay) * emitted, step


@pytest.fixture(scope="module")
def solved():
    """The gate, and to first order in the emission the error, the loss and the photons."""
    held, emitted, step = on_the_atom(hadamard("raman"))
    energies, vectors = np.linalg.eigh(held)
    steps = (vectors * np.exp(-1j * step * energies)[:, None]) @ vectors.conj().swapaxes(1, 2)
    gate = np.eye(3)
    for own in steps:
        gate = own @ gate
    rates = step * np.abs(emitted) ** 2
    photons, loss = rates.sum() / 3, rates[:, :, 3:].sum() / 3
    harmless = step * (np.abs(np.trace(emitted[:, :, :3], axis1=2, axis2=3)) ** 2).sum() / 9
    return gate, (3 * (photons - harmless) + loss) / 4, loss, photons


def test_the_beams_make_the_gate(solved):
    assert infidelity(fourier(3), solved[0]) < 2e-5


def test_the_scattering(solved):
    _, error, loss, photons = solved
    program = hadamard("raman")
    budget = program.error_budget()
    assert budget.photons == pytest.approx(photons, rel=0.005)
    assert budget.leakage == pytest.approx(loss, rel=0.005)
    assert budget["scattering"] == pytest.approx(error, rel=0.005)
    assert 1 - gate_fidelity(program) == pytest.approx(error, rel=0.005)


def test_the_beams_are_near_790_nm_and_beat_at_the_carrier():
    program = hadamard("raman")
    first, second = program.beams()
    assert speed_of_light / first.frequency_hz == pytest.approx(790.0e-9, abs=0.05e-9)
    assert first.frequency_hz - second.frequency_hz == pytest.approx(ATOM.larmor / TAU, abs=0.1)
    with pytest.raises(InputError, match="no magnetic field"):
        program.magnetic_field(0.0)


def test_the_waveform_spends_fewer_photons_than_the_coil_s_would():
    areas = [np.abs(hadamard(drive).channels[0].samples).sum() for drive in ("raman", "rf")]
    assert areas[0] < areas[1] / 2
    assert estimate_infidelity(hadamard("raman").schedule, laboratory_noise()) < 1e-4


def test_the_default_atom_scatters_and_the_ideal_one_says_that_it_does_not():
    assert Rb87Backend(drive="raman").atom == "real"
    report = verify(hadamard("raman").on_atom("ideal"))
    assert report.fidelity == pytest.approx(1, abs=1e-9)
    assert any("no scattering" in note for note in report.notes)
