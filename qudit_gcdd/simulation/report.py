"""The results of a verification and of an estimate."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from qiskit.quantum_info import DensityMatrix

from qudit_gcdd._tables import Summarised, Summary, quantity
from qudit_gcdd._threads import one_thread


class _OnRequest:
    """A field that may be given as a function, which is called when it is first read."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __set__(self, report: "Report", value: DensityMatrix | Callable[[], DensityMatrix]) -> None:
        vars(report)[self._name] = value

    def __get__(self, report: "Report | None", owner: type) -> Any:
        if report is None:
            return self
        if callable(value := vars(report)[self._name]):
            value = vars(report)[self._name] = value()
        return value


@one_thread
@dataclass(frozen=True, eq=False, repr=False)
class Report(Summarised):
    """How close the simulated state stays to the one that the circuit asks for.

    Attributes:
        times: Seconds, from 0 to the end of the schedule.
        fidelities: The state fidelity with the ideal evolution at each of `times`.
        final_state: The density matrix at the end, on the circuit's wires and in their order. It
            is built when it is first read: for eight qutrits it takes 0.7 GB.
        engine: The engine that was used.
        tol: The error allowed in `fidelity`.
        min_eigenvalue: The lowest eigenvalue of the state at any of `times`. The Redfield
            equation can make it negative.
        leakage: The probability that an atom has left its qudit's levels. `final_state` has the
            trace 1 - leakage, and a lost atom counts as fidelity zero.
        standard_error: That of `fidelity`, from sampling the noise. It is 0 if nothing was sampled.
        notes: What a reader should know of how the result was found, and of what it leaves out.
    """

    times: np.ndarray
    fidelities: np.ndarray
    final_state: DensityMatrix
    engine: str
    tol: float
    min_eigenvalue: float
    leakage: float
    standard_error: float = 0.0
    notes: tuple[str, ...] = ()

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
        if self.standard_error:
            rows.insert(1, ("standard error", f"{self.standard_error:.1e}"))
        if self.leakage:
            rows.append(("leakage", f"{self.leakage:.3e}"))
        notes = list(self.notes)
        if self.min_eigenvalue < -self.tol:
            notes.append(f"Positivity was lost: lowest eigenvalue {self.min_eigenvalue:.2e}.")
        digits = max(6, round(-np.log10(self.tol)))
        return Summary(f"Report: fidelity {self.fidelity:.{digits}f}", (), rows, notes)


Report.final_state = _OnRequest("final_state")


class GateFidelity(float):
    """An average gate fidelity. It is a float, and also says how it was found.

    Attributes:
        engine, standard_error, notes: As in a `Report`.
    """

    engine: str
    standard_error: float
    notes: tuple[str, ...]

    def __new__(
        cls,
        value: float,
        engine: str = "",
        standard_error: float = 0.0,
        notes: tuple[str, ...] = (),
    ) -> Self:
        self = super().__new__(cls, value)
        self.engine, self.standard_error, self.notes = engine, standard_error, notes
        return self

    def summary(self) -> str:
        """A description for people."""
        rows = [("infidelity", f"{1 - self:.3e}"), ("engine", self.engine)]
        if self.standard_error:
            rows.insert(1, ("standard error", f"{self.standard_error:.1e}"))
        return str(Summary(f"Average gate fidelity {self:.6f}", (), rows, self.notes))


class InfidelityEstimate(float):
    """An average gate infidelity. It is a float, and also says where the error comes from.

    Attributes:
        incoherent: The part from decoherence, and from what varies between runs.
        coherent: The part from the baths' Lamb shift, a unitary error.
        by_bath: The share of each label in the noise model.
        by_wire: The share of each physical site; a joint coupling is divided evenly.

    Both breakdowns add up to the total. A share is negative where its shift cancels another's.
    """

    incoherent: float
    coherent: float
    by_bath: dict[str, float]
    by_wire: dict[int, float]

    def __new__(
        cls,
        incoherent: float,
        coherent: float,
        by_bath: dict[str, float],
        by_wire: dict[int, float],
    ) -> Self:
        self = super().__new__(cls, incoherent + coherent)
        self.incoherent, self.coherent = incoherent, coherent
        self.by_bath, self.by_wire = by_bath, by_wire
        return self

    def __getnewargs__(self) -> Any:
        return self.incoherent, self.coherent, self.by_bath, self.by_wire

    def summary(self) -> str:
        """The largest shares, as a table."""
        return str(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()

    def _summary(self) -> Summary:
        sites = {f"site {site}": share for site, share in self.by_wire.items()}
        shares = [("incoherent", self.incoherent), ("coherent", self.coherent)]
        for breakdown in (self.by_bath, sites):
            shares += sorted(breakdown.items(), key=lambda item: -abs(item[1]))[:8]
        rows = [(name, f"{share:.3e}") for name, share in shares]
        notes = ["Above about 0.1, this is rough unless it comes from many small errors."] * (
            self > 0.1
        )
        notes += ["A negative share is a shift that cancels another."] * any(
            x < 0 for _, x in shares
        )
        return Summary(f"Estimated average gate infidelity {self:.3e}", (), rows, notes)
