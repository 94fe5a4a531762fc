"""Values from an independent solver of the same equation, good to 1e-7."""

import numpy as np
import pytest

from qudit_gcdd import OhmicBath, QuditCircuit, gate_fidelity, transpile, verify
from tests.support import (
    DAMPING,
    DEPHASING,
    ENGINES,
    JZ,
    TAU,
    hadamard,
    noise_of,
    paper_noise,
    past_validity,
)


def then_delay(qc, duration):
    qc.delay(duration, 0)
    return qc


def phase_gate():
    qc, number = QuditCircuit([3, 3]), np.diag([0, 1, 2])
    qc.hamiltonian(-2 * np.pi / 3 / TAU * np.kron(number, number), TAU, [0, 1])
    return qc


def memory(d):
    noise = noise_of([d], (0.1 * np.eye(d, k=1), 0), (0.1 * np.diag(np.arange(d)), 0))
    return then_delay(QuditCircuit([d]), TAU), noise


PAPER, BOTH = paper_noise(), paper_noise([3, 3])
DAMPED, DEPHASED = noise_of([3], (DAMPING, 0)), noise_of([3], (DEPHASING, 0))
JOINT = noise_of([3, 3], (0.1 * np.kron(JZ, JZ), [0, 1]))

ROWS = {  # circuit, noise, periods (None: no control), multipliers, fidelity
    1: (hadamard(), PAPER, None, None, 0.35248637),
    2: (hadamard(), PAPER, 4, None, 0.43604022),
    3: (hadamard(), PAPER, 8, None, 0.65279363),
    4: (hadamard(), PAPER, 16, None, 0.90444470),
    5: (hadamard(), PAPER, 32, None, 0.99200926),
    6: (hadamard(), PAPER, 64, None, 0.99879759),
    7: (hadamard(), PAPER, 128, None, 0.99970465),
    8: (hadamard(), DAMPED, None, None, 0.55068877),
    9: (hadamard(), DAMPED, 64, None, 0.99996517),
    10: (hadamard(), DEPHASED, None, None, 0.52336716),
    11: (hadamard(), DEPHASED, 64, None, 0.99867736),
    12: (hadamard(), paper_noise(bath=OhmicBath(4 / TAU)), 16, None, 0.92130755),
    13: (hadamard(8), PAPER, 64, None, 0.97853835),
    14: (then_delay(hadamard(), 3 * TAU), PAPER, 64, None, 0.99878931),
    15: (phase_gate(), BOTH, None, None, 0.14928802),
    16: (phase_gate(), BOTH, 32, (1, 1), 0.98715536),
    17: (phase_gate(), JOINT, None, None, 0.65009172),
    18: (phase_gate(), JOINT, 16, (1, 1), 0.90964488),
    19: (phase_gate(), JOINT, 16, (1, 9), 0.99998318),
    20: (phase_gate(), JOINT, 16, (8, 9), 0.99515345),
    21: (*memory(2), 32, None, 0.99978582),
    22: (*memory(4), 32, None, 0.99920098),
    23: (*memory(5), 32, None, 0.99847368),
}


def reference_case(row):
    """The schedule, noise, initial state and fidelity of one row."""
    qc, noise, periods, multipliers, fidelity = ROWS[row]
    control, size = "standard" if periods else "none", np.prod(qc.dims)
    schedule = transpile(
        qc, gate_time=TAU, periods=periods, control=control, frequency_multipliers=multipliers
    )
    return schedule, noise, "1" if row < 15 else np.ones(size) / np.sqrt(size), fidelity


@past_validity
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("row", ROWS)
def test_reference_fidelity(row, engine):
    *arguments, fidelity = reference_case(row)
    report = verify(*arguments, engine=engine)
    assert report.fidelity == pytest.approx(fidelity, abs=1e-6)
    assert report.engine == engine


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("row", "error", "rounding"), [(4, 7.870e-2, 5e-6), (5, 6.579e-3, 5e-7), (6, 9.81e-4, 5e-7)]
)
def test_reference_gate_infidelity(row, error, rounding, engine):
    schedule, noise, *_ = reference_case(row)
    assert 1 - gate_fidelity(schedule, noise, engine) == pytest.approx(error, abs=rounding)


@pytest.mark.parametrize("tau", [3e-9, 7.0])
def test_the_gate_time_drops_out(tau):
    noise = paper_noise(bath=OhmicBath(4 / tau, 4 / tau))
    report = verify(transpile(hadamard(), gate_time=tau, periods=16), noise, "1", "native")
    assert report.fidelity == pytest.approx(ROWS[4][-1], abs=1e-6)
