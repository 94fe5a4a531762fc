"""Programs that several tests share. The searches are remembered, so each runs once."""

from functools import cache

import numpy as np

from qudit_gcdd import QuditCircuit, transpile
from qudit_gcdd.backends import DrivenQuditBackend, Rb87Backend, laboratory_noise

GATE_TIME = 200e-6
RAISING, PAULI_Z = np.eye(2, k=-1), np.diag([1.0, -1.0])


def circuit(*gates, dims=(3,)):
    """From tuples of a method's name and its arguments."""
    qc = QuditCircuit(dims)
    for name, *arguments in gates:
        getattr(qc, name)(*arguments)
    return qc


def atoms(drive="rf", count=1, **options):
    options = {"gate_time": GATE_TIME, **options}
    return Rb87Backend(count, noise=laboratory_noise(count), atom="real", drive=drive, **options)


@cache
def hadamard(drive="rf"):
    backend = atoms(drive)
    return backend.to_pulses(transpile(circuit(("h", 0)), backend))


def qubits(count=1, noise=None, **options):
    """The quickest device to shape for."""
    options = {"gate_time": 60e-6, **options}
    return DrivenQuditBackend(2e4 * PAULI_Z, [RAISING], 50e3, count, noise, **options)
