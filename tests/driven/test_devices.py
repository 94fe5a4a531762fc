"""What a user's own device and settings do to the numbers that come back."""

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.linalg import expm

from qudit_gcdd import ControlErrors, NoiseModel, gate_fidelity, save, sweep, transpile, verify
from qudit_gcdd.backends import DrivenQuditBackend
from qudit_gcdd.cli import main
from qudit_gcdd.errors import DeviceLimitError, QuditGCDDWarning
from tests.driven.compiled import PAULI_Z, RAISING, circuit, hadamard, qubits

FLIP = circuit(("x", 0), dims=[2])


def flip_error(program, drift, drive, gain=1.0):
    unitary = np.eye(2)
    for sample in program.channels[0].samples:
        term = gain * sample * drive
        unitary = expm(-1j * program.dt * (drift + term + term.conj().T)) @ unitary
    return (4 - abs(unitary[0, 1] + unitary[1, 0]) ** 2) / 6


@pytest.mark.parametrize("phase", [1, 1j, np.exp(0.4j)])
def test_a_drive_with_one_quadrature_plays_only_that(phase):
    drift, drive = 1e5 * PAULI_Z, phase * (RAISING + RAISING.T) / 2
    backend = DrivenQuditBackend(drift, [drive], 50e3, gate_time=60e-6, control="none")
    program = backend.to_pulses(transpile(FLIP, backend))
    assert np.abs((phase * program.channels[0].samples).imag).max() < 1e-9 * 50e3
    assert flip_error(program, drift, drive) < 1e-12
    # So an error of the phase only weakens it.
    error = 1 - gate_fidelity(program, control_errors=ControlErrors(phase=0.1))
    assert error == pytest.approx(flip_error(program, drift, drive, np.cos(0.1)), rel=1e-6)


def test_a_sweep_counts_the_amplitude_error_of_its_backend():
    backend = qubits(control="none", amplitude_rms=0.02)
    program = backend.to_pulses(transpile(FLIP, backend))
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    errors = [flip_error(program, 2e4 * PAULI_Z, RAISING, 1 + 0.02 * x) for x in nodes]

    def swept(**settings):
        return sweep(FLIP, {"tol": [1e-8]}, backend=backend, progress=False, **settings)

    assert swept()["infidelity"] == pytest.approx([np.average(errors, weights=weights)], rel=1e-4)
    assert swept(noise=NoiseModel([2]))["infidelity"] < 1e-10
    with pytest.warns(QuditGCDDWarning, match="leaves out the backend's amplitude_rms"):
        assert swept(engine="native")["infidelity"] < 1e-10


def test_the_zero_of_energy_costs_no_steps(monkeypatch):
    library, calls = pytest.importorskip("qiskit_dynamics"), []
    solve = library.solve_ode

    def counted(*arguments, **options):
        result = solve(*arguments, **options)
        calls[-1] += result.nfev
        return result

    monkeypatch.setattr(library, "solve_ode", counted)
    for offset in (0, 2e7):
        calls.append(0)
        drift = 2e4 * PAULI_Z + offset * np.eye(2)
        backend = DrivenQuditBackend(drift, [RAISING], 50e3, gate_time=60e-6, control="none")
        assert verify(transpile(FLIP, backend), engine="qiskit-dynamics").fidelity > 1 - 1e-6
    assert 0 < calls[1] < 1.2 * calls[0]


def test_the_advice_on_a_small_converter_works():
    errors = ControlErrors(dac_bits=14, dac_full_scale_hz=20e3)
    backend = qubits()
    with pytest.raises(DeviceLimitError, match="a max_amplitude_hz no higher"):
        gate_fidelity(backend.to_pulses(transpile(FLIP, backend)), control_errors=errors)
    weak = DrivenQuditBackend(2e4 * PAULI_Z, [RAISING], 20e3)
    assert gate_fidelity(weak.to_pulses(transpile(FLIP, weak)), control_errors=errors) > 1 - 1e-6


def test_a_shaped_schedule_does_not_go_to_the_lasers_by_default(tmp_path):
    save(hadamard().schedule, path := tmp_path / "schedule.json")
    command = ["verify", str(path), "--atom", "real", "--metric", "gate"]
    assert "name the --drive" in CliRunner().invoke(main, command).output
    assert "fidelity 1.000000" in CliRunner().invoke(main, [*command, "--drive", "rf"]).output
