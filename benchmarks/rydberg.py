"""Circuits of Rydberg pulses on real atoms, under the laboratory's noise."""

import warnings
from functools import partial

import numpy as np
from scipy.stats import unitary_group

from benchmarks.measuring import timed
from qudit_gcdd import QuditCircuit, gate_fidelity, transpile, verify
from qudit_gcdd.backends import Rb87Backend, laboratory_noise
from qudit_gcdd.tuning.synthesis.two_qutrits import synthesize

warnings.filterwarnings("ignore", ".*an atom leaked")


def atoms(count, drive="rf", **options):
    return Rb87Backend(count, noise=laboratory_noise(count), atom="real", drive=drive, **options)


def ghz(count):
    qc = QuditCircuit([3] * count)
    qc.h(0)
    for wire in range(count - 1):
        qc.csum(wire, wire + 1)
    return qc


total = QuditCircuit([3, 3])
total.csum(0, 1)
for options in ({}, {"control": "none"}, {"doppler_hz": 4e4}, {"bias_field_tesla": 5e-4}):
    backend = atoms(2, **options)
    program = backend.to_pulses(transpile(total, backend))
    found = gate_fidelity(program, backend.noise)
    decay = program.error_budget()["Rydberg decay"]
    print(f"CSUM {options}: {1 - found:.2e} +- {found.standard_error:.0e}, decay {decay:.2e}")

for control in ("auto", "none"):
    backend = atoms(3, control=control)
    report = verify(backend.to_pulses(transpile(ghz(3), backend)), backend.noise)
    print(f"GHZ of three, control {control}: {report.fidelity:.4f} +- {report.standard_error:.0e}")

result, seconds = timed(lambda: atoms(6).run(ghz(6), shots=1000, seed=1).result())
good = sum(result.get_counts().get(digit * 6, 0) for digit in "012")
print(f"GHZ of six, compiled and run in {seconds:.1f} s: {good} of 1000 shots agree")

gates = unitary_group.rvs(9, 20, random_state=0)
circuits, seconds = zip(*(timed(partial(synthesize, gate)) for gate in gates), strict=True)
worst = max(np.abs(c.matrix() - gate).max() for c, gate in zip(circuits, gates, strict=True))
print(
    f"20 random gates: {max(c.cz_count for c in circuits)} pulses, median {np.median(seconds):.2f} "
    f"s, worst {max(seconds):.2f} s, largest error in an entry {worst:.0e}"
)
