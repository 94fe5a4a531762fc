"""The trajectory engine, and the default that chooses it, against exact Gaussian averages."""

import pickle
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import DensityMatrix, SuperOp, average_gate_fidelity, state_fidelity
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.special import sici

from qudit_gcdd import (
    ClassicalNoise,
    ControlErrors,
    Limits,
    NoiseModel,
    OhmicBath,
    OneOverFNoise,
    QuasiStaticNoise,
    QuditCircuit,
    QuditGCDDError,
    SlowNoiseWarning,
    SpectralBath,
    SpectralLine,
    estimate_infidelity,
    gate_fidelity,
    process_matrix,
    transpile,
    verify,
)
from qudit_gcdd.backends import GenericQuditBackend, Rb87Backend
from qudit_gcdd.control import Control
from qudit_gcdd.noise import Bath
from qudit_gcdd.noise.lines import spectral_lines
from qudit_gcdd.simulation.engines.trajectories import TrajectoryEngine
from qudit_gcdd.simulation.solver import Solver
from tests import exact
from tests.heom import lindblad_state
from tests.support import (
    BATH,
    DAMPING,
    JZ,
    TAU,
    hadamard,
    noise_of,
    paper_noise,
    random_circuit,
    random_matrix,
    random_state,
    seeds,
)

KINDS = {
    "static": lambda rms: (QuasiStaticNoise(rms), lambda t: exact.static(rms, t)),
    "line": lambda rms: (SpectralLine(rms, 450), lambda t: exact.line(rms, 450, t)),
    "1/f": lambda rms: (OneOverFNoise(rms, 1, 1e3), lambda t: exact.one_over_f(rms, 1, 1e3, t)),
}


def hermitian(size, rng):
    matrix = random_matrix(size, rng)
    return (matrix + matrix.conj().T) / np.linalg.norm(matrix + matrix.conj().T, 2)


def compiled(qc, noise, control, periods):
    kind = "standard" if control == "mirrored" else control
    schedule = transpile(qc, noise=noise, control=kind, periods=periods, optimization_level=0)
    if control == "mirrored":
        return replace(schedule, controls=[replace(c, mirrored=True) for c in schedule.controls])
    return schedule


def exact_unitaries(subject, operator, signals, steps):
    rows, weights = signals(exact.middles(subject, steps))
    return exact.error_unitaries(subject, operator, rows), weights


def idle(dims, duration=TAU):
    qc = QuditCircuit(dims)
    qc.delay(duration)
    return qc


@pytest.mark.parametrize("control", ["none", "standard", "tuned", "mirrored"])
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=2)
@given(st.sampled_from([3, 2, 4]), st.sampled_from([2, 3, 4]), st.sampled_from([60, 300]), seeds)
def test_the_default_is_the_exact_average(kind, control, dim, periods, rms, seed):
    rng = np.random.default_rng(seed)
    (bath, signals), operator = KINDS[kind](rms), hermitian(dim, rng)
    noise = noise_of([dim], (operator, 0), bath=bath)
    schedule = compiled(random_circuit([dim], 2, rng, 1), noise, control, periods)
    errors, weights = exact_unitaries(
        schedule, operator, signals, 40 * dim * schedule.total_periods
    )
    fidelity = gate_fidelity(schedule, noise, tol=1e-3 if kind == "1/f" else 1e-6)
    assert 1 - fidelity == pytest.approx(exact.gate_error(errors, weights), rel=0.05)
    assert (fidelity.standard_error > 0) == (kind == "1/f")
    assert fidelity.standard_error <= 0.01 * (1 - fidelity)


@pytest.mark.parametrize("bath", [OneOverFNoise(1, 0.3, 5e4), SpectralLine(1, 3e3, 40)], ids=str)
def test_the_lines_have_the_correlation_function_of_the_spectrum(bath):
    frequencies, variances = spectral_lines([bath], 0.01, bath.edges[-1])
    lags = 2 * np.pi * np.linspace(1e-9, 0.01, 200)
    expected = np.cos(3e3 * lags) * np.exp(-((40 * lags) ** 2) / 2)
    if isinstance(bath, OneOverFNoise):
        expected = (sici(5e4 * lags)[1] - sici(0.3 * lags)[1]) / np.log(5e4 / 0.3)
    found = np.cos(np.outer(lags, frequencies) / (2 * np.pi)) @ variances / (2 * np.pi) ** 2
    np.testing.assert_allclose(found, expected, atol=1e-8)


def test_quadrature_meets_tol_under_strong_noise_and_over_a_long_time():
    noise = noise_of([3], (JZ, 0), bath=QuasiStaticNoise(2))
    report = verify(
        transpile(idle([3], 1.0), control="none"), noise, np.ones(3) / 3**0.5, "trajectories", 1e-9
    )
    decay = np.exp(-((2 * np.pi * 2 * report.times) ** 2) / 2)
    np.testing.assert_allclose(report.fidelities, (3 + 4 * decay + 2 * decay**4) / 9, atol=1e-9)
    assert report.standard_error == 0


def test_a_million_periods_of_static_noise():
    noise, periods = noise_of([3], (JZ, 0), bath=QuasiStaticNoise(20)), 10**6
    one = transpile(idle([3], TAU / 64))
    errors, weights = exact_unitaries(one, JZ, lambda t: exact.static(20, t), 4000)
    left, _, right = np.linalg.svd(errors)
    expected = exact.gate_error(np.linalg.matrix_power(left @ right, periods), weights)
    found = 1 - gate_fidelity(transpile(idle([3], periods * TAU / 64)), noise)
    assert expected > 1e-3
    assert found == pytest.approx(expected, rel=1e-3)


def test_the_standard_error_is_honest_and_seeds_repeat():
    """Free dephasing has a closed form, and a broad spectrum leaves most numbers to chance."""
    noise = noise_of([2], (np.diag([0.5, -0.5]), 0), bath=OneOverFNoise(30, 500, 1e4))
    decay = quad(
        lambda f: 900 / np.log(20) / f * 2 * (np.sin(np.pi * f * TAU) / f) ** 2, 500, 1e4, limit=500
    )[0]
    schedule = transpile(idle([2]), control="none")
    runs = [gate_fidelity(schedule, noise, "trajectories", 1e-3, seed=k) for k in range(12)]
    scores = [(run - (2 + np.exp(-decay)) / 3) / run.standard_error for run in runs]
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.7
    assert gate_fidelity(schedule, noise, "trajectories", 1e-3, seed=3) == runs[3] != runs[4]
    assert pickle.loads(pickle.dumps(runs[0])).standard_error == runs[0].standard_error


@pytest.mark.parametrize("kind", ["joint", "shared"])
@settings(max_examples=3)
@given(st.permutations([2, 3, 2]), seeds)
def test_states_and_channels_on_several_wires(kind, dims, seed):
    rng, noise = np.random.default_rng(seed), NoiseModel(dims)
    a, b = hermitian(dims[2], rng), hermitian(dims[0], rng)
    if kind == "joint":
        noise.add(np.kron(b, a), [2, 0], QuasiStaticNoise(150))
        whole = np.kron(np.kron(a, np.eye(dims[1])), b)
    else:
        noise.add_shared([(a, 2), (b, 0)], QuasiStaticNoise(150))
        whole = np.kron(a, np.eye(12 // dims[2])) + np.kron(np.eye(12 // dims[0]), b)
    qc = random_circuit(dims, 3, rng)
    schedule = transpile(qc, periods=1, frequency_multipliers=[1, 1, 1])
    errors, weights = exact_unitaries(schedule, whole, lambda t: exact.static(150, t, 24), 600)
    unitaries = qc.to_operator().data @ errors
    channel = SuperOp(
        sum(w * np.kron(u.conj(), u) for w, u in zip(weights, unitaries, strict=True))
    )
    found = process_matrix(schedule, noise)
    assert found.input_dims() == found.output_dims() == tuple(dims)
    np.testing.assert_allclose(found.data, channel.data, atol=1e-4)
    assert gate_fidelity(schedule, noise) == pytest.approx(
        average_gate_fidelity(found, qc.to_operator()), abs=1e-6
    )
    pure, other = random_state(12, rng), random_state(12, rng)
    for state in (
        np.outer(pure, pure.conj()),
        np.outer(pure, 0.7 * pure.conj()) + np.outer(other, 0.3 * other.conj()),
    ):
        report, start = verify(schedule, noise, state), DensityMatrix(state, dims=tuple(dims))
        np.testing.assert_allclose(report.final_state.data, start.evolve(found).data, atol=2e-6)
        wanted = state_fidelity(start.evolve(found), start.evolve(qc.to_operator()), False)
        assert report.fidelity == pytest.approx(wanted, abs=1e-5)


def test_the_channel_of_separate_and_routed_wires_under_a_quantum_bath():
    qc, rng = QuditCircuit([2, 3, 2]), np.random.default_rng(0)
    qc.h(1)
    qc.rx(0.4, 2)
    qc.csum(2, 0)
    noise = noise_of([2, 2, 2, 3], (DAMPING, 3), (0.05 * np.eye(2, k=1), 1), bath=OhmicBath(1e3))
    noise.add(np.diag([1, -1]), 2, QuasiStaticNoise(30))
    backend = GenericQuditBackend(noise.dims, "line", noise, control="standard", periods=1)
    schedule = transpile(qc, backend, initial_layout=[0, 3, 2])
    assert schedule.final_layout != schedule.initial_layout
    state = DensityMatrix(random_state(12, rng), dims=(2, 3, 2))
    expected = verify(schedule, noise, state, tol=1e-5).final_state.data
    found = state.evolve(process_matrix(schedule, noise, tol=1e-5))
    np.testing.assert_allclose(found.data, expected, atol=2e-5)


def test_eight_linked_qutrits():
    """All gates are diagonal, so each wire only dephases, and undoing the gates shows that."""
    qc, noise = QuditCircuit([3] * 8), NoiseModel([3] * 8)
    for wire in (0, 2, 4, 6, 1, 3, 5):
        qc.cz(wire, wire + 1)
    for wire in range(8):
        noise.add(JZ, wire, QuasiStaticNoise(5))
    schedule, decay = transpile(qc, control="none"), np.exp(-((2 * np.pi * 5 * 2 * TAU) ** 2) / 2)
    expected = 1 - ((3 + 4 * decay + 2 * decay**4) / 9) ** 8
    report = verify(schedule, noise, np.ones(6561) / 81, "trajectories", 1e-3)
    assert abs(1 - report.fidelity - expected) < 4 * report.standard_error < 0.04 * expected
    mean = gate_fidelity(schedule, noise, "trajectories", 1e-3)
    assert abs(1 - mean - expected) < 4 * mean.standard_error < 0.04 * expected


def test_a_large_final_state_is_built_on_request():
    qc, noise = (
        QuditCircuit([6] * 4),
        noise_of([6] * 4, (np.diag(np.arange(6)), 1), bath=QuasiStaticNoise(20)),
    )
    qc.h(0)
    for wire in range(3):
        qc.csum(wire, wire + 1)
    report = verify(transpile(qc, control="none"), noise)
    ideal = qc.to_operator().data[:, 0]
    assert (ideal.conj() @ report.final_state.data @ ideal).real == pytest.approx(report.fidelity)
    assert report.fidelity < 0.99


def with_offset(schedule, x):
    """A constant 2 pi x Jz, as the counter-term of a schedule without control."""
    return replace(schedule, counter_terms=(2 * np.pi * x * JZ,))


@pytest.mark.filterwarnings("ignore::qudit_gcdd.PositivityWarning")
def test_a_quantum_bath_sees_the_shifted_levels():
    schedule, noise = transpile(idle([3]), control="none"), noise_of([3], (DAMPING / 3, 0))
    quiet = verify(schedule, noise, "0", "native")
    nodes, weights = exact.hermite(24)
    shifted = [verify(with_offset(schedule, 400 * x), noise, "0", "native").fidelity for x in nodes]
    noise.add(JZ, 0, QuasiStaticNoise(400))
    report = verify(schedule, noise, "0")
    assert abs(report.fidelity - quiet.fidelity) > 5e-5
    assert (report.engine, report.fidelity) == (
        "trajectories",
        pytest.approx(weights @ shifted, abs=2e-6),
    )


def test_static_noise_and_decay_under_control_against_qutip():
    schedule, noise = (
        transpile(hadamard(), periods=2),
        noise_of([3], (JZ, 0), bath=QuasiStaticNoise(100)),
    )
    noise.add_lindblad(np.eye(3, k=1), 0, 20)
    jump, state = 20**0.5 * np.eye(3, k=1), np.eye(3)[2]
    expected = sum(
        weight * lindblad_state(schedule, 200 * np.pi * x * JZ, jump, state)
        for x, weight in zip(*exact.hermite(6), strict=True)
    )
    np.testing.assert_allclose(verify(schedule, noise, "2").final_state.data, expected, atol=2e-6)


def test_sampled_noise_beside_depolarisation():
    """Depolarisation commutes with every unitary, so the two fidelities combine exactly."""
    bath, signals = KINDS["1/f"](300)
    schedule, noise = transpile(hadamard(), periods=4), noise_of([3], (JZ, 0), bath=bath)
    errors, weights = exact_unitaries(schedule, JZ, signals, 512)
    for row, column in np.ndindex(3, 3):
        noise.add_lindblad(np.outer(np.eye(3)[row], np.eye(3)[column]), 0, 1.0)
    kept = np.exp(-3 * TAU)
    found = gate_fidelity(schedule, noise, tol=1e-4)
    assert 1 - found == pytest.approx(
        kept * exact.gate_error(errors, weights) + (1 - kept) * 2 / 3, rel=0.04
    )
    assert "density matrices" in found.notes[-1]


def test_the_samples_of_a_program_are_taken_as_they_are():
    program = Rb87Backend().to_pulses(transpile(hadamard(), periods=2), 40e3)
    bath, signals = KINDS["line"](200)
    expected = exact.gate_error(*exact_unitaries(program, JZ, signals, 1200))
    assert 1 - gate_fidelity(program, noise_of([3], (JZ, 0), bath=bath)) == pytest.approx(
        expected, rel=1e-3
    )


@pytest.mark.parametrize("device", [{}, {"atom": "real", "detunings_hz": (-3e9, -4e9, -4.7e9)}])
def test_amplitude_noise_on_a_program_is_the_mean_over_gains(device):
    program = Rb87Backend(**device).to_pulses(transpile(hadamard(), periods=1))
    noise = NoiseModel([3])
    noise.add_amplitude_noise(2e-3)
    gains = [
        weight * gate_fidelity(program, control_errors=ControlErrors(amplitude=2e-3 * x))
        for x, weight in zip(*exact.hermite(6), strict=True)
    ]
    assert gate_fidelity(program) - sum(gains) > 1e-4
    assert gate_fidelity(program, noise) == pytest.approx(sum(gains), abs=1e-5 if device else 1e-6)


@pytest.mark.parametrize("shared", [False, True])
def test_amplitude_noise_on_a_schedule_scales_its_local_terms(shared):
    z, x, one = np.diag([1.0, -1]), np.array([[0, 1.0], [1, 0]]), np.eye(2)
    local, joint = (np.kron(one, x), 2 * np.kron(x, one)), np.kron(z, z)
    qc, noise = QuditCircuit([2, 2]), NoiseModel([2, 2])
    qc.hamiltonian(sum(local) + joint, 1.0, [0, 1])
    noise.add_amplitude_noise(0.05, shared=shared)
    nodes, weights = exact.hermite(8)
    pairs = [(a, a) for a in nodes] if shared else [(a, b) for a in nodes for b in nodes]
    played = [
        expm(-1j * ((1 + 0.05 * a) * local[0] + (1 + 0.05 * b) * local[1] + joint))
        for a, b in pairs
    ]
    errors = qc.to_operator().data.conj().T @ np.array(played)
    expected = exact.gate_error(errors, weights if shared else np.outer(weights, weights).ravel())
    assert 1 - gate_fidelity(transpile(qc, control="none"), noise) == pytest.approx(
        expected, abs=1e-7
    )


def test_amplitude_noise_scales_the_control():
    schedule, noise = transpile(hadamard(), periods=2), NoiseModel([3])
    noise.add_amplitude_noise(2e-3)

    def unitary(gain):
        scaled = type(
            "Scaled", (), {"duration": TAU, "hamiltonian": lambda t: gain * schedule.hamiltonian(t)}
        )
        return reduce(np.matmul, exact.half_steps(scaled, 300)[::-1])

    nodes, weights = exact.hermite(6)
    errors = unitary(1).conj().T @ np.array([unitary(1 + 2e-3 * x) for x in nodes])
    assert 1 - gate_fidelity(schedule, noise) == pytest.approx(
        exact.gate_error(errors, weights), rel=1e-4
    )
    with pytest.raises(QuditGCDDError, match=r"'drive amplitude'.*trajectories"):
        gate_fidelity(schedule, noise, "native")


def test_where_the_default_stays_with_redfield():
    protected, free = transpile(hadamard(), periods=4), transpile(idle([3]), control="none")
    white = noise_of([3], (JZ, 0), bath=ClassicalNoise([[0, 0.03], [1e7, 0.03]]))
    static = noise_of([3], (JZ, 0), bath=QuasiStaticNoise(300))
    for case in ((protected, paper_noise(strength=0.01)), (protected, white), (free, static)):
        assert gate_fidelity(*case).engine == "native"
    assert (
        gate_fidelity(
            free, noise_of([3], (JZ, 0), (np.eye(3)[::-1], 0), bath=QuasiStaticNoise(300))
        ).engine
        == "trajectories"
    )


@pytest.mark.parametrize("rate", [100, 1e3, 1e4])
def test_the_default_knows_that_a_lindblad_term_shortens_the_memory_of_weak_noise(rate):
    """Flips about x leave |+> alone, and undo the phase that a static field gives it."""
    noise = noise_of([2], (np.diag([0.5, -0.5]), 0), bath=QuasiStaticNoise(15))
    noise.add_lindblad([[0, 1], [1, 0]], 0, rate)
    nodes, weights = exact.hermite(12)
    bloch = [expm(TAU * np.array([[0, -x], [x, -2 * rate]]))[0, 0] for x in 2 * np.pi * 15 * nodes]
    report = verify(transpile(idle([2]), control="none"), noise, np.sqrt([0.5, 0.5]))
    assert 1 - report.fidelity == pytest.approx((1 - weights @ bloch) / 2, abs=1e-6)


def test_a_named_redfield_engine_warns_and_promises_no_factor():
    """The second order of a mirrored cycle vanishes for static noise. The error does not."""
    noise = noise_of([3], (JZ, 0), bath=QuasiStaticNoise(700))
    mirrored = (replace(Control.standard(3), mirrored=True),)
    schedule = replace(transpile(idle([3]), periods=2), controls=mirrored)
    expected = exact.gate_error(
        *exact_unitaries(schedule, JZ, lambda t: exact.static(700, t, 60), 2000)
    )
    with pytest.warns(SlowNoiseWarning, match="any factor"):
        assert 1 - gate_fidelity(schedule, noise, "native") < expected / 2
    report = verify(schedule, noise)
    assert "Trajectories were chosen" in report.summary()
    assert 1 - gate_fidelity(schedule, noise) == pytest.approx(expected, rel=1e-3)


class Offset(Bath):
    """A user's static noise that does not say that it is classical."""

    edges, static_variance = (), (2 * np.pi * 700) ** 2

    def spectrum(self, omega):
        return 0 * omega


@pytest.mark.filterwarnings("ignore::qudit_gcdd.PositivityWarning")
@pytest.mark.parametrize("bath", [OhmicBath(1, 700**2 / 2), Offset()], ids=["hot", "own"])
def test_a_quantum_bath_that_is_static_noise_in_effect_gets_a_warning(bath):
    schedule = compiled(idle([3]), None, "mirrored", 2)
    expected = exact.gate_error(
        *exact_unitaries(schedule, JZ, lambda t: exact.static(700, t, 60), 1000)
    )
    for error in (estimate_infidelity, lambda *case: 1 - gate_fidelity(*case)):
        with pytest.warns(SlowNoiseWarning, match="quantum bath 'bath 0'.*heom"):
            assert error(schedule, noise_of([3], (JZ, 0), bath=bath)) < expected / 2


def test_a_narrow_quantum_line_gets_a_warning_only_if_it_is_strong_and_resonant():
    qc = QuditCircuit([2])
    qc.hamiltonian(np.diag([0, 1]), 2 * np.pi * 2e3 * TAU, [0])

    def decayed(centre, coupling_hz):
        f = centre + np.linspace(-1800, 1800, 181)
        density = coupling_hz**2 * np.exp(-(((f - centre) / 200) ** 2) / 2) / np.sqrt(8e4 * np.pi)
        modes = np.diag(np.r_[2e3, f])
        modes[0, 1:] = modes[1:, 0] = np.sqrt(20 * density)
        noise = noise_of([2], ([[0, 0], [1, 0]], 0), bath=SpectralBath(np.c_[f, density]))
        found = 1 - verify(transpile(qc, control="none"), noise, "1", "native").fidelity
        return found / (1 - abs(expm(-2j * np.pi * TAU * modes)[0, 0]) ** 2)

    with pytest.warns(SlowNoiseWarning, match="quantum bath"):
        assert decayed(2e3, 400) > 1.4
    assert decayed(2e3, 20) == pytest.approx(1, abs=0.01)
    assert decayed(2e4, 400) == pytest.approx(1, abs=0.01)


def test_a_quantum_line_between_the_harmonics_gets_a_warning_only_if_it_is_hot():
    """The expected errors are those of the hierarchy."""
    qc, f = QuditCircuit([2]), np.linspace(500, 6500, 121)
    qc.x(0)

    def error(thermal_hz):
        bath = SpectralBath(np.c_[f, 3183 * np.exp(-(((f - 3183) / 477) ** 2))], thermal_hz)
        noise = noise_of([2], ([[0, 0.1], [0.1, 0]], 0), bath=bath)
        return 1 - gate_fidelity(transpile(qc, periods=16), noise)

    assert error(0) == pytest.approx(6.956e-5, rel=0.01)
    with pytest.warns(SlowNoiseWarning, match="quantum bath"):
        assert error(1e4) < 0.95 * 5.738e-4


def test_the_default_falls_back_with_a_warning_if_trajectories_pass_the_limits():
    noise = noise_of([3], (JZ, 0), bath=OneOverFNoise(100, 1, 1e6))
    schedule, limits = transpile(idle([3], 20 * TAU), periods=4), Limits(hours=10 / 3600)
    with pytest.warns(SlowNoiseWarning):
        found = gate_fidelity(schedule, noise, limits=limits)
    assert found.engine == "native"
    assert "too large" in found.notes[0]
    with pytest.raises(QuditGCDDError, match="too large"):
        gate_fidelity(schedule, noise, "trajectories", limits=limits)


def test_the_cost_counts_the_density_matrices_of_a_quadrature_in_two_numbers():
    def engine(*operators):
        noise = noise_of([3], *((a, 0) for a in operators), bath=QuasiStaticNoise(30))
        noise.add_lindblad(JZ, 0, 1.0)
        solver = Solver(transpile(hadamard(), periods=2), noise, "trajectories", 1e-6)
        return TrajectoryEngine(solver.problems(channel=True)[0])

    one, two = engine(JZ), engine(JZ, JZ @ JZ)
    assert "on 144 points" in two.process().notes[0]
    assert two.cost().seconds > 144 / 38 * one.cost().seconds


def test_a_channel_that_is_too_large_names_its_memory():
    with pytest.raises(QuditGCDDError, match=r"dimension 6561, about 0\.69 GB each"):
        process_matrix(transpile(idle([3] * 4)))


def test_run_draws_from_the_exact_average():
    qc, noise = idle([3]), noise_of([3], (JZ, 0), bath=OneOverFNoise(700, 1, 1e3))
    schedule = transpile(qc, periods=2)
    errors, weights = exact_unitaries(
        schedule, JZ, lambda t: exact.one_over_f(700, 1, 1e3, t, 32, 128), 256
    )
    expected = weights @ np.abs(errors[:, :, 0]) ** 2
    data = GenericQuditBackend([3], noise=noise).run(schedule, shots=20000, seed=1).result().data()
    assert data["engine"] == "trajectories"
    found = np.array([data["counts"][level] for level in "012"]) / 20000
    np.testing.assert_array_less(np.abs(found - expected), 4.5 * np.sqrt(expected / 20000))


def test_without_classical_noise_it_is_the_redfield_equation():
    schedule = transpile(hadamard(), periods=64)
    report = verify(schedule, noise_of([3], (DAMPING, 0), bath=BATH), "1", "trajectories")
    assert (report.fidelity, report.standard_error) == (pytest.approx(0.99996517, abs=1e-6), 0)
    assert gate_fidelity(schedule, None, "trajectories") == pytest.approx(1, abs=1e-12)
