"""Files of version 1, which every release must read. Never write them again."""

from pathlib import Path

import numpy as np
import pytest

from qudit_gcdd import QuditCircuit, load
from qudit_gcdd.linalg.exponentials import held_steps, ordered_product
from tests.interop import samples
from tests.support import phase_distance

FOLDER = Path(__file__).with_name("version_1")


def played(program):
    times = (np.arange(program.num_samples) + 0.5) * program.dt
    return ordered_product(held_steps(program.hamiltonian(times), program.dt))


def test_circuit():
    found, expected = load(FOLDER / "circuit.json"), samples.full_circuit()
    assert [p.name for p in found.parameters] == ["v[2]", "v[10]", 'θ "1"']
    assert found.assign_parameters([0, 0.5, 3]) == expected.assign_parameters([0, 0.5, 3])
    assert [op.label for op, _ in found.data][10:12] == ['Tür "=1+1"\n', "EVOLVE"]


def test_noise_model_and_schedule():
    assert load(FOLDER / "noise.json") == samples.full_noise()
    assert load(FOLDER / "schedule.json") == samples.full_schedule()


def test_lasers_on_the_real_atom():
    program = load(FOLDER / "real_laser.json")
    qc = QuditCircuit([3])
    qc.h(0)
    assert (program.atom, program.solved_for, program.drive) == ("real", "real", "laser")
    assert program.model.linewidth_hz == pytest.approx(6.066e6, rel=1e-3)
    assert phase_distance(played(program), qc.to_operator()) < 1e-8
    assert program.model.resonance_hz == pytest.approx(384.234454e12, abs=1e5)
    dark = program.with_samples(np.zeros((9, program.num_samples)))
    assert load(FOLDER / "real_laser.csv", like=dark) == program


def test_microwaves_with_an_interaction():
    program = load(FOLDER / "ideal_microwave.json")
    qc = QuditCircuit([3, 3])
    qc.h(1)
    qc.csum(1, 0)
    assert (program.atom, program.drive, len(program.interactions)) == ("ideal", "microwave", 1)
    assert phase_distance(played(program), qc.to_operator()) < 1e-8
    assert load(FOLDER / "ideal_microwave.npz") == program
