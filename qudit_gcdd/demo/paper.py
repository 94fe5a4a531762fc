"""The paper's qutrit Hadamard gate, from the circuit to lasers and a verified fidelity."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from qudit_gcdd._tables import Summary
from qudit_gcdd.backends import Rb87Backend
from qudit_gcdd.circuit import QuditCircuit
from qudit_gcdd.noise import NoiseModel, OhmicBath
from qudit_gcdd.simulation import Report, verify
from qudit_gcdd.transpiler import transpile

GATE_TIME = 1e-3
"""In seconds: the compiler's default. The paper's results depend only on ratios to it."""

FREQUENCIES = (2, 4, 16)
"""The paper's n: control periods per correlation time of the bath, a quarter of the gate time."""


def paper_noise(dims: tuple[int, ...], gate_time: float) -> NoiseModel:
    """Damping and dephasing on every site, by baths whose cutoff and kT/h are 4 / gate_time."""
    return NoiseModel.damping_and_dephasing(dims, OhmicBath(4 / gate_time, 4 / gate_time))


def paper_hadamard() -> QuditCircuit:
    """The qutrit Hadamard gate, with the generator that the paper gives it."""
    root = np.sqrt(3)
    lower = [-2, 2 * root + 1, 2 * root + 1]
    circuit = QuditCircuit([3], "Hadamard")
    circuit.hamiltonian(
        np.array([[4 * root - 2, -2, -2], lower, lower]), np.pi / (4 * root), 0, "H"
    )
    return circuit


def paper_table(folder: Path, announce: Callable[[str], None]) -> tuple[dict[str, Any], str]:
    """The fidelities as data and as text. The figures are saved in `folder`."""
    from qudit_gcdd.visualization import plot_channels, plot_fidelity

    circuit, noise = paper_hadamard(), paper_noise((3,), GATE_TIME)
    backend = Rb87Backend(noise=noise, gate_time=GATE_TIME)
    reports: dict[str, Report] = {}

    def fidelity(name: str, subject: Any) -> float:
        announce(f"[{len(reports) + 1}/{1 + 3 * len(FREQUENCIES)}] verifying: {name}")
        reports[name] = verify(subject, noise, "1", "native" if "tuned" in name else None)
        return reports[name].fidelity

    unprotected = fidelity("unprotected", transpile(circuit, backend, control="none"))
    rows = []
    for n in FREQUENCIES:
        standard, tuned = (
            transpile(circuit, backend, periods=4 * n, control=c) for c in ("standard", "tuned")
        )
        program = backend.to_pulses(standard)
        row = {"n": n, "periods": 4 * n, "unprotected": unprotected}
        for name, subject in (("standard", standard), ("lasers", program), ("tuned", tuned)):
            row[name] = fidelity(f"{name}, n = {n}", subject)
        rows.append(row)

    figures = [folder / "fidelity.png", folder / "channels.png"]
    plot_fidelity({k: report for k, report in reports.items() if "lasers" not in k}, figures[0])
    plot_channels(program, figures[1], period=0)
    budget, engine = program.error_budget(), reports["unprotected"].engine
    table = Summary(
        f"Fidelity of the qutrit Hadamard gate from m = 0, under the paper's noise (by {engine})",
        list(rows[0]),
        [[f"{x:.6f}" if isinstance(x, float) else str(x) for x in row.values()] for row in rows],
        [
            "n: control periods per correlation time of the bath, which is a quarter of the gate.",
            "standard: the paper's control. lasers: its nine sampled channels on the paper's atom.",
            "tuned: a control fitted to the noise, at the same drive, by the native engine.",
            "",
            f"These lasers would fail on real Rb-87. At n = {FREQUENCIES[-1]} it would scatter "
            f"{budget.photons:.0f} photons, and its other",
            f"excited levels alone give a gate infidelity of {budget['other hyperfine levels']:.2f}"
            ". A shaped control does work there:",
        ],
    )
    data = {
        "engine": engine,
        "rows": rows,
        "real_atom": dict(budget),
        "figures": list(map(str, figures)),
    }
    return data, str(table)
