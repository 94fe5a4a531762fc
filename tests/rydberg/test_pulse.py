"""The blockade model and the CZ pulse, against QuTiP on all 36 levels of two atoms."""

import math
from functools import cache

import numpy as np
import pytest
import qutip

from qudit_gcdd.backends.rb87.rydberg.cost import PulseCost, spline_basis
from qudit_gcdd.backends.rb87.rydberg.pair import AtomPair, ground_amplitudes, rydberg_times
from qudit_gcdd.backends.rb87.rydberg.search import find_cz_pulse, quiet_sample_time
from qudit_gcdd.errors import DeviceLimitError, InputError, SizeLimitError

M = np.arange(-1, 2)
ENERGIES = 2 * np.pi * (-M * 7_023_645 + M**2 * 7189.2)
LIFETIME, LIMIT, DT = 88e-6, np.pi * 5e6, 4e-9
PAIR = AtomPair(ENERGIES, 2 * np.pi * 450e6, LIFETIME)
GROUND = [6 * j + k for j in range(3) for k in range(3)]
NONE = np.zeros((2, 3))


@cache
def pulse_for(blockade=PAIR.blockade, power=1, doppler_hz=0.0):
    pair = AtomPair(ENERGIES, blockade, LIFETIME)
    return find_cz_pulse(pair, LIMIT, DT, power=power, doppler_hz=doppler_hz)


def reference(pair, samples, dt, detunings=NONE, shifts=NONE, gains=(1, 1)):
    """The 9 x 9 map on the ground levels, from the whole Hamiltonian."""
    free, raising, numbers = 0, 0, []
    for atom in (0, 1):

        def element(a, b, atom=atom):
            factors = [qutip.qeye(6), qutip.projection(6, a, b)]
            return qutip.tensor(factors[::-1] if atom else factors)

        for k, m in enumerate(M):
            energy = detunings[atom][k] - pair.energies[k] - 0.5j / pair.lifetime
            free += energy * element(k + 3, k + 3) + shifts[atom][k] * element(k, k)
            raising += gains[atom] * math.sqrt(1 + m / 2) * element(k + 3, k)
        numbers.append(sum(element(k, k) for k in (3, 4, 5)))
    free += pair.blockade * numbers[0] * numbers[1]
    total = qutip.qeye([6, 6])
    for sample in samples:
        hamiltonian = free + sample * raising + np.conj(sample) * raising.dag()
        total = (-1j * dt * hamiltonian).to("dense").expm() * total
    return total.full()[np.ix_(GROUND, GROUND)]


def average_error(entries, target):
    return 1 - (np.abs(entries @ target.conj()) ** 2 + np.sum(np.abs(entries) ** 2, axis=-1)) / 90


@pytest.mark.parametrize(("dt", "draws"), [(3e-9, 260), (200e-9, 2)])
def test_any_samples_with_every_error_match_qutip(dt, draws):
    rng = np.random.default_rng(3)
    pair = AtomPair(ENERGIES, 2 * np.pi * 50e6, 2e-6)
    samples = LIMIT * rng.normal(size=60).view(complex)
    samples[4] = 0
    detunings, shifts = 2e6 * rng.normal(size=(2, draws, 2, 3))
    gains = rng.normal(1, 0.1, (draws, 2))
    found = ground_amplitudes(pair, samples, dt, detunings=detunings, shifts=shifts, gains=gains)
    for draw in (0, draws - 1):
        expected = reference(pair, samples, dt, detunings[draw], shifts[draw], gains[draw])
        assert np.abs(np.diag(found[draw]) - expected).max() < 1e-11


def test_rydberg_time_of_free_atoms_is_that_of_rabi_oscillations():
    rabi, duration = 2 * LIMIT * np.sqrt(1 + M / 2), 7 * 30e-9
    single = duration / 2 - np.sin(rabi * duration) / (2 * rabi)
    times = rydberg_times(AtomPair([0, 0, 0], 0, math.inf), [1j * LIMIT] * 7, 30e-9)
    np.testing.assert_allclose(times, np.add.outer(single, single).ravel(), rtol=1e-12)


@pytest.mark.parametrize(("megahertz", "power"), [(450, 1), (50, -1)])
def test_the_pulse_is_exact_and_playable(megahertz, power):
    blockade = 2 * np.pi * megahertz * 1e6
    pulse = pulse_for(blockade, power)
    local = np.exp(1j * pulse.phases)
    target = np.kron(local, local) * np.exp(2j * np.pi / 3 * power * np.kron([0, 1, 2], [0, 1, 2]))
    made = reference(AtomPair(ENERGIES, blockade, math.inf), pulse.samples, DT)
    assert np.abs(made - np.diag(target)).max() < 1e-6
    assert 1 - abs(np.vdot(target, made.diagonal()) / 9) ** 2 < 1e-12
    assert pulse.samples[0] == pulse.samples[-1] == 0
    assert np.abs(pulse.samples).max() <= LIMIT
    assert np.abs(np.diff(pulse.samples)).max() / DT < LIMIT / 10e-9
    assert pulse.duration < 1e-6
    spectrum = np.abs(np.fft.fft(pulse.samples, 4096)) ** 2
    outside = np.abs(np.fft.fftfreq(4096, DT)) > pulse.bandwidth
    assert spectrum[outside].sum() < 3e-3 * spectrum.sum()


def test_decay_costs_the_rydberg_time_over_the_lifetime():
    pulse = pulse_for(PAIR.blockade, 1)
    error = average_error(reference(PAIR, pulse.samples, DT).diagonal(), pulse.diagonal)
    assert error < 2.5e-3
    assert error == pytest.approx(pulse.rydberg_time / LIFETIME, rel=3e-3)


def test_a_doppler_width_gives_a_pulse_that_is_better_under_it():
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    detunings = 2 * np.pi * 1e5 * np.stack(np.meshgrid(nodes, nodes), axis=-1)[..., None]
    plain, shaped = (
        weights
        @ average_error(ground_amplitudes(PAIR, p.samples, DT, detunings=detunings), p.diagonal)
        @ weights
        for p in (pulse_for(PAIR.blockade, 1), pulse_for(doppler_hz=1e5))
    )
    assert shaped < 0.98 * plain


def test_derivatives_match_finite_differences():
    rng = np.random.default_rng(0)
    cost = PulseCost(PAIR, LIMIT, spline_basis(200, 6), 1e-9, 1, 3e5)
    variables, move = 0.8 * rng.normal(size=16), 1e-4 * rng.normal(size=16)
    pull = cost.pull(10) + rng.normal(size=(15, 8)).view(complex)
    low, middle, high = (cost.value(cost.evolve(variables + s * move), pull) for s in (-1, 0, 1))
    gradient, hessian = cost.derivatives(cost.evolve(variables), pull)
    assert gradient @ move == pytest.approx((high - low) / 2, rel=1e-5)
    assert move @ hessian @ move == pytest.approx(high + low - 2 * middle, rel=1e-3)


def test_a_resonant_sample_time_is_refused_and_the_quiet_one_works():
    pair = AtomPair(ENERGIES, 2 * np.pi * 500e6, LIFETIME)
    with pytest.raises(DeviceLimitError, match="use samples of 3e-09 s"):
        find_cz_pulse(pair, LIMIT, DT)
    pulse = find_cz_pulse(pair, LIMIT, quiet_sample_time(pair, DT))
    assert average_error(ground_amplitudes(pair, pulse.samples, pulse.dt), pulse.diagonal) < 2.5e-3


def test_a_weak_blockade_is_refused():
    with pytest.raises(DeviceLimitError, match="blockade of 1e\\+04 Hz"):
        find_cz_pulse(AtomPair(ENERGIES, 2 * np.pi * 1e4, LIFETIME), LIMIT, DT)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: find_cz_pulse(PAIR, LIMIT / 100, DT), SizeLimitError, "raise the Rabi limit"),
        (lambda: find_cz_pulse(PAIR, LIMIT, 1e-7), DeviceLimitError, "at most 2.08e-08 s"),
        (lambda: find_cz_pulse(PAIR, LIMIT, DT, power=2), InputError, "power"),
        (lambda: AtomPair([0, 1], 1, 1), InputError, "three numbers"),
        (lambda: ground_amplitudes(PAIR, [], DT), InputError, "at least one"),
        (lambda: ground_amplitudes(PAIR, [LIMIT], 4.0), SizeLimitError, "dt in seconds"),
        (lambda: ground_amplitudes(PAIR, [1], DT, gains=np.ones(5)), InputError, "broadcast"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
