"""Shaped controls from the user's side: any device, any circuit, every engine."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import qiskit
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from qudit_gcdd import (
    ControlErrors,
    DrudeLorentzBath,
    NoiseModel,
    OhmicBath,
    QuasiStaticNoise,
    QuditGCDDWarning,
    estimate_infidelity,
    gate_fidelity,
    read_schedule,
    transpile,
    verify,
)
from qudit_gcdd.backends import DrivenQuditBackend
from qudit_gcdd.errors import DeviceLimitError, InputError
from qudit_gcdd.tuning.shaping import library
from tests.driven.compiled import PAULI_Z, RAISING, circuit, qubits
from tests.driven.laboratory import TAU, fourier, spin
from tests.driven.reference import distance, infidelity

HADAMARD = circuit(("h", 0), dims=[2])
BELL = circuit(("h", 0), ("csum", 0, 1), ("x", 1), dims=[2, 2])


def static(dims, operator=PAULI_Z / 2, rms_hz=1e3):
    noise = NoiseModel(dims)
    for site in range(len(dims)):
        noise.add(operator, site, QuasiStaticNoise(rms_hz))
    return noise


def by_hand(program, drift, drives, extra=0):
    """The gate of one site's samples, from the documented Hamiltonian."""
    half = np.einsum("kt,kab->tab", [c.samples for c in program.channels], np.array(drives))
    total = np.eye(len(drift))
    for step in expm(-1j * program.dt * (drift + extra + half + half.conj().swapaxes(1, 2))):
        total = step @ total
    return total


@pytest.fixture
def searches(monkeypatch):
    """The requests that are searched for, with nothing remembered from other tests."""
    made, search = [], library.search
    monkeypatch.setattr(library, "_known", type(library._known)())
    monkeypatch.setattr(library, "search", lambda request: made.append(request) or search(request))
    return made


@pytest.mark.parametrize(
    ("drift", "drive", "limit", "operator", "rms_hz", "times"),
    [
        (TAU * 1e4 * spin(1.5)[0] ** 2, spin(1.5)[1], 3e4, spin(1.5)[0], 500, (7e-5, 3e-4)),
        (np.diag([0, 0, -TAU * 2e8]), np.diag([1, 2**0.5], -1), 1e7, spin(1)[0], 1e5, (7e-8, 5e-7)),
    ],
    ids=["spin 3/2", "ladder"],
)
def test_other_qudits_gain_under_static_noise(drift, drive, limit, operator, rms_hz, times):
    dim, errors = len(drift), []
    noise = static([dim], operator, rms_hz)
    backend = DrivenQuditBackend(drift, [drive], limit, noise=noise)
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    for control, time in zip(("none", "auto"), times, strict=True):
        schedule = transpile(
            circuit(("h", 0), dims=[dim]), backend, gate_time=time, control=control
        )
        program = backend.to_pulses(schedule)
        gates = np.array(
            [by_hand(program, drift, [drive], TAU * rms_hz * x * operator) for x in nodes]
        )
        errors.append(np.average(infidelity(fourier(dim), gates), weights=weights))
        assert distance(fourier(dim), gates[4]) < 1e-8
        assert 1 - gate_fidelity(program, noise) == pytest.approx(errors[-1], rel=0.01, abs=1e-11)
    assert errors[0] > 1000 * errors[1]


@settings(max_examples=5)
@given(st.integers(0, 100), st.integers(2, 3))
def test_any_device_plays_its_schedule_within_its_limit(seed, dim):
    rng = np.random.default_rng(seed)
    drives = [np.diag(rng.uniform(0.7, 1.3, dim - 1) * np.exp(1j * rng.normal(size=dim - 1)), -1)]
    drives += [np.eye(dim, k=1 - dim)] * (dim - 2)
    drift = np.diag(rng.normal(size=dim))
    target = expm(-1j * (lambda a: a + a.conj().T)(rng.normal(size=(dim, dim, 2)) @ [1, 1j]))
    backend = DrivenQuditBackend(drift, drives, 1.0, gate_time=2.0, control="none")
    schedule = transpile(circuit(("unitary", target, 0), dims=[dim]), backend)
    program = backend.to_pulses(schedule)
    assert distance(target, by_hand(program, drift, drives)) < 1e-8
    samples = np.array([channel.samples for channel in program.channels])
    assert np.abs(samples).max() <= TAU
    assert np.abs(schedule.hamiltonian(np.array([0, 2.0])) - drift).max() < 1e-9
    middles = (np.arange(program.num_samples) + 0.5) * program.dt
    assert np.abs(schedule.hamiltonian(middles) - program.hamiltonian(middles)).max() < 0.05 * TAU


def test_the_schedule_is_decoupling_around_a_closed_loop():
    schedule = transpile(BELL, qubits(2, static([2, 2])), optimization_level=0)
    edges = schedule.gate_time * np.arange(4)
    assert schedule.control == "shaped"
    assert max(distance(np.eye(4), own) for own in schedule.control_unitary(edges)) < 1e-9
    t, h = 1.3 * schedule.gate_time, 1e-10
    slope = (schedule.control_unitary(t + h) - schedule.control_unitary(t - h)) / (2 * h)
    expected = 1j * slope @ schedule.control_unitary(t).conj().T
    assert schedule.control_hamiltonian(t) == pytest.approx(expected, abs=1.0)


def test_gates_between_sites_and_idle_sites_are_protected():
    noise = static([2] * 3)
    backend = qubits(3, noise)
    qc = circuit(("h", 2), ("csum", 2, 0), ("delay", 120e-6), dims=[2] * 3)
    schedule = transpile(qc, backend)
    program = backend.to_pulses(schedule)
    assert program.error_budget().idealised_interactions
    assert gate_fidelity(program) == pytest.approx(1, abs=1e-10)
    plain = estimate_infidelity(transpile(qc, backend, control="none"), noise)
    assert estimate_infidelity(schedule, noise) < plain / 100


def test_with_no_model_every_static_operator_goes_and_residual_shows_it():
    protected, plain = (
        transpile(HADAMARD, qubits(gate_time=8e-5), control=c) for c in ("auto", "none")
    )
    for operator in (PAULI_Z, RAISING + RAISING.T, 1j * (RAISING - RAISING.T)):
        assert np.abs(protected.residual(operator, [0]).data).max() < 2e-3
    # To first order a static e A leaves the error exp(-i e T R).
    left, program = plain.residual(PAULI_Z, [0]).data, qubits().to_pulses(plain)
    ideal, moved = (by_hand(program, 2e4 * PAULI_Z, [RAISING], e * PAULI_Z) for e in (0, 1))
    assert np.abs(left).max() > 0.1
    assert 1j * (ideal.conj().T @ moved - np.eye(2)) / 8e-5 == pytest.approx(left, abs=1e-3)


@pytest.mark.parametrize("engine", ["qiskit-dynamics", "heom", "trajectories"])
def test_the_engines_agree(engine):
    if engine == "qiskit-dynamics":
        pytest.importorskip("qiskit_dynamics")
    noise = NoiseModel([2])
    noise.add(0.02 * PAULI_Z, 0, DrudeLorentzBath(3e4, 1e5))
    schedule = transpile(HADAMARD, qubits(control="none"), gate_time=1e-5)
    native = 1 - verify(schedule, noise, engine="native").fidelity
    assert native > 1e-4
    assert 1 - verify(schedule, noise, engine=engine).fidelity == pytest.approx(native, rel=0.01)


def test_the_estimate_under_a_bath():
    noise = NoiseModel([2, 2])
    noise.add(0.01 * PAULI_Z, 1, OhmicBath(1e5, 1e5))
    schedule = transpile(BELL, qubits(2, static([2, 2])))
    exact = 1 - gate_fidelity(schedule, noise)
    assert estimate_infidelity(schedule, noise) == pytest.approx(exact, rel=0.02)


def test_an_error_in_the_amplitude_is_shaped_against():
    errors = ControlErrors(amplitude=0.01)
    plain, robust = (
        backend.to_pulses(transpile(HADAMARD, backend))
        for backend in (qubits(control="none"), qubits(noise=static([2]), amplitude_rms=0.01))
    )
    found = [1 - gate_fidelity(p, control_errors=errors) for p in (plain, robust)]
    gate = by_hand(plain, 2e4 * PAULI_Z, [1.01 * RAISING])
    assert found[0] == pytest.approx(infidelity(fourier(2), gate), rel=1e-6)
    assert found[1] < found[0] / 100


def test_run_counts_the_amplitude_of_the_device():
    backend = DrivenQuditBackend(0 * PAULI_Z, [RAISING], 5e4, amplitude_rms=0.1, control="none")
    result = backend.run(circuit(("x", 0), dims=[2]), shots=40_000, seed=1).result()
    # A turn by pi (1 + e) misses with the probability (1 - exp(-(pi rms)^2 / 2)) / 2.
    assert result.get_counts()["0"] / 40_000 == pytest.approx(0.0241, rel=0.15)


def test_qiskit_transpiles_for_a_driven_device():
    backend = qubits(2, static([2, 2]))
    compiled = qiskit.transpile(BELL.to_qiskit(), backend)
    assert read_schedule(compiled).control == "shaped"
    counts = backend.run(compiled, shots=200, seed=1).result().get_counts()
    assert set(counts) == {"01", "10"}


def test_each_distinct_gate_is_searched_for_once_and_repeatably(searches, capsys):
    qc = circuit(*[(name, wire) for name in "hxh" for wire in (0, 1)], dims=[2, 2])
    first = transpile(qc, qubits(2, control="none"), optimization_level=0, progress=True)
    assert len(searches) == 2
    assert "shaping" in capsys.readouterr().err
    library._known.clear()
    with ThreadPoolExecutor(2) as executor:
        again = transpile(qc, qubits(2, control="none"), optimization_level=0, executor=executor)
    assert len(searches) == 4
    assert again == first


def test_the_gate_time_is_chosen_so_that_a_delay_fits():
    qc = circuit(("h", 0), ("delay", 1.1e-4), dims=[2])
    schedule = transpile(qc, qubits(noise=static([2]), gate_time=None))
    assert schedule.duration - schedule.gate_time == pytest.approx(1.1e-4, rel=1e-12)


def test_an_empty_circuit():
    backend = qubits()
    program = backend.to_pulses(transpile(circuit(dims=[2]), backend))
    assert program.num_samples == 0
    assert gate_fidelity(program) == pytest.approx(1)
    assert program.error_budget().total < 1e-15


def test_a_poorly_protected_gate_is_warned_of():
    with pytest.warns(QuditGCDDWarning, match="the gate 'H' on site 0 is poorly protected"):
        transpile(HADAMARD, qubits(noise=static([2])), gate_time=9e-6)


def test_an_edited_schedule_is_not_played_as_if_it_were_unchanged():
    schedule = transpile(HADAMARD, qubits(control="none"))
    other = replace(schedule.gates[0], generator=PAULI_Z)
    for edit in ({"gates": (other,)}, {"gates": ()}, {"gate_time": 1e-4}, {"total_periods": 2}):
        with pytest.raises(InputError, match="not those that its waveforms were shaped for"):
            qubits().to_pulses(replace(schedule, **edit))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: DrivenQuditBackend(spin(1)[0], [spin(1)[1]], 1), InputError, "3 of the 8"),
        (lambda: DrivenQuditBackend(RAISING, [RAISING], 1), InputError, "drift.*Hermitian"),
        (lambda: DrivenQuditBackend(PAULI_Z, RAISING, 1), InputError, "list of 1 to 16 matrices"),
        (lambda: DrivenQuditBackend(PAULI_Z, [np.eye(3)], 1), InputError, r"drives\[0\]"),
        (lambda: DrivenQuditBackend(PAULI_Z, [RAISING], 0), InputError, "max_amplitude_hz"),
        (lambda: transpile(HADAMARD, qubits(), gate_time=1e-6), DeviceLimitError, "'H'.*gate_time"),
        (lambda: transpile(HADAMARD, qubits(), gate_time=10), DeviceLimitError, "shorten it"),
        (lambda: transpile(HADAMARD, qubits(), periods=8), InputError, "periods"),
        (lambda: transpile(HADAMARD, control="shaped"), InputError, "drift"),
    ],
)
def test_what_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()
