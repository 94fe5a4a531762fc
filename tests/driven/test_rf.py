"""The radio-frequency drive, against the eight ground levels under the field with its carrier."""

import numpy as np
import pytest
from scipy.linalg import expm, polar

from qudit_gcdd import (
    ControlErrors,
    Limits,
    QuditGCDDWarning,
    estimate_infidelity,
    gate_fidelity,
    transpile,
)
from qudit_gcdd.backends import Rb87Backend, laboratory_noise
from qudit_gcdd.backends.rb87.rf import RfModel
from qudit_gcdd.errors import DeviceLimitError, InputError
from tests.driven.compiled import GATE_TIME, atoms, circuit, hadamard
from tests.driven.laboratory import AMPLITUDE_RMS, TAU, Atom, fourier, spectrum, spin
from tests.driven.reference import Played, infidelity, monte_carlo, with_carrier

JZ, FOURIER = spin(1)[0], fourier(3)


def on_the_atom(program, atom):
    return with_carrier(atom, program.magnetic_field, program.duration, program.num_samples)


def played(program, gate=0, steps=1000):
    """One gate of a program's samples on the reference atom, without the carrier."""
    count = program.num_samples // program.schedule.total_periods
    samples = program.channels[0].samples[None, gate * count : (gate + 1) * count]
    return Played(program.schedule.controls[0].runs[0][0].waveform, samples, steps)


def test_the_reference_values_at_ten_gauss():
    model = hadamard().model
    assert hadamard().channels[0].carrier_hz == pytest.approx(7_023_645, abs=1)
    assert model.qudit.drift.real == pytest.approx(TAU * 7189.2 * JZ @ JZ, abs=TAU * 0.06)
    elements = np.diag(model.qudit.drives[0], -1).real
    assert elements[0] / elements[1] == pytest.approx(7.03085 / 7.01647, abs=2e-6)


@pytest.mark.parametrize("tesla", [3e-4, 1e-3, 1e-2, 0.1])
def test_the_levels_at_any_field(tesla):
    atom, qudit = Atom.at(tesla), RfModel.at(tesla, 1e3, 0).qudit
    assert qudit.drift == pytest.approx(atom.drift, abs=1e-3)
    assert qudit.drives[0] == pytest.approx(atom.drive, abs=1e-9)
    assert qudit.shifts[0] == pytest.approx(atom.bloch_siegert + atom.hyperfine_shift, abs=1e-16)


def test_the_field_with_its_carrier_makes_the_gate():
    gate = on_the_atom(hadamard(), Atom.at(1e-3))
    assert infidelity(FOURIER, gate) < 1e-7
    # Perfectly sharp edges reach F = 2, 6.8 GHz away, which the model leaves out.
    within = infidelity(FOURIER, polar(gate)[0])
    assert within == pytest.approx(1 - gate_fidelity(hadamard()), abs=1e-8)


def test_the_carrier_runs_on_from_gate_to_gate():
    qc, backend = circuit(("h", 0), ("h", 0)), atoms()
    program = backend.to_pulses(transpile(qc, backend, optimization_level=0))
    assert program.duration == 2 * GATE_TIME
    assert infidelity(FOURIER @ FOURIER, on_the_atom(program, Atom.at(1e-3))) < 1e-7


@pytest.mark.parametrize("rate", [1e6, 3.51e6])
def test_a_sideband_on_twice_the_carrier_is_warned_of_and_simulated(rate):
    with pytest.warns(QuditGCDDWarning, match="sideband of the samples meets twice the carrier"):
        program = atoms().to_pulses(hadamard().schedule, rate)
    error = infidelity(FOURIER, on_the_atom(program, Atom.at(1e-3)))
    assert error > 1e-5
    assert 1 - gate_fidelity(program) == pytest.approx(error, rel=0.05)
    assert program.error_budget()["counter-rotating terms"] == pytest.approx(error, rel=0.05)


def test_a_weak_bias_shows_the_next_order():
    backend = Rb87Backend(drive="rf", bias_field_tesla=2.5e-4, gate_time=GATE_TIME, control="none")
    turn = expm(-2j * (spin(1)[1] + spin(1)[1].T))
    program = backend.to_pulses(transpile(circuit(("unitary", turn, 0)), backend, gate_time=3e-5))
    error = infidelity(turn, on_the_atom(program, Atom.at(2.5e-4)))
    assert 1 - gate_fidelity(program) == pytest.approx(error, rel=0.1, abs=2e-9)


def test_the_hadamard_in_the_laboratory():
    error, spread = monte_carlo([played(hadamard())], FOURIER, JZ, spectrum(200), AMPLITUDE_RMS)
    found = gate_fidelity(hadamard().schedule, laboratory_noise(), limits=Limits(hours=1e-3))
    assert error < 3e-6
    assert found.engine == "trajectories"
    assert 1 - found == pytest.approx(error, abs=4 * spread)


def test_a_memory_of_five_milliseconds():
    backend = atoms()
    program = backend.to_pulses(transpile(circuit(("delay", 5e-3)), backend))
    idles = [played(program, steps=1)] * 25
    error, _ = monte_carlo(idles, np.eye(3), JZ, spectrum(200), AMPLITUDE_RMS, 100)
    assert program.duration == pytest.approx(5e-3)
    assert error < 1e-4
    assert estimate_infidelity(program.schedule, backend.noise) == pytest.approx(error, rel=0.5)


@pytest.mark.parametrize("offset", [2e-6, -5e-6])
def test_an_error_in_the_bias_moves_the_levels(offset):
    nominal, moved = Atom.at(1e-3), Atom.at(1e-3 + offset)
    program = hadamard()
    gate = with_carrier(
        moved, program.magnetic_field, GATE_TIME, program.num_samples, larmor=nominal.larmor
    )
    errors = ControlErrors(magnetic_field_tesla=(0, 0, offset))
    found = 1 - gate_fidelity(program, control_errors=errors)
    assert found == pytest.approx(infidelity(FOURIER, gate), rel=0.01)
    assert found > 1e-3


def test_the_budget_averages_the_amplitude():
    program = hadamard()
    nodes, weights = np.polynomial.hermite_e.hermegauss(8)
    samples = program.channels[0].samples[None]
    gates = [played(program.with_samples((1 + AMPLITUDE_RMS * x) * samples)).end for x in nodes]
    expected = np.average([infidelity(FOURIER, gate) for gate in gates], weights=weights)
    assert program.error_budget()["drive amplitude"] == pytest.approx(expected, rel=1e-3)


def test_each_atom_has_one_channel_and_the_summary_says_what_that_takes():
    backend = atoms(count=2)
    program = backend.to_pulses(transpile(circuit(("h", 0), ("h", 1), dims=(3, 3)), backend))
    assert [channel.name for channel in program.channels] == ["atom0_rf", "atom1_rf"]
    assert "addressing that a single coil lacks" in " ".join(program.summary().split())
    assert program.magnetic_field(1e-4, atom=1) == hadamard().magnetic_field(1e-4)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: atoms(bias_field_tesla=1e-5), DeviceLimitError, "max_amplitude_hz = 2.11e"),
        (lambda: atoms(bias_field_tesla=-1e-3), InputError, "bias_field_tesla"),
        (lambda: atoms(detunings_hz=[-1, -2, -3]), InputError, "detunings_hz has no effect"),
        (lambda: Rb87Backend(bias_field_tesla=1e-3), InputError, "no effect with drive='laser'"),
        (lambda: atoms().to_pulses(transpile(circuit(("x", 0)))), InputError, "not shaped"),
        (lambda: atoms(bias_field_tesla=2e-3).run(hadamard()), InputError, "another drift"),
        (lambda: atoms(max_amplitude_hz=4e4).run(hadamard()), DeviceLimitError, "max_amplitude_hz"),
        (lambda: atoms().to_pulses(hadamard().schedule, 1234567), InputError, "multiple of 5000"),
        (lambda: atoms().to_pulses(hadamard().schedule, 6e4), InputError, "too low"),
        (lambda: atoms().to_pulses(hadamard().schedule, 1e9), DeviceLimitError, "max_sample_rate"),
        (lambda: hadamard().magnetic_field(1.0), InputError, "t"),
        (lambda: hadamard().beams(), InputError, "not made of a pair of beams"),
    ],
)
def test_what_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()
