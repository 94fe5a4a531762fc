"""Simulations of the real atom, with elimination and excitation, against all its levels."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag, expm

from qudit_gcdd import (
    ControlErrors,
    NoiseModel,
    QuasiStaticNoise,
    QuditCircuit,
    QuditGCDDWarning,
    gate_fidelity,
    transpile,
    verify,
)
from qudit_gcdd.backends import Rb87Backend
from qudit_gcdd.backends.rb87.atom import as_atom
from qudit_gcdd.errors import collected_warnings
from qudit_gcdd.linalg.generators import spin_operators
from tests.backends import explicit_atom as explicit
from tests.support import ENGINES, hadamard, paper_noise, random_matrix, random_state

STATE = random_state(3, np.random.default_rng(0))
JZ = np.diag([-1.0, 0, 1])


def fourier():
    qc = QuditCircuit([3])
    qc.h(0)
    return qc


def pulses(circuit=None, rate=None, options=None, **device):
    backend = Rb87Backend(**device)
    return backend.to_pulses(
        transpile(fourier() if circuit is None else circuit, backend, **options or {}), rate
    )


def rotating_wave(program):
    """The pulses on the ideal atom's few levels, simulated as a real atom is."""
    return replace(program, model=as_atom(program.model, "ideal"), atom="real")


def microwaves(circuit=None, rate=None, options=None, **device):
    """The real atom, with a splitting so large that no term counter-rotates."""
    program = pulses(circuit, rate, options, drive="microwave", **device)
    return replace(program, model=replace(program.model, resonance_hz=1e20), atom="real")


def assert_agrees(program, block, rel, state=STATE, errors=None, engine="native"):
    final = block @ state
    wanted = program.schedule.to_operator().data @ state
    report = verify(program, None, state, engine, 1e-8, control_errors=errors)
    assert 1 - report.fidelity == pytest.approx(1 - abs(np.vdot(wanted, final)) ** 2, rel=rel)
    assert report.leakage == pytest.approx(1 - np.vdot(final, final).real, rel=rel)
    error = 1 - gate_fidelity(program, None, engine, 1e-8, control_errors=errors)
    assert error == pytest.approx(explicit.gate_errors(program, block)[0], rel=rel)


@pytest.mark.parametrize("seed", range(8))
def test_random_gates_states_times_rates_and_controls(seed):
    rng = np.random.default_rng(seed)
    qc = QuditCircuit([3])
    for _ in range(rng.integers(1, 3)):
        matrix = random_matrix(3, rng)
        qc.unitary(expm(1j * (matrix + matrix.conj().T)), [0])
        qc.barrier()
    control, periods = ("standard", "tuned", "none")[seed % 3], int(rng.integers(2, 9))
    gate_time = periods * rng.uniform(0.01, 0.05)
    options = {"control": control, "periods": periods, "gate_time": gate_time}
    if control == "tuned":
        options["noise"] = NoiseModel([3])
        options["noise"].add(1e-3 * JZ, [0], paper_noise().couplings[0].bath)
    program = microwaves(qc, rng.integers(24, 48) * periods / gate_time, options)
    block = explicit.propagator(program, explicit.microwave_atom())
    assert_agrees(program, block, 0.05, random_state(3, rng))


@pytest.fixture(scope="module")
def eight_levels():
    program = pulses(rate=290, options={"periods": 1, "gate_time": 0.1}, drive="microwave")
    atom = explicit.microwave_atom_in_the_laboratory()
    return program.on_atom("real"), explicit.propagator(program, atom, explicit.SPLITTING_HZ)


@pytest.mark.parametrize("engine", ENGINES)
def test_pulses_for_the_ideal_atom_on_all_eight_levels(eight_levels, engine):
    assert_agrees(*eight_levels, 0.05, engine=engine)


def test_the_default_microwave_gate_in_the_budget_and_in_shots():
    backend = Rb87Backend(atom="real", drive="microwave")
    program = backend.to_pulses(transpile(fourier(), backend))
    assert 1 - gate_fidelity(program) == pytest.approx(2.7e-4, rel=0.05)
    assert program.error_budget().total == pytest.approx(1 - gate_fidelity(program), rel=0.05)
    assert program.simulated_scattering(0, range(5))[0].shape == (5, 0, 3, 3)
    report = verify(program, engine="native")
    with pytest.warns(QuditGCDDWarning, match="leaked"):
        result = backend.run(fourier(), shots=400_000, seed=1).result()
    assert result.data()["leaked_shots"] / 400_000 == pytest.approx(report.leakage, rel=0.3)
    assert [note[:20] for note in report.notes] == ["No noise was applied"]


@pytest.mark.parametrize("last", [-10e6, -12e6 - 20, -9e6 - 3])
def test_three_photon_resonances_and_nearly_equal_beats(last):
    program = microwaves(
        None, 620, {"periods": 2, "gate_time": 0.1}, detunings_hz=(-5e6, -7e6, last)
    )
    assert_agrees(program, explicit.propagator(program, explicit.microwave_atom(), photons=5), 0.02)


def test_a_resonant_sideband_is_followed_and_a_strong_one_warns():
    program = microwaves(rate=2000)
    block = explicit.propagator(program, explicit.microwave_atom())
    assert explicit.gate_errors(program, block)[1] > 5e-4
    assert_agrees(program, block, 0.02)
    budget, (error, lost) = program.error_budget(), explicit.gate_errors(program, block)
    assert budget["auxiliary excitation"] == pytest.approx(lost, rel=0.02)
    assert budget["adiabatic elimination"] == pytest.approx(error - lost, rel=0.02)
    strong = microwaves(hadamard(), 1408, detunings_hz=(-3e6, -4e6, -6e6))
    with pytest.warns(QuditGCDDWarning, match="a resonance takes up to"):
        assert_agrees(strong, explicit.propagator(strong, explicit.microwave_atom()), 0.05)


def test_a_failing_expansion_warns_every_time():
    program = pulses(options={"periods": 2}, detunings_hz=(-5.1e5, -1.1e6, -1.8e6))
    assert "too strong to say" in verify(program, engine="native").summary()
    real = rotating_wave(program)
    for simulate in (gate_fidelity, gate_fidelity, lambda p: verify(p, engine="native")):
        with pytest.warns(QuditGCDDWarning, match="not reliable"):
            simulate(real)


def test_edited_samples_gains_and_a_field():
    program = microwaves(None, 620, {"periods": 2, "gate_time": 0.1})
    rng, atom = np.random.default_rng(2), explicit.microwave_atom()
    samples = np.array([c.samples for c in program.channels])
    edited = program.with_samples(samples * (1 + 1e-3 * rng.normal(size=samples.shape)))
    assert_agrees(edited, explicit.propagator(edited, atom), 0.02)
    field, larmor = np.array([1, -0.5, 1]) * 1e-10, -2 * np.pi * 0.70237e10
    static = larmor * block_diag(
        *(g * np.tensordot(field, spin_operators(d), 1) for g, d in ((1, 3), (-1, 5)))
    )
    block = explicit.propagator(program.with_samples(1.001 * samples), atom, static=static)
    errors = ControlErrors(amplitude=1e-3, magnetic_field_tesla=field)
    assert_agrees(program, block, 0.02, errors=errors)


@pytest.mark.parametrize("bandwidth", [3e5, 2e6])
def test_a_modulator_softens_the_edges(bandwidth):
    detunings = np.array([-4.3e5, -6.7e5, -1.13e6])
    options = {"control": "none", "periods": 1, "gate_time": 3e-4}
    qc = QuditCircuit([3])
    qc.hamiltonian(2e3 * spin_operators(3)[0], 3e-4, [0])
    program = rotating_wave(pulses(qc, 1e4, options, detunings_hz=detunings))
    operators, target = explicit.laser_atom(1)[1], explicit.amplitudes(program)[0]

    def schroedinger(t, y):
        envelope = -np.expm1(-2 * np.pi * bandwidth * t) * target
        drive = np.tensordot(np.exp(-2j * np.pi * detunings * t) @ envelope, operators, 1)
        return (1j * (drive + drive.conj().T) @ y.reshape(4, 3)).ravel()

    start = np.eye(4, 3, dtype=complex).ravel()
    end = solve_ivp(schroedinger, (0, 3e-4), start, "DOP853", rtol=1e-8, atol=1e-9).y[:, -1]
    errors = ControlErrors(bandwidth_hz=bandwidth)
    assert_agrees(program, end.reshape(4, 3)[:3], 0.05, errors=errors)


@pytest.mark.parametrize("engine", ENGINES)
def test_what_the_edges_excite_decays_as_in_the_master_equation(engine):
    """Flashes of light, each about a lifetime long, whose edges excite more than they scatter."""
    rng, count, dt = np.random.default_rng(3), 6, 1.5e-8
    qc = QuditCircuit([3])
    qc.delay(count * dt, 0)
    options = {"control": "none", "periods": 1, "gate_time": count * dt}
    detunings = np.array([-0.83e9, -1.21e9, -1.9e9])
    dark = pulses(qc, 1 / dt, options, atom="real", detunings_hz=detunings)
    program = dark.with_samples(4e7 * rng.normal(size=(9, count, 2)) @ [1, 1j])

    energies, operators = explicit.laser_atom()
    rate = 2 * np.pi * explicit.LINEWIDTH_HZ
    damped = np.diag(2 * np.pi * energies - 0.5j * rate * (np.arange(12) >= 3))
    refill = rate / (explicit.d2_dipole() ** 2).sum(axis=(0, 2))[0]

    def master(t, y, sample):
        drive = np.tensordot(np.exp(-2j * np.pi * detunings * t) @ sample, operators, 1)
        rho = y.reshape(12, 12)
        half = -1j * (damped - drive - drive.conj().T) @ rho
        back = (operators.swapaxes(1, 2) @ rho @ operators).sum(axis=0)
        return (half + half.conj().T + refill * back).ravel()

    y = block_diag(np.outer(STATE, STATE.conj()), np.zeros((9, 9))).ravel()
    for k, sample in enumerate(explicit.amplitudes(program)):
        span = (k * dt, (k + 1) * dt)
        y = solve_ivp(master, span, y, "DOP853", args=(sample,), rtol=1e-8, atol=1e-10).y[:, -1]
    expected = y.reshape(12, 12)[:3, :3]
    report = verify(program, None, STATE, engine, 1e-8)
    assert report.leakage == pytest.approx(1 - np.trace(expected).real, rel=0.03)
    assert report.leakage > 2 * program.error_budget().photons
    populations = [np.linalg.eigvalsh(x)[:2] for x in (report.final_state.data, expected)]
    assert populations[0] == pytest.approx(populations[1], rel=0.03)


def test_two_entangled_atoms():
    qc = QuditCircuit([3, 3])
    qc.h(0)
    qc.csum(0, 1)
    qc.h(1)
    qc.csum(1, 0)
    options = {"periods": 1, "gate_time": 0.35, "frequency_multipliers": (1, 1)}
    program = microwaves(qc, 33 / 0.35, options, num_atoms=2)
    error, lost = explicit.gate_errors(
        program, explicit.pair_propagator(program, explicit.microwave_atom(), parts=8)
    )
    assert 1 - gate_fidelity(program, tol=1e-8) == pytest.approx(error, rel=0.03)
    assert program.error_budget()["auxiliary excitation"] == pytest.approx(lost, rel=0.03)
    assert "on average over states" in verify(program, engine="native").summary()


@pytest.mark.parametrize("noisy", [False, True])
def test_a_loss_without_jumps_in_a_large_register(noisy):
    """An entangled state makes one problem of four atoms, which lose what each does alone."""
    qc, options = QuditCircuit([3] * 4), {"control": "none", "periods": 1, "gate_time": 1e-3}
    for wire in range(4):
        qc.h(wire)
    noise = NoiseModel([3] * 4)
    noise.add(1e-9 * JZ, [0], paper_noise().couplings[0].bath)
    state = random_state(81, np.random.default_rng(1))
    block = explicit.propagator(microwaves(None, 4e3, options), explicit.microwave_atom())
    final = np.kron(np.kron(block, block), np.kron(block, block)) @ state
    program = microwaves(qc, 4e3, options, num_atoms=4)
    report = verify(program, noise if noisy else None, state, "native")
    assert report.leakage == pytest.approx(1 - np.vdot(final, final).real, rel=0.02)


def test_the_ideal_atom_says_what_it_leaves_out(monkeypatch):
    program = pulses()
    report = verify(program, engine="native")
    assert report.fidelity == pytest.approx(1, abs=1e-9)
    assert "infidelity of 3.4e-02" in report.notes[0]
    assert "3.4e-02" in report.summary()
    absurd = program.with_samples([1e90 * c.samples for c in program.channels])
    assert "too strong" in absurd.model.left_out(absurd)[0]
    dark = replace(program, channels=())
    empty = pulses(QuditCircuit([3]))
    assert dark.model.left_out(dark) == empty.model.left_out(empty) == []
    monkeypatch.setattr("qudit_gcdd.backends.rb87.budget._MOST_SAMPLES_FOR_A_NOTE", 1000)
    assert "error_budget() gives" in verify(program, engine="native").notes[0]


@pytest.mark.parametrize("drive", ["laser", "microwave"])
def test_the_loss_of_an_unused_atom_is_not_the_circuits(drive):
    device = {"atom": "real", "drive": drive, "periods": 1, "gate_time": 0.02}
    alone = pulses(rate=2400, **device)
    options = {"frequency_multipliers": (1, 1)}
    program = pulses(None, 2400, options, num_atoms=2, **device)
    noise = NoiseModel([3, 3])
    noise.add(np.kron(JZ, np.eye(3)) + np.kron(np.eye(3), JZ), [0, 1], QuasiStaticNoise(1e-9))
    with collected_warnings():
        report, expected = verify(program, noise, engine="native"), verify(alone, engine="native")
        assert gate_fidelity(program, noise) == pytest.approx(gate_fidelity(alone), abs=2e-6)
        backend = Rb87Backend(2, noise=noise, **device)
        leaked = backend.run(program, shots=10**5, seed=1).result().data()["leaked_shots"]
    assert report.fidelity == pytest.approx(expected.fidelity, abs=2e-6)
    assert report.leakage == pytest.approx(expected.leakage, abs=2e-6)
    assert abs(leaked - 10**5 * expected.leakage) < 4 * np.sqrt(10**5 * expected.leakage)
    assert program.error_budget() == pytest.approx(alone.error_budget(), abs=1e-9)
    assert program.error_budget().photons == pytest.approx(alone.error_budget().photons)


def test_an_atom_that_routing_swaps_through_counts():
    qc = QuditCircuit([3, 3])
    qc.csum(0, 1)
    options = {"initial_layout": [0, 2], "frequency_multipliers": (1, 1, 1), "periods": 1}
    program = pulses(qc, None, options, num_atoms=3, atom="real", drive="microwave")
    assert program.used_atoms == {0, 1, 2}
    whole = range(program.num_samples)
    for atom in range(3):
        assert np.trace(program.simulated_scattering(atom, whole)[1].sum(axis=0)).real > 0
