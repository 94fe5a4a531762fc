"""Errors of the drive, against direct integration."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from qudit_gcdd import ControlErrors, QuditCircuit, gate_fidelity, transpile, verify
from qudit_gcdd.backends import Rb87Backend
from qudit_gcdd.errors import DeviceLimitError, InputError
from tests.support import ENGINES, H_P, TAU, hadamard, paper_noise, random_state

STATE = random_state(3, np.random.default_rng(0))


def pulses(circuit, atom="ideal", **options):
    return Rb87Backend(atom=atom).to_pulses(transpile(circuit, **options))


@pytest.fixture(scope="module")
def program():
    return pulses(hadamard(), periods=1)


def table(program):
    return np.array([channel.samples for channel in program.channels])


def distance(program, errors, expected, engine="native"):
    final = verify(program, None, STATE, engine, control_errors=errors).final_state.data
    return np.abs(final - np.outer(expected, expected.conj())).max()


def test_no_errors_change_nothing(program):
    assert gate_fidelity(program, control_errors=ControlErrors()) == gate_fidelity(program)


def test_a_common_gain_scales_the_hamiltonian():
    bare = pulses(hadamard(), control="none")
    assert distance(bare, ControlErrors(amplitude=0.1), expm(-1.21j * H_P * TAU) @ STATE) < 1e-10


def test_a_phase_that_follows_the_polarisation_turns_the_atom(program):
    errors = ControlErrors(
        phase=[0.3 * c.polarization + c.detuning_hz / 1e9 for c in program.channels]
    )
    turn = np.diag(np.exp(0.3j * np.array([-1, 0, 1])))
    assert distance(program, errors, turn @ expm(-1j * H_P * TAU) @ turn.conj() @ STATE) < 1e-10


def test_errors_by_name_act_with_noise_and_scattering():
    real, noise = pulses(hadamard(), "real", periods=1), paper_noise(strength=0.02)
    name = real.channels[4].name
    errors = ControlErrors(amplitude={name: 0.01}, phase={name: -0.02})
    edited = real.with_samples({name: 1.01 * np.exp(-0.02j) * real.channels[4].samples})
    flawed = gate_fidelity(real, noise, control_errors=errors)
    assert flawed == pytest.approx(gate_fidelity(edited, noise), abs=1e-9)
    assert flawed < gate_fidelity(real, noise) - 1e-3


@pytest.mark.parametrize("engine", ENGINES)
def test_a_static_field_precesses_the_spin(engine):
    qc = QuditCircuit([3])
    qc.delay(TAU, 0)
    x = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / np.sqrt(2)
    z = np.diag([-1, 0, 1])
    y, field = -1j * (z @ x - x @ z), (2e-8, -3e-8, 4e-8)
    larmor = -2 * np.pi * 0.70237e10 * (field[0] * x + field[1] * y + field[2] * z)
    errors, expected = ControlErrors(magnetic_field_tesla=field), expm(-1j * larmor * TAU) @ STATE
    assert distance(pulses(qc, control="none", periods=1), errors, expected, engine) < 5e-5
    assert gate_fidelity(pulses(qc, periods=16), control_errors=errors) > 0.999


@pytest.mark.parametrize("bandwidth", [3e3, 5e4, 1e6])
def test_the_modulator_against_its_differential_equation(program, bandwidth):
    detunings = 2 * np.pi * np.array([c.detuning_hz for c in program.channels[::3]])

    def change(t, y, target):
        rows = y[3:].reshape(3, 3)[:, ::-1]
        hamiltonian = rows.conj().T @ (rows / detunings[:, None])
        return np.r_[-1j * hamiltonian @ y[:3], 2 * np.pi * bandwidth * (target - y[3:])]

    y = np.r_[STATE, np.zeros(9)]
    for target in table(program).T:
        span, floor = (0, program.dt), np.r_[[1e-10] * 3, [1e-3] * 9]
        y = solve_ivp(change, span, y, "DOP853", args=(target,), rtol=1e-9, atol=floor).y[:, -1]
    effect = distance(program, None, y[:3])
    assert distance(program, ControlErrors(bandwidth_hz=bandwidth), y[:3]) < 2e-3 * effect


def test_a_very_fast_modulator_changes_nothing():
    real = pulses(hadamard(), "real", periods=1)
    fast = gate_fidelity(real, control_errors=ControlErrors(bandwidth_hz=1e13))
    assert fast == pytest.approx(gate_fidelity(real), abs=1e-6)


def test_the_dac_rounds_to_its_levels(program):
    samples, step = table(program), 2 * np.pi * 4e6 / 7
    rounded = step * (np.rint(samples.real / step) + 1j * np.rint(samples.imag / step))
    coarse = gate_fidelity(program, control_errors=ControlErrors(dac_bits=4, dac_full_scale_hz=4e6))
    assert coarse == pytest.approx(gate_fidelity(program.with_samples(rounded)), abs=1e-12)
    errors = [1 - gate_fidelity(program, control_errors=ControlErrors(dac_bits=b)) for b in (6, 14)]
    assert 0 < errors[1] < errors[0] / 1000
    with pytest.raises(DeviceLimitError, match=r"channel atom0.*dac_full_scale_hz"):
        gate_fidelity(program, control_errors=ControlErrors(dac_bits=8, dac_full_scale_hz=1e5))


def test_run_takes_errors_as_an_argument_and_as_an_option(program):
    errors = ControlErrors(amplitude=0.2)
    expected = np.diag(
        verify(program, engine="native", control_errors=errors).final_state.data
    ).real
    assert np.abs(expected - 1 / 3).max() > 0.05
    given = Rb87Backend().run(program, shots=20_000, seed=1, control_errors=errors)
    preset = Rb87Backend(control_errors=errors).run(program.schedule, shots=20_000, seed=1)
    counts = given.result().get_counts()
    assert counts == preset.result().get_counts()
    assert [counts[digit] / 20_000 for digit in "012"] == pytest.approx(expected, abs=0.012)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"amplitude": np.nan}, "amplitude must be finite"),
        ({"amplitude": -2}, "at least -1"),
        ({"amplitude": 1j}, "real numbers"),
        ({"amplitude": [0.1, 0.2]}, "2 values, but the program has 9"),
        ({"phase": np.zeros((3, 3))}, "phase must be a number, a list"),
        ({"phase": {"red": 0.1}}, "the channel 'red'"),
        ({"magnetic_field_tesla": (1, 2)}, "B_z or"),
        ({"bandwidth_hz": 0}, "bandwidth_hz must be positive"),
        ({"dac_bits": 1}, "dac_bits must be from 2"),
        ({"dac_bits": 8.0}, "integer"),
        ({"dac_full_scale_hz": 1e6}, "give dac_bits too"),
        ({"amplitude": 3, "bandwidth_hz": 1e6}, "Raise sample_rate_hz"),
    ],
)
def test_bad_errors(program, arguments, message):
    with pytest.raises(InputError, match=message):
        gate_fidelity(program, control_errors=ControlErrors(**arguments))


def test_errors_need_a_program(program):
    with pytest.raises(InputError, match="to_pulses"):
        verify(program.schedule, control_errors=ControlErrors(amplitude=0.1))
    with pytest.raises(InputError, match="must be a ControlErrors"):
        verify(program, control_errors=0.1)
