import numpy as np
import pytest
from qiskit.providers import BackendV2, JobStatus
from qiskit.result import marginal_counts
from qiskit.transpiler import CouplingMap
from qiskit.visualization import plot_histogram

from qudit_gcdd import QuditCircuit, QuditGCDDError, transpile, verify
from qudit_gcdd.backends import GenericQuditBackend
from tests.cirq_oracle import assert_counts_follow
from tests.support import paper_noise


def levels(dims, values):
    qc = QuditCircuit(dims)
    for wire, value in enumerate(values):
        qc.permute(np.roll(range(dims[wire]), -value).tolist(), wire)
    return qc


def test_it_is_a_qiskit_backend():
    backend = GenericQuditBackend([2, 3, 4], CouplingMap([(0, 1), (2, 1)]))
    assert isinstance(backend, BackendV2)
    assert backend.num_qubits == 3
    assert set(backend.coupling_map.get_edges()) == {(0, 1), (1, 0), (1, 2), (2, 1)}


def test_counts_memory_and_seeds():
    qc, backend = levels([3, 2, 4], [2, 0, 0]), GenericQuditBackend([4, 3, 2])
    qc.h(2)
    job = backend.run([qc, qc], shots=200, seed=4)
    result = job.result()
    assert job.status() == JobStatus.DONE
    assert set(result.get_counts(0)) == {"002", "102", "202", "302"}
    assert result.get_memory(0) != result.get_memory(1)
    assert result.get_memory(0) == backend.run(qc, shots=200, seed=4).result().get_memory()
    assert result.get_memory(0).count("102") == result.get_counts(0)["102"]
    assert marginal_counts(result.get_counts(0), [0]) == {"2": 200}
    labels = plot_histogram(result.get_counts(0)).axes[0].get_xticklabels()
    assert [label.get_text() for label in labels] == ["002", "102", "202", "302"]


def test_partial_measurement_and_levels_above_nine():
    qc = levels([12, 2, 3], [11, 1, 2])
    backend = GenericQuditBackend(qc.dims)
    assert backend.run(qc, shots=3).result().get_counts() == {"2,1,11": 3}
    qc.measure([2, 1])
    assert backend.run(qc, shots=3).result().get_counts() == {"21": 3}


def test_noisy_counts_follow_the_verified_state():
    qc, noise = QuditCircuit([3, 2]), paper_noise([2, 3])
    qc.x(0)
    qc.csum(0, 1)
    backend = GenericQuditBackend([2, 3], noise=noise, periods=8, control="standard")
    probabilities = verify(
        transpile(qc, backend), noise, engine="native"
    ).final_state.probabilities()
    assert probabilities.max() < 0.9
    assert_counts_follow(
        backend.run(qc, shots=20000, seed=1).result().get_counts(), probabilities, (3, 2)
    )


def test_registers_beyond_a_density_matrix():
    qc = QuditCircuit([3] * 10)
    qc.h(0)
    for wire in range(9):
        qc.csum(wire, wire + 1)
    counts = GenericQuditBackend(qc.dims, "line").run(qc, seed=1).result().get_counts()
    assert set(counts) == {digit * 10 for digit in "012"}
    apart, noise = levels([3] * 25, [1] * 25), paper_noise([3] * 25)
    counts = (
        GenericQuditBackend(apart.dims, "line", noise)
        .run(apart, shots=100, seed=1)
        .result()
        .get_counts()
    )
    assert counts["1" * 25] > 95


def joined():
    qc = QuditCircuit([3] * 3)
    qc.csum(0, 2)
    return transpile(qc)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda b: b.run(joined()), r"sites \[0, 2\], which the device does not couple"),
        (lambda b: b.run(transpile(QuditCircuit([3]))), "but the device has"),
        (lambda b: b.run(QuditCircuit([3]), shots=0), "shots must be from 1"),
        (lambda b: b.run(QuditCircuit([3]), shot=10), "no option 'shot'"),
        (lambda b: b.run("circuit.qasm"), "got str"),
        (lambda b: b.run([]), "at least one"),
        (lambda b: GenericQuditBackend([3], noise=paper_noise([2])), "noise model has dimensions"),
        (lambda b: GenericQuditBackend([3, 3], [(0, 2)]), "site 2 is out of range"),
        (lambda b: GenericQuditBackend([3, 3], "ring"), "coupling_map must be one of"),
        (lambda b: GenericQuditBackend([3], max_drive_hz=1e3).run(levels([3], [1])), "would fit"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(QuditGCDDError, match=message):
        action(GenericQuditBackend([3] * 3, "line"))
