"""Pulses in other tools, which must find the same dynamics."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit.quantum_info import Statevector
from scipy.linalg import expm

from qudit_gcdd import QuditCircuit, QuditGCDDWarning, load, save, transpile
from qudit_gcdd.backends.rb87.atom import as_atom
from qudit_gcdd.errors import FileFormatError, InputError, MissingDependencyError
from qudit_gcdd.interop import to_openpulse, to_qiskit_pulse, to_qutip, to_signals, to_solver
from tests.interop.samples import program
from tests.support import HAS_DYNAMICS, needs_dynamics, phase_distance, random_state

LOST = "idealised interactions of atoms 1-0 are left out"


def midpoints(pulses):
    return (np.arange(pulses.num_samples) + 0.5) * pulses.dt


@pytest.mark.parametrize("kind", ["schedule", "program"])
def test_qutip_makes_the_circuits_state(kind):
    qutip = pytest.importorskip("qutip")
    if kind == "program":
        subject = program(2)
        schedule = subject.schedule
    else:
        qc = QuditCircuit([2, 3])
        qc.csum(1, 0)
        subject = schedule = transpile(qc, periods=1, frequency_multipliers=[1, 1])
    hamiltonian = to_qutip(subject)
    levels = [qutip.basis(dim, dim - 1 - site) for site, dim in enumerate(subject.dims)]
    start = qutip.tensor(levels[::-1])
    options = {"atol": 1e-11, "rtol": 1e-11, "max_step": schedule.period / 50, "nsteps": 10**6}
    final = qutip.sesolve(hamiltonian, start, [0, subject.duration], options=options).final_state
    assert phase_distance(final.full(), schedule.to_operator().data @ start.full()) < 1e-6
    assert hamiltonian(2 * subject.duration).norm() == hamiltonian(-1.0).norm() == 0


@pytest.mark.parametrize("options", [(2,), (1, "real"), (1, "real", "microwave")], ids=str)
def test_qutip_holds_each_sample(options):
    pytest.importorskip("qutip")
    pulses = program(*options)
    times = np.concatenate([midpoints(pulses) + shift * pulses.dt for shift in (-0.49, 0.49)])
    expected, hamiltonian = pulses.hamiltonian(times), to_qutip(pulses)
    found = [hamiltonian(t).full() for t in times]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-13 * np.abs(expected).max())


@needs_dynamics
@pytest.mark.parametrize("options", [(2,), (1, "ideal", "microwave")], ids=str)
def test_the_solver_makes_the_circuits_state(options):
    pulses = program(*options)
    state = Statevector(random_state(3 ** len(pulses.dims), np.random.default_rng(1)), pulses.dims)
    solver, arguments = to_solver(pulses)
    final = solver.solve(y0=state, **arguments).y[-1]
    assert phase_distance(final.data, state.evolve(pulses.schedule.to_operator()).data) < 1e-10


@needs_dynamics
def test_signals_drive_the_four_level_atom_as_the_program_says():
    """Without eliminating the excited level; a wrong sign or factor changes the light shift."""
    pulses = program()
    steps = 64  # in 1 ns, after which the three colours repeat
    times = midpoints(pulses)[3] + 1e-9 * (np.arange(steps) + 0.5) / steps
    raising = as_atom(pulses.model, "ideal").couplings
    drive = sum(
        -signal.complex_value(times)[:, None, None] * raising[channel.polarization + 1]
        for signal, channel in zip(to_signals(pulses), pulses.channels, strict=True)
    )
    cycle = np.eye(4)
    for step in expm(-1j * (drive + drive.conj().swapaxes(1, 2)) * 1e-9 / steps):
        cycle = step @ cycle
    found = 1j * (cycle - cycle.conj().T)[:3, :3] / 2e-9
    expected = pulses.hamiltonian(times[0])
    assert np.abs(found - expected).max() < 0.02 * np.abs(expected).max()


@needs_dynamics
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("given", [None, 1e9])
def test_qiskit_dynamics_turns_the_pulse_schedule_into_our_signals(given):
    from qiskit_dynamics.pulse import InstructionToSignals

    pulses = program()
    schedule, scale = to_qiskit_pulse(pulses, given)
    metadata, times = schedule.metadata, midpoints(pulses)
    assert scale == metadata["amplitude_scale"] == (given or scale)
    converter = InstructionToSignals(metadata["dt"], metadata["carriers_hz"])
    for theirs, ours in zip(converter.get_signals(schedule), to_signals(pulses), strict=True):
        found, expected = scale * theirs.complex_value(times), ours.complex_value(times)
        np.testing.assert_allclose(found, expected, rtol=1e-13, atol=0)


@needs_dynamics
@pytest.mark.parametrize("export", [to_qiskit_pulse, to_signals])
def test_qiskits_channels_warn_of_lost_interactions(export):
    with pytest.warns(QuditGCDDWarning, match=LOST):
        export(program(2))


@pytest.mark.skipif(HAS_DYNAMICS, reason="this is the error on Qiskit 2")
@pytest.mark.parametrize("export", [to_qiskit_pulse, to_signals, to_solver])
def test_on_qiskit_2_the_error_says_how_to_get_them(export):
    with pytest.raises(MissingDependencyError, match=r"'dynamics' extra.*Qiskit 1\.3"):
        export(program())


def value(node):
    """The number that a literal of OpenQASM 3 stands for."""
    kind = type(node).__name__
    if kind == "BinaryExpression":
        return value(node.lhs) + {"+": 1, "-": -1}[node.op.name] * value(node.rhs)
    if kind == "UnaryExpression":
        return -value(node.expression)
    return node.value * (1j if kind == "ImaginaryLiteral" else 1)


def test_the_reference_parser_finds_the_same_hamiltonian_in_openpulse(tmp_path):
    openpulse = pytest.importorskip("openpulse")
    pulses = program()
    keyword = replace(pulses.channels[0], name="play")
    pulses = replace(pulses, channels=(keyword, *pulses.channels[1:]))
    save(pulses, tmp_path / "pulses.qasm")
    _, scale, dt, cal, defcal, call = openpulse.parse(to_openpulse(pulses)).statements
    assert (value(dt.init_expression), dt.init_expression.unit.name) == (pulses.dt, "s")
    assert call.name.name == defcal.name.name
    declared = {item.identifier.name: item.init_expression for item in cal.body}
    channels = []
    for play, channel in zip(defcal.body, pulses.channels, strict=True):
        frame, wave = (declared[argument.name] for argument in play.expression.arguments)
        samples = value(scale.init_expression) * np.array([value(z) for z in wave.values])
        channels.append(replace(channel, detuning_hz=-value(frame.arguments[1]), samples=samples))
    expected = pulses.hamiltonian(midpoints(pulses))
    found = replace(pulses, channels=channels).hamiltonian(midpoints(pulses))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-13 * np.abs(expected).max())
    assert (tmp_path / "pulses.qasm").read_text() == to_openpulse(pulses)
    with pytest.raises(FileFormatError, match="OpenPulse, which is only written"):
        load(tmp_path / "pulses.qasm")


def test_openpulse_says_what_it_lacks():
    with pytest.warns(QuditGCDDWarning, match=LOST):
        assert f"// INCOMPLETE: the {LOST}" in to_openpulse(program(2))


def test_bad_arguments():
    with pytest.raises(InputError, match="would clip"):
        to_openpulse(program(), amplitude_scale=1.0)
    with pytest.raises(InputError, match=r"backend\.to_pulses"):
        to_openpulse(program().schedule)
    with pytest.raises(InputError, match="no samples"):
        to_openpulse(replace(program(), channels=()))
    pytest.importorskip("qutip")
    with pytest.raises(InputError, match="got QuditCircuit"):
        to_qutip(QuditCircuit([3]))
