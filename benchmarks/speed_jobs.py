"""The jobs of `speed`, in the API of the first release, so that they run on either code.

`python -P speed_jobs.py JOB ARGUMENT...` runs one on the tree that PYTHONPATH names, and prints a
JSON record. `benchmarks` and `tests` below are that tree's own. A job prepares its input, times
its steps with `timed`, and returns its result as text.
"""

import json
import sys
import tempfile
import time
import warnings
from importlib import import_module
from importlib.util import find_spec
from itertools import combinations
from pathlib import Path

import numpy as np
import qiskit
from qiskit.transpiler import CouplingMap
from scipy.stats import unitary_group

import qudit_gcdd as gcdd
from benchmarks.measuring import brickwork, peak_megabytes
from qudit_gcdd.backends import Rb87Backend
from tests.support import BATH, DEPHASING, JZ, hadamard, noise_of, paper_noise, random_matrix

SECONDS = {}


def timed(step, function, repeats=1):
    """The result. The shortest of `repeats` wall times is recorded under `step`."""
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        SECONDS[step] = min(time.perf_counter() - start, SECONDS.get(step, np.inf))
    return result


def fourier(count=1):
    qc = gcdd.QuditCircuit([3] * count)
    qc.h(0)
    return qc


def csum_chain(qc, gates):
    for gate in range(gates):
        wire = gate % (qc.num_wires - 1)
        qc.csum(wire, wire + 1)
    return qc


def grid_circuits(gates):
    """A grid of 100 atoms, Haar-random gates on its edges, and that pattern on qubits."""
    backend, rng = Rb87Backend(100, "grid"), np.random.default_rng(0)
    edges = list(backend.coupling_map.get_edges())
    ours, qubits = gcdd.QuditCircuit([3] * 100), qiskit.QuantumCircuit(100)
    for number in rng.integers(len(edges), size=gates):
        ours.unitary(unitary_group.rvs(9, random_state=rng), edges[number])
        qubits.unitary(unitary_group.rvs(4, random_state=rng), edges[number])
    return backend, ours, qubits


def example():
    def script():
        noise = paper_noise()
        backend = Rb87Backend(noise=noise)
        schedule = gcdd.transpile(fourier(), backend, gate_time=1e-3, periods=32)
        program = backend.to_pulses(schedule)
        report = gcdd.verify(program, noise)
        counts = backend.run(program, shots=1000, seed=1).result().get_counts()
        return f"fidelity {report.fidelity:.8f} by {report.engine}, {counts}"

    return timed("whole script", script)


def engine(name, case):
    """The first call fits the bath, and the second finds the fit."""
    noise = paper_noise([3] * 3)
    if case == "schedule":
        played = gcdd.transpile(brickwork(3, 2), periods=16, noise=noise, control="standard")
    else:
        backend = Rb87Backend(3, noise=noise)
        played = backend.to_pulses(gcdd.transpile(csum_chain(fourier(3), 2), backend))
    for step in ("first", "second"):
        report = timed(step, lambda: gcdd.verify(played, noise, engine=name))
    return f"fidelity {report.fidelity:.8f}"


def ghz():
    """Counts are too coarse to compare accuracy, so the pulses are verified too, untimed."""
    noise, qc = paper_noise([3] * 3), csum_chain(fourier(3), 2)
    backend = Rb87Backend(3, noise=noise)
    schedule = timed("transpile", lambda: gcdd.transpile(qc, backend))
    counts = timed("run", lambda: backend.run(schedule, seed=1).result().get_counts())
    SECONDS["both"] = SECONDS["transpile"] + SECONDS["run"]
    report = gcdd.verify(backend.to_pulses(schedule), noise, engine="native")
    return f"fidelity {report.fidelity:.8f}, {counts}"


def pulses(case):
    if case == "haar":  # 20 layers hold 990 gates
        qc = brickwork(100, 20).compose(brickwork(20, 1, seed=1), list(range(20)))
    else:
        qc = csum_chain(gcdd.QuditCircuit([3] * 10), 45)
    backend = Rb87Backend(qc.num_wires)
    schedule = gcdd.transpile(qc, backend)
    program = timed("to_pulses", lambda: backend.to_pulses(schedule))
    samples = timed("one channel's samples", lambda: program.channels[0].samples)
    return (
        f"{len(schedule.gates)} gates, {len(program.channels)} channels of {len(samples)} samples, "
        f"the first with {np.sqrt(np.mean(abs(samples) ** 2)):.6e} rad/s rms"
    )


def entry_points():
    dims, rng = [2, 3, 4, 5], np.random.default_rng(0)
    mixed, joint = gcdd.QuditCircuit(dims), gcdd.NoiseModel(dims)
    mixed.h(0)
    for a, b in combinations(range(4), 2):
        joint.add(random_matrix(dims[a] * dims[b], rng, 0.1), [a, b], BATH)
    noise, pair = paper_noise(), paper_noise([3, 3])
    backend = Rb87Backend(noise=noise)
    csum = gcdd.transpile(csum_chain(gcdd.QuditCircuit([3, 3]), 1), periods=8)
    four = timed("time scales", lambda: gcdd.transpile(mixed, noise=joint, control="standard"))
    schedule = timed("tuning", lambda: gcdd.transpile(fourier(), backend, periods=32))
    program = timed("to_pulses", lambda: backend.to_pulses(schedule))
    timed("verify", lambda: gcdd.verify(program, noise, engine="native"))
    fidelity = timed("gate_fidelity", lambda: gcdd.gate_fidelity(csum, pair))
    timed("estimate_infidelity", lambda: gcdd.estimate_infidelity(csum, pair))
    timed("run", lambda: backend.run(program).result())
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pulses.npz")
        timed("save and load", lambda: (gcdd.save(program, path), gcdd.load(path)))
    return f"multipliers {four.frequency_multipliers}, gate fidelity {fidelity:.8f}"


def spectrum(kind):
    """The tables scatter as a single periodogram does."""
    hz, scatter = np.linspace(0, 1e5, 2001), np.random.default_rng(0).exponential(size=2001)

    def compiled():
        if kind == "classical":
            power = scatter * (1 / (1 + (hz / 1e3) ** 2) + 1e-5)
            noise = noise_of([3], (JZ, 0), bath=gcdd.ClassicalNoise(np.c_[hz, power]))
        elif kind == "quantum":
            density = scatter * hz * np.exp(-hz / 4e3)
            noise = paper_noise(bath=gcdd.SpectralBath(np.c_[hz, density], 4e3))
        else:
            noise = paper_noise()
        return gcdd.transpile(fourier(), noise=noise, gate_time=1e-3, periods=32), noise

    return f"estimated infidelity {gcdd.estimate_infidelity(*timed('transpile', compiled)):.4e}"


def compiler(gates):
    backend, ours, qubits = grid_circuits(int(gates))
    schedule = timed("transpile", lambda: gcdd.transpile(ours, backend))
    edges = CouplingMap(list(backend.coupling_map.get_edges()))
    options = {"coupling_map": edges, "basis_gates": ["u", "cx"], "optimization_level": 1}
    timed("Qiskit", lambda: qiskit.transpile(qubits, **options))
    return (
        f"{len(schedule.gates)} gates in {schedule.duration:.4g} s, "
        f"largest multiplier {max(schedule.frequency_multipliers)}"
    )


def large(count, layers):
    noise, qc = paper_noise([3] * int(count)), brickwork(int(count), int(layers))
    schedule = gcdd.transpile(qc, periods=16, noise=noise, control="standard")
    report = timed("verify", lambda: gcdd.verify(schedule, noise, engine="native"))
    return f"fidelity {report.fidelity:.8f}"


def heom():
    """QuTiP gets the loosest tolerance at which it is within 1e-6 of its own limit."""
    heom_solver = import_module("tests.heom").heom_solver
    schedule, noise = gcdd.transpile(hadamard()), noise_of([3], (DEPHASING, 0))
    report = timed("native, first", lambda: gcdd.verify(schedule, noise, "1", "native"))
    # So many calls last about as long as the peer's one, and see the same drift in speed.
    timed(
        "native, warm", lambda: [gcdd.verify(schedule, noise, "1", "native") for _ in range(200)], 2
    )
    SECONDS["native, warm"] /= 200
    converged = heom_solver(schedule, DEPHASING, BATH, 1, tolerance=1e-12)("1")
    for tolerance in (1e-8, 1e-9, 3e-10, 1e-10, 3e-11, 1e-11):
        solve = heom_solver(schedule, DEPHASING, BATH, 1, tolerance=tolerance)
        if abs(solve("1") - converged) < 1e-6:
            break
    fidelity = timed("HEOM", lambda: solve("1"), 2)
    return f"native {report.fidelity:.8f}; HEOM {fidelity:.8f} at tolerance {tolerance:g}"


JOBS = (example, engine, ghz, pulses, entry_points, spectrum, compiler, large, heom)


def main(name, *arguments):
    warnings.simplefilter("ignore", gcdd.QuditGCDDWarning)
    if find_spec("qiskit_dynamics"):
        import_module("qiskit_dynamics")
    ready = time.time()
    try:
        result = {job.__name__: job for job in JOBS}[name](*arguments)
    except gcdd.QuditGCDDError as error:
        result = f"refused: {error}"
    record = {"seconds": SECONDS, "result": result, "megabytes": peak_megabytes()}
    print(json.dumps(record | {"ready": ready, "package": gcdd.__file__}))


if __name__ == "__main__":
    main(*sys.argv[1:])
