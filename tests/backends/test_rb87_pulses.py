"""Held samples against the continuous schedule."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm, logm, sqrtm
from scipy.stats import unitary_group

from qudit_gcdd import NoiseModel, QuditCircuit, QuditGCDDWarning, gate_fidelity, transpile, verify
from qudit_gcdd.backends import Rb87Backend
from qudit_gcdd.errors import InputError, QuditGCDDError, RoutingError, SizeLimitError
from qudit_gcdd.linalg.tensor import partial_trace, traceless
from tests.backends import explicit_atom
from tests.support import (
    DAMPING,
    ENGINES,
    H_P,
    JZ,
    TAU,
    hadamard,
    noise_of,
    paper_noise,
    past_validity,
    phase_distance,
    random_circuit,
    random_matrix,
    seeds,
)

KINDS = [(atom, drive) for atom in ("ideal", "real") for drive in ("laser", "microwave")]


def product_of_samples(program):
    """The noise-free unitary, from the public Hamiltonian alone."""
    held = program.hamiltonian((np.arange(program.num_samples) + 0.5) * program.dt)
    unitary = np.eye(held.shape[-1])
    for step in expm(-1j * traceless(held) * program.dt):
        unitary = step @ unitary
    return unitary


def entangler():
    qc = QuditCircuit([3, 3])
    qc.h(0)
    qc.csum(0, 1)
    return qc


@pytest.mark.parametrize(("atom", "drive"), KINDS)
@pytest.mark.parametrize("options", [{"periods": 16}, {"control": "none"}], ids=str)
def test_held_samples_make_the_gate(atom, drive, options):
    backend = Rb87Backend(atom=atom, drive=drive)
    program = backend.to_pulses(transpile(hadamard(), backend, **options))
    assert (program.atom, program.drive, program.interactions) == (atom, drive, ())
    assert [(c.detuning_hz, c.polarization) for c in program.channels] == [
        (detuning, q) for detuning in backend.detunings_hz for q in (-1, 0, 1)
    ]
    assert phase_distance(product_of_samples(program), expm(-1j * H_P * TAU)) < 1e-9


def test_channels_are_the_papers_square_root():
    periods, backend = 2, Rb87Backend()
    schedule = transpile(hadamard(), backend, periods=periods)
    program = backend.to_pulses(schedule)
    offset = 4 * 2 * np.pi * periods / TAU + np.linalg.eigvalsh(traceless(H_P))[-1]
    for k in (0, 7, program.num_samples - 1):
        start, stop = (
            schedule.control_unitary(t) @ expm(-1j * traceless(H_P) * t)
            for t in (k * program.dt, (k + 1) * program.dt)
        )
        upsilon = sqrtm(offset * np.eye(3) - 1j * logm(stop @ start.conj().T) / program.dt)
        roots = 1j * np.sqrt(-2 * np.pi * np.array(backend.detunings_hz))
        found = explicit_atom.amplitudes(program)[k]
        assert np.abs(found - roots[:, None] * upsilon[:, ::-1]).max() < 1e-9 * np.abs(found).max()


@settings(max_examples=12)
@given(seeds, st.sampled_from(KINDS), st.integers(1, 3))
def test_any_schedule_is_reproduced(seed, kind, periods):
    """Random gates, bases, mirrored cycles and multipliers, and a delay that staggers the gates."""
    rng = np.random.default_rng(seed)
    backend = Rb87Backend(2, atom=kind[0], drive=kind[1], periods=periods)
    qc = QuditCircuit([3, 3])
    qc.delay(backend.target.device.gate_time / periods, 1)
    for wires in ([0], [1], rng.permutation(2).tolist()):
        qc.unitary(unitary_group.rvs(3 ** len(wires), random_state=rng), wires)
    schedule = transpile(qc, backend, frequency_multipliers=[1, 2], optimization_level=0)
    controls = [
        replace(c, basis=unitary_group.rvs(3, random_state=rng), mirrored=bool(rng.integers(2)))
        for c in schedule.controls
    ]
    schedule = replace(schedule, controls=tuple(controls))
    program = backend.to_pulses(schedule, 24 / schedule.period * 2)
    assert phase_distance(product_of_samples(program), qc.to_operator()) < 1e-9
    assert program.error_budget()["sampling"] < 1e-12


def test_only_the_joint_part_is_idealised():
    backend = Rb87Backend(2)
    program = backend.to_pulses(transpile(entangler(), backend, periods=2, optimization_level=0))
    assert program.schedule.frequency_multipliers == (1, 9)
    (term,) = program.interactions
    assert (term.atoms, term.start, len(term.samples)) == ((0, 1), *[program.num_samples // 2] * 2)
    for wire in (0, 1):
        assert np.abs(partial_trace(term.samples, [wire], (3, 3))).max() < 1e-9 / program.dt
    assert np.linalg.norm(term.samples, 2, axis=(1, 2)).max() < 2 * np.pi / TAU
    assert "idealised" in program.summary()
    assert phase_distance(product_of_samples(program), entangler().to_operator()) < 1e-9


def test_a_sum_of_one_atom_terms_needs_no_interaction():
    qc, backend = QuditCircuit([3, 3]), Rb87Backend(2)
    qc.hamiltonian(np.kron(H_P, np.eye(3)) + np.kron(np.eye(3), JZ / TAU), TAU, [0, 1])
    program = backend.to_pulses(transpile(qc, backend, periods=1))
    assert program.interactions == ()
    assert phase_distance(product_of_samples(program), qc.to_operator()) < 1e-9


def test_three_coupled_atoms():
    qc, backend = QuditCircuit([3, 3, 3]), Rb87Backend(3, "full")
    qc.unitary(unitary_group.rvs(27, random_state=1), [2, 0, 1])
    program = backend.to_pulses(transpile(qc, backend, periods=1, frequency_multipliers=[1, 2, 3]))
    assert [len(term.atoms) for term in program.interactions] == [3]
    assert verify(program, None, "012", "native").fidelity == pytest.approx(1, abs=1e-12)


def test_routing_and_spare_atoms():
    backend = Rb87Backend(4)
    schedule = transpile(
        entangler(), backend, periods=1, initial_layout=[0, 2], frequency_multipliers=[1] * 4
    )
    program = backend.to_pulses(schedule)
    assert len(program.channels) == 36
    assert verify(program, None, "12", "native").fidelity == pytest.approx(1, abs=1e-12)


def test_counter_terms_are_played():
    noise = paper_noise()
    backend = Rb87Backend(noise=noise)
    schedule = transpile(hadamard(), backend, periods=16, control="standard", counter_term=True)
    wanted = expm(-1j * (H_P + schedule.counter_terms[0]) * TAU)
    assert phase_distance(wanted, expm(-1j * H_P * TAU)) > 1e-3
    assert phase_distance(product_of_samples(backend.to_pulses(schedule)), wanted) < 1e-9


def test_a_generator_of_many_turns_does_not_wrap():
    qc, backend = QuditCircuit([3]), Rb87Backend()
    qc.hamiltonian(101.3 * H_P, TAU, [0])
    program = backend.to_pulses(transpile(qc, backend, control="none", periods=1))
    assert np.allclose(traceless(program.hamiltonian(0.0)), traceless(101.3 * H_P), atol=1e-6)


@pytest.mark.parametrize(("atom", "drive"), KINDS)
def test_empty_and_dark_schedules(atom, drive):
    backend, qc = Rb87Backend(atom=atom, drive=drive), QuditCircuit([3])
    empty = backend.to_pulses(transpile(qc, backend))
    assert (empty.num_samples, empty.error_budget().total, verify(empty).fidelity) == (0, 0, 1)
    assert not empty.hamiltonian(0.0).any()
    assert "0 samples" in str(empty)
    qc.delay(empty.schedule.gate_time, 0)
    dark = backend.to_pulses(transpile(qc, backend, control="none"))
    assert not any(channel.samples.any() for channel in dark.channels)
    assert gate_fidelity(dark) == pytest.approx(1, abs=1e-12)


NOISES = {
    "paper": paper_noise(),
    "damping": noise_of([3], (DAMPING, [0])),
    "random": noise_of([3], (random_matrix(3, np.random.default_rng(3), 0.15), [0])),
}


@past_validity
@pytest.mark.parametrize("name", NOISES)
@pytest.mark.parametrize(("control", "periods"), [("standard", 8), ("standard", 64), ("tuned", 64)])
def test_the_default_rate_protects_like_the_schedule(name, control, periods):
    noise = NOISES[name]
    schedule = transpile(hadamard(), noise=noise, control=control, periods=periods)
    continuous = 1 - gate_fidelity(schedule, noise, tol=1e-9)
    for backend in (Rb87Backend(noise=noise), Rb87Backend()):
        held = 1 - gate_fidelity(backend.to_pulses(schedule), noise, tol=1e-9)
        assert held == pytest.approx(continuous, rel=0.05)


@past_validity
def test_the_default_rate_follows_a_mirrored_control():
    noise = NOISES["paper"]
    schedule = transpile(hadamard(), noise=noise, periods=128)
    assert schedule.controls[0].mirrored
    held = 1 - gate_fidelity(Rb87Backend(noise=noise).to_pulses(schedule), noise, tol=1e-9)
    assert held == pytest.approx(1 - gate_fidelity(schedule, noise, tol=1e-9), rel=0.05)


@past_validity
def test_the_default_rate_under_joint_noise():
    noise = noise_of([3, 3], (0.1 * np.kron(JZ, JZ), [0, 1]))
    backend = Rb87Backend(2, noise=noise)
    qc = random_circuit([3, 3], 1, np.random.default_rng(0))
    schedule = transpile(qc, backend, control="standard", periods=8, frequency_multipliers=[1, 9])
    continuous, *held = (
        1 - verify(subject, noise, "11", "native", 1e-8).fidelity
        for subject in (schedule, backend.to_pulses(schedule), Rb87Backend(2).to_pulses(schedule))
    )
    assert held == pytest.approx([continuous] * 2, rel=0.05)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_damaged_channel_lowers_the_fidelity(engine):
    backend = Rb87Backend()
    program = backend.to_pulses(transpile(hadamard(), backend, periods=1))
    damaged = program.with_samples({"atom0_colour1_pi": 0.9 * program.channels[4].samples})
    expected = abs((expm(1j * H_P * TAU) @ product_of_samples(damaged))[1, 1]) ** 2
    assert expected < 0.99
    assert verify(program, None, "1", engine).fidelity == pytest.approx(1, abs=1e-6)
    assert verify(damaged, None, "1", engine).fidelity == pytest.approx(expected, abs=1e-6)


def test_a_users_rate_is_kept_even_if_a_period_holds_no_whole_samples():
    backend = Rb87Backend()
    program = backend.to_pulses(transpile(hadamard(2), backend, periods=3), sample_rate_hz=1e5)
    assert program.dt == pytest.approx(1e-5, rel=1e-14)
    assert phase_distance(product_of_samples(program), hadamard(2).to_operator()) < 1e-9


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        (1.0005e6, "multiple of 1000, such as 1000000 or 1001000"),
        (2e3, "sample_rate_hz = 2000 is too low"),
        (0, "sample_rate_hz must be positive"),
        (float("nan"), "sample_rate_hz must be a finite"),
        (1e15, "too large"),
        (1e300, "sample_rate_hz"),
    ],
)
def test_bad_rates(rate, message):
    with pytest.raises(QuditGCDDError, match=message):
        Rb87Backend().to_pulses(transpile(hadamard(), periods=4), rate)


def test_a_rate_that_cannot_decouple_warns():
    with pytest.warns(QuditGCDDWarning, match="protection is lost"):
        program = Rb87Backend().to_pulses(transpile(hadamard(), periods=4), 4e4)
    assert phase_distance(product_of_samples(program), hadamard().to_operator()) < 1e-9


def test_a_huge_program_is_refused():
    qc = QuditCircuit([3])
    qc.delay(1e3, 0)
    with pytest.raises(SizeLimitError, match=r"GB, and the limit is 1\.07 GB"):
        Rb87Backend().to_pulses(transpile(qc), 1e12)
    with pytest.raises(SizeLimitError, match=r"samples, and the limit is 1e\+12"):
        Rb87Backend().to_pulses(transpile(qc), 2e9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"detunings_hz": (-1e9, 2e9, -3e9)}, r"detunings_hz\[1\] must be negative.*blue"),
        ({"detunings_hz": (-1e9, 0, -3e9)}, "resonant"),
        ({"detunings_hz": (-1e9, -1e9, -3e9)}, "repeated"),
        ({"detunings_hz": (-1e9, -2e9)}, "three detunings, got 2"),
        ({"detunings_hz": -1e9}, "detunings_hz must be a list"),
        ({"detunings_hz": (-1e9, np.nan, -3e9)}, "finite"),
        ({"detunings_hz": (-1e7, -2e9, -3e9), "atom": "real"}, "10 linewidths"),
        ({"detunings_hz": (-1e9, -2e9, -7.8e9), "atom": "real", "max_detuning_hz": 1e10}, "F = 2"),
        ({"atom": "Rb"}, "atom must be one of 'ideal', 'real'"),
        ({"drive": "sound"}, "drive must be one of"),
        ({"num_atoms": 0}, "num_atoms must be from 1"),
        ({"max_amplitude_hz": -1}, "max_amplitude_hz must be positive"),
        ({"max_sample_rate_hz": np.ones(2)}, "max_sample_rate_hz must be a finite"),
        ({"noise": NoiseModel([4])}, "noise"),
        ({"control_errors": {"amplitude": 0.1}}, "control_errors must be a ControlErrors"),
    ],
)
def test_bad_backends(arguments, message):
    with pytest.raises(InputError, match=message):
        Rb87Backend(**arguments)


@pytest.mark.parametrize("dim", [2, 4])
def test_only_qutrits(dim):
    qc, backend = QuditCircuit([dim]), Rb87Backend()
    qc.x(0)
    for call in (
        lambda: transpile(qc, backend),
        lambda: backend.run(qc),
        lambda: backend.to_pulses(transpile(qc)),
        lambda: backend.run(transpile(qc)),
    ):
        with pytest.raises(QuditGCDDError, match=rf"dimension.*{dim}.*3"):
            call()


def test_a_schedule_must_fit_the_device():
    with pytest.raises(InputError, match="transpile"):
        Rb87Backend().to_pulses(hadamard())
    with pytest.raises(InputError, match=r"dimensions \(3, 3\)"):
        Rb87Backend().to_pulses(transpile(entangler()))
    with pytest.raises(RoutingError, match="does not couple"):
        Rb87Backend(2, []).to_pulses(transpile(entangler()))
