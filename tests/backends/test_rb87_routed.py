import numpy as np
import pytest
import qiskit

from qudit_gcdd import transpile
from qudit_gcdd.backends import Rb87Backend
from tests.cirq_oracle import assert_counts_follow, random_twin
from tests.support import hadamard


def test_the_summary_shows_what_a_simulation_leaves_out():
    program = Rb87Backend().to_pulses(transpile(hadamard()))
    budget = program.error_budget()
    error = budget["adiabatic elimination"] + budget["auxiliary excitation"]
    assert "verify and run leave out adiabatic elimination" in str(program)
    assert f"infidelity of {error:.1e}" in str(program)


@pytest.mark.parametrize(("shape", "through_qiskit"), [("line", False), ("grid", True)])
def test_routed_laser_programs_agree_with_cirq(shape, through_qiskit):
    twin, backend = (
        random_twin((3,) * 4, 16, np.random.default_rng(3)),
        Rb87Backend(4, shape, periods=4),
    )
    item = qiskit.transpile(twin.ours.to_qiskit(), backend) if through_qiskit else twin.ours
    counts = backend.run(item, shots=10000, seed=1).result().get_counts()
    assert_counts_follow(counts, np.abs(twin.unitary()[:, 0]) ** 2, twin.dims)
