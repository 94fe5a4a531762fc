"""The result of a verification."""

from dataclasses import dataclass

import numpy as np
from qiskit.quantum_info import DensityMatrix

from qudit_gcdd.schedule.tables import Summarised, Summary, quantity


@dataclass(frozen=True, eq=False, repr=False)
class Report(Summarised):
    """How close the simulated state stays to the one that the circuit asks for.

    Attributes:
        times: Seconds, from 0 to the end of the schedule.
        fidelities: The state fidelity with the ideal evolution at each of `times`.
        final_state: The density matrix at the end, on the circuit's wires and in their order.
        engine: The engine that solved the equation.
        tol: The error allowed in `fidelity`.
        min_eigenvalue: The lowest eigenvalue of the state at any of `times`. The Redfield
            equation can make it negative.
        leakage: The probability that an atom has left its qudit's levels. `final_state` has the
            trace 1 - leakage, and a lost atom counts as fidelity zero.
    """

    times: np.ndarray
    fidelities: np.ndarray
    final_state: DensityMatrix
    engine: str
    tol: float
    min_eigenvalue: float
    leakage: float

    @property
    def fidelity(self) -> float:
        """The state fidelity at the end."""
        return float(self.fidelities[-1])

    def _summary(self) -> Summary:
        rows = [
            ("infidelity", f"{1 - self.fidelity:.3e}"),
            ("duration", quantity(self.times[-1], "s")),
            ("engine", f"{self.engine}, tol {self.tol:g}"),
        ]
        if self.leakage:
            rows.append(("leakage", f"{self.leakage:.3e}"))
        notes = []
        if self.min_eigenvalue < -self.tol:
            notes.append(f"Positivity was lost: lowest eigenvalue {self.min_eigenvalue:.2e}.")
        digits = max(6, round(-np.log10(self.tol)))
        return Summary(f"Report: fidelity {self.fidelity:.{digits}f}", (), rows, notes)
