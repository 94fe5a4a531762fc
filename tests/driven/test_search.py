"""The search for waveforms, against independent integration."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import unitary_group

from qudit_gcdd.control.controllability import lie_closure
from qudit_gcdd.control.driven import DrivenQudit
from qudit_gcdd.control.series import SineSeries
from qudit_gcdd.control.waveform import Waveform
from qudit_gcdd.linalg import stacks
from qudit_gcdd.linalg.coordinates import generators
from qudit_gcdd.tuning.shaping.durations import longer, protected_duration, shortest
from qudit_gcdd.tuning.shaping.ensemble import ensemble
from qudit_gcdd.tuning.shaping.goal import Goal
from qudit_gcdd.tuning.shaping.held import held_samples, sample_count
from qudit_gcdd.tuning.shaping.noise import NoiseTerm
from qudit_gcdd.tuning.shaping.objective import Objective
from qudit_gcdd.tuning.shaping.response import Grid
from qudit_gcdd.tuning.shaping.results import Failure
from qudit_gcdd.tuning.shaping.search import shape, unprotected
from tests.driven import reference
from tests.driven.devices import DEVICES
from tests.driven.laboratory import AMPLITUDE_RMS, TAU, fourier, spectrum, spin
from tests.driven.reference import Played, distance, monte_carlo

RUBIDIUM, _ = DEVICES["Rb-87"]
QUBIT, QUBIT_NOISE = DEVICES["qubit"]
JZ, RAISING = spin(1)
FOURIER, DURATION = fourier(3), 200e-6


def static(term):
    return term.static, np.zeros(0), np.zeros(0)


def assert_playable(waveform, target):
    times = np.linspace(0, waveform.duration, 20001)
    sizes = np.abs(reference.amplitudes(waveform, times))
    assert sizes.max() <= waveform.peak <= waveform.device.limit
    assert sizes[:, [0, -1]].max() < 1e-12 * waveform.device.limit
    assert distance(target, reference.smooth_path(waveform, times[-1:], 1e-12)[0]) < 1e-9


@pytest.mark.parametrize("size", [0, 0.2, 30])
def test_exponential(size):
    matrix = np.random.default_rng(0).normal(size=(4, 4, 2)) @ [1, 1j]
    matrix = size * (matrix - matrix.conj().T)
    assert np.abs(stacks.exponential(matrix[..., None])[..., 0] - expm(matrix)).max() < 1e-12


def test_path_at_any_times():
    random = np.random.default_rng(0)
    drives = random.normal(size=(2, 4, 4, 2)) @ [1, 1j]
    device = DrivenQudit(np.diag([3.0, 1, 9, 4]), drives, 1.0, [np.diag([0.1, 0, 0, 0.3])] * 2)
    series = SineSeries(2.0, [1, 2, 5], [0, 4, -7])
    waveform = Waveform(device, series, 0.2 * random.normal(size=(2, 3, 2)) @ [1, 1j])
    times = np.sort(random.uniform(0, 2, 12))
    exact = reference.smooth_path(waveform, times, 1e-13)
    assert np.abs(waveform.unitary(times.reshape(3, 4)) - exact.reshape(3, 4, 4, 4)).max() < 1e-10
    expected = reference.hamiltonians(device, reference.amplitudes(waveform, times))
    assert np.abs(waveform.hamiltonian(times) - expected).max() < 1e-12
    assert np.abs(waveform.unitary(0.0) - np.eye(4)).max() < 1e-14
    assert waveform.unitary(np.zeros(0)).shape == (0, 4, 4)


def test_hermite_mixing_is_exact_for_polynomials():
    # R = x + x^2 + x^3 + y (2 + x), with <R^2> = (1 + 6 + 15) + 3 + 5.
    points, mixing = ensemble([0], [3], 2)
    x = points[:, 0]
    slopes = np.stack([1 + 2 * x + 3 * x**2, 2 + x], axis=1)
    assert np.sum((mixing @ slopes.ravel()) ** 2) == pytest.approx(30)


def test_jacobian_with_two_drives_shifts_and_area():
    device = DrivenQudit(JZ @ JZ, [RAISING, np.diag([1j], 2)], 1.0, [0.2 * JZ, 0.1 * JZ @ JZ])
    noise = (NoiseTerm(JZ, 0.01, [2.0], [0.01]), NoiseTerm(RAISING + RAISING.T, 0.001))
    grid = Grid(device, SineSeries(4.0, [1, 2, 3], [0, 1, -2]), 0.5)
    objective = Objective(grid, Goal(FOURIER, noise, 0.05, 2, 0.1, 0.1 * generators(3)), 5)
    point, direction = 0.2 * np.random.default_rng(0).normal(size=(2, grid.size))
    ahead, behind = (objective(point + sign * 1e-6 * direction) for sign in (1, -1))
    parts = ("noise", "spectators", "area")
    slope = np.concatenate([getattr(ahead, name) - getattr(behind, name) for name in parts]) / 2e-6
    assert np.abs(objective(point).jacobian()[8:] @ direction - slope).max() < 1e-6


@pytest.mark.parametrize(
    ("name", "short", "long"),
    [("NV centre", 2e-7, 1e-6), ("two drives", 1e-5, 1e-4)],
)
def test_other_devices_gain(name, short, long):
    device, term = DEVICES[name]
    target = fourier(device.dim)
    protected = shape(device, target, long, [term], AMPLITUDE_RMS).waveform
    assert_playable(protected, target)
    samples = held_samples(protected, sample_count(protected))
    played = [Played(unprotected(device, target, short)), Played(protected, samples)]
    plain, shaped = (
        monte_carlo([gate], target, term.operator, static(term), AMPLITUDE_RMS, 100)[0]
        for gate in played
    )
    assert plain > 30 * shaped


def test_prediction_with_a_broad_spectrum_and_a_poor_drive():
    wide = spectrum(120, 1e5)
    found = shape(RUBIDIUM, FOURIER, DURATION, [NoiseTerm(JZ, *wide)], 0.02)
    error, _ = monte_carlo([Played(found.waveform)], FOURIER, JZ, wide, 0.02, 500)
    assert found.infidelity == pytest.approx(error, rel=0.2)


def test_no_model_averages_every_operator():
    target = unitary_group.rvs(2, random_state=3)
    duration = protected_duration(QUBIT, modelled=False)
    waveform = shape(QUBIT, target, duration).waveform
    path = Played(waveform).middles
    means = np.einsum("tba,nbc,tcd->nad", path.conj(), generators(2), path) / len(path)
    assert np.abs(means).max() < 1e-3


def test_seed_fixes_the_result():
    first, again, other = (
        shape(QUBIT, fourier(2), 60e-6, [QUBIT_NOISE], seed=seed).waveform.coefficients
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_shortest_is_near_the_speed_limit():
    flip = np.array([[0, 1], [1, 0]])
    waveform = shortest(QUBIT, flip)
    assert_playable(waveform, flip)
    assert 1 < waveform.duration / (np.pi / (2 * QUBIT.limit)) < 1.25


def test_unprotected_identity():
    assert not unprotected(QUBIT, np.eye(2), 1e-5).coefficients.any()
    assert_playable(unprotected(RUBIDIUM, np.eye(3), 60e-6), np.eye(3))


def test_failures_say_what_helps():
    failure = shape(QUBIT, fourier(2), 1e-6, [QUBIT_NOISE])
    assert isinstance(failure, Failure)
    assert failure.reason == "too short"
    assert "lengthen" in failure.message
    assert shape(RUBIDIUM, FOURIER, 1.0).reason == "too long"
    assert longer(200e-6) == 260e-6


def test_noise_that_does_nothing_counts_as_no_model():
    for term in (NoiseTerm(np.eye(2), 1e6), NoiseTerm(spin(0.5)[0], 0, [TAU], [0])):
        found = shape(QUBIT, fourier(2), 80e-6, [term])
        assert found.protected
        assert found.infidelity < 1e-20


def test_the_algebra_that_a_device_generates():
    assert [len(lie_closure(d)) + 1 for d, _ in DEVICES.values()] == [9, 16, 9, 9, 9, 4, 9]
    assert len(lie_closure(DrivenQudit(JZ + 5 * np.eye(3), [RAISING], 1.0))) == 3
