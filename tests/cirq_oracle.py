"""Circuits built twice, here and from Cirq's own gates, with no converter in between."""

import cirq
import numpy as np
from scipy.stats import unitary_group

from qudit_gcdd import QuditCircuit

KINDS = ("h", "x", "z", "csum", "cz", "swap", "controlled", "unitary")


class Twin:
    def __init__(self, dims):
        self.dims, self.ours, self.operations = dims, QuditCircuit(dims), []
        self.qids = cirq.LineQid.for_qid_shape(dims)

    def add(self, kind, a, b, rng, inverse=False):
        """One gate on wire `a`, or on `a` and `b`."""
        (d, e), (p, q) = (self.dims[a], self.dims[b]), (self.qids[a], self.qids[b])
        step = QuditCircuit(self.dims)
        powers = {
            "x": cirq.XPowGate,
            "z": cirq.ZPowGate,
            "csum": cirq.XPowGate,
            "cz": cirq.ZPowGate,
        }
        if kind == "h":
            step.h(a)
            gates = [cirq.MatrixGate(np.fft.ifft(np.eye(d), norm="ortho"), qid_shape=[d])(p)]
        elif kind in ("x", "z"):
            getattr(step, kind)(a)
            gates = [powers[kind](dimension=d)(p)]
        elif kind in ("csum", "cz"):
            getattr(step, kind)(a, b)
            gates = [
                cirq.ControlledOperation([p], powers[kind](exponent=j, dimension=e)(q), [j])
                for j in range(d)
            ]
        elif kind == "swap" and d == e:
            step.swap(a, b)
            exchange = np.eye(d * d).reshape(d, d, d, d).swapaxes(0, 1).reshape(d * d, -1)
            gates = [cirq.MatrixGate(exchange, qid_shape=[d, d])(p, q)]
        elif kind == "controlled":
            matrix, level = unitary_group.rvs(e, random_state=rng), int(rng.integers(d))
            step.controlled(matrix, a, b, level)
            gates = [
                cirq.MatrixGate(matrix, qid_shape=[e])(q).controlled_by(p, control_values=[level])
            ]
        else:
            matrix = unitary_group.rvs(d * e, random_state=rng)
            step.unitary(matrix, [a, b])
            gates = [cirq.MatrixGate(matrix, qid_shape=[e, d])(q, p)]
        self.ours = self.ours.compose(step.inverse() if inverse else step)
        if inverse:
            gates = [
                cirq.MatrixGate(cirq.unitary(g).conj().T, qid_shape=cirq.qid_shape(g))(*g.qubits)
                for g in reversed(gates)
            ]
        self.operations += gates

    def unitary(self):
        return cirq.Circuit(self.operations).unitary(
            qubit_order=self.qids[::-1], qubits_that_should_be_present=self.qids
        )


def random_twin(dims, gates, rng):
    twin = Twin(dims)
    for _ in range(gates):
        a, b = rng.permutation(len(dims))[:2].tolist()
        twin.add(rng.choice(KINDS), a, b, rng, inverse=rng.random() < 0.3)
    return twin


def assert_counts_follow(counts, probabilities, dims):
    """Every outcome's count is within five standard deviations of its mean."""
    shots, found = sum(counts.values()), np.zeros(len(probabilities))
    for digits, count in counts.items():
        found[np.ravel_multi_index([int(digit) for digit in digits], dims[::-1])] = count
    mean = shots * probabilities
    assert not found[probabilities < 1e-20].any()
    assert np.all(np.abs(found - mean) <= 5 * np.sqrt(mean) + 2)
