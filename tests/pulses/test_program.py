"""The pulse program as data, and its tables."""

import pickle
from dataclasses import fields, replace

import numpy as np
import pytest

from qudit_gcdd import PulseProgram, QuditCircuit, QuditGCDDWarning, gate_fidelity, transpile
from qudit_gcdd.backends import Rb87Backend
from qudit_gcdd.errors import InputError
from qudit_gcdd.pulses.spectra import bandwidth_hz
from tests.support import hadamard


@pytest.fixture(scope="module")
def program():
    qc, backend = QuditCircuit([3, 3]), Rb87Backend(2)
    qc.h(0)
    qc.csum(1, 0)
    options = {"periods": 1, "optimization_level": 0, "frequency_multipliers": [1, 2]}
    return backend.to_pulses(transpile(qc, backend, **options), 72e3)


def test_it_is_immutable_data(program):
    rebuilt = PulseProgram(**{f.name: getattr(program, f.name) for f in fields(program)})
    assert rebuilt == program == pickle.loads(pickle.dumps(program)) != program.on_atom("real")
    assert hash(rebuilt) == hash(program)
    assert program.num_samples * program.dt == pytest.approx(program.duration)
    assert len({c.name for c in program.channels if c.name.isidentifier()}) == 18
    for samples in (program.channels[0].samples, program.interactions[0].samples):
        with pytest.raises(ValueError, match="read-only"):
            samples[0] = 0


def test_the_hamiltonian_is_held_and_the_later_sample_counts(program):
    edges = np.arange(program.num_samples) * program.dt
    held = program.hamiltonian(edges + program.dt / 2)
    assert np.array_equal(program.hamiltonian(edges), held)
    assert np.allclose(program.hamiltonian(program.duration), held[-1], rtol=1e-13)
    assert program.hamiltonian(edges[:6].reshape(2, 3)).shape == (2, 3, 9, 9)
    samples = program.sample_range(program.schedule.layers[1])
    assert np.allclose(program.block_hamiltonians((0, 1), samples), held[samples.start :])
    for time in (-program.dt, 1.01 * program.duration, np.nan):
        with pytest.raises(InputError, match=r"outside|finite"):
            program.hamiltonian(time)
    with pytest.raises(InputError, match="consecutive"):
        program.block_hamiltonians((0,), range(program.num_samples + 1))


def test_with_samples(program):
    table = np.array([channel.samples for channel in program.channels])
    assert program.with_samples(table) == program
    table[3] *= 0.5
    edited = program.with_samples({program.channels[3].name: table[3]})
    assert edited == program.with_samples(table) != program
    assert edited.error_budget()["sampling"] == pytest.approx(1 - gate_fidelity(edited), abs=1e-10)
    assert edited.error_budget()["sampling"] > 1e-3


def test_a_missing_channel_is_dark_and_a_moved_one_is_a_new_colour(program):
    first, *others = program.channels
    dark = program.with_samples({first.name: 0 * first.samples})
    assert np.allclose(replace(program, channels=others).hamiltonian(0.0), dark.hamiltonian(0.0))
    moved = replace(program, channels=[replace(first, detuning_hz=-4e9), *others])
    shift = abs(first.samples[0]) ** 2 / (2 * np.pi * -4e9)
    assert np.allclose(
        moved.hamiltonian(0.0) - dark.hamiltonian(0.0), np.kron(np.eye(3), np.diag([0, 0, shift]))
    )
    assert replace(program, channels=(), atom="real").error_budget()["scattering"] == 0


def first_channel(program, **changes):
    return replace(
        program, channels=[replace(program.channels[0], **changes), *program.channels[1:]]
    )


def interaction(program, **changes):
    return replace(program, interactions=[replace(program.interactions[0], **changes)])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: p.with_samples(np.zeros((18, 3))), r"shape \(18, 3\).*\(18, 144\)"),
        (lambda p: p.with_samples({"laser": [0]}), "the channel 'laser'"),
        (lambda p: p.with_samples({p.channels[0].name: [0]}), "has 1 samples.*need 144"),
        (lambda p: p.with_samples(np.full((18, 144), np.nan)), "finite"),
        (lambda p: p.on_atom("perfect"), "atom must be one of"),
        (lambda p: replace(p, dt=1.001 * p.dt), "whole samples"),
        (lambda p: replace(p, dt=p.dt / 2), "need 288"),
        (lambda p: replace(p, schedule=transpile(QuditCircuit([2]))), "d must be 3"),
        (lambda p: replace(p, channels=[1]), "must be a Channel"),
        (lambda p: replace(p.model, couplings=np.zeros((3, 4, 4))), "need shape"),
        (lambda p: replace(p.model, couplings=2 * p.model.couplings), "branching"),
        (lambda p: first_channel(p, name="a b"), "identifier"),
        (lambda p: first_channel(p, name=p.channels[1].name), "two channels have the name"),
        (lambda p: first_channel(p, polarization=0), "two channels"),
        (lambda p: first_channel(p, polarization=2), "from -1 to 1"),
        (lambda p: first_channel(p, atom=2), "from 0 to 1"),
        (lambda p: first_channel(p, detuning_hz=1e9), "blue"),
        (lambda p: first_channel(p, detuning_hz=-1e6).on_atom("real"), "linewidths"),
        (lambda p: first_channel(p, samples=np.zeros((144, 1))), "one axis"),
        (lambda p: interaction(p, start=0), "within one gate"),
        (lambda p: interaction(p, start=73), "within one gate"),
        (lambda p: interaction(p, atoms=(0, 1)), "in that order"),
        (lambda p: interaction(p, atoms=(0, 0)), "different atoms"),
        (lambda p: interaction(p, samples=np.zeros((5, 3, 3))), "need shape"),
        (lambda p: interaction(p, samples=1j * p.interactions[0].samples), "not Hermitian"),
    ],
)
def test_bad_programs(program, change, message):
    with pytest.raises(InputError, match=message):
        change(program)


def test_the_summary_says_what_the_real_atom_would_do(program):
    text = program.summary()
    for phrase in ("atom1_colour2_plus", "W/cm^2", "bandwidth", "idealised", "On real Rb-87"):
        assert phrase in text
    assert f"scatter {program.error_budget().photons:.3g} photons" in text
    assert "<table>" in program._repr_html_()
    assert repr(program) == f"<{text.splitlines()[0]}>"
    assert "ideal atom only" in first_channel(program, detuning_hz=-1e6).summary()


def test_the_budget_is_a_dict_and_a_table(program):
    budget = program.error_budget()
    assert isinstance(budget, dict)
    assert pickle.loads(pickle.dumps(budget)).photons == budget.photons
    assert budget.idealised_interactions
    assert max(budget.values()) <= budget.total <= min(1, sum(budget.values()))
    for cause, error in budget.items():
        assert any(cause in line and f"{error:.2e}" in line for line in str(budget).splitlines())
    assert "in use" in str(budget)
    assert (
        not Rb87Backend()
        .to_pulses(transpile(hadamard(), periods=1))
        .error_budget()
        .idealised_interactions
    )


def test_the_budget_of_many_linked_atoms_says_that_it_is_rough():
    qc, backend = QuditCircuit([3] * 12), Rb87Backend(12, drive="microwave", control="none")
    for wire in range(11):
        qc.cz(wire, wire + 1)
    program = backend.to_pulses(transpile(qc, backend, periods=1))
    with pytest.warns(QuditGCDDWarning, match="independent"):
        assert program.error_budget()["sampling"] < 1e-12
    assert "90 more" in program.summary()


def test_bandwidth():
    times = np.arange(1000) * 1e-6
    tones = 5 + np.exp(2j * np.pi * 3e3 * times) + 0.2 * np.exp(-2j * np.pi * 4e4 * times)
    assert bandwidth_hz(tones + 0.01 * np.exp(2j * np.pi * 1e5 * times), 1e-6) == pytest.approx(4e4)
    assert bandwidth_hz(np.ones(10), 1e-6) == 0
