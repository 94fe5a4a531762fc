"""What a pulse program would lose without any bath, cause by cause."""

import math
from collections.abc import Mapping, Sequence

from qudit_gcdd._tables import Summarised, Summary

LONG_NOTE = (
    "The program is too long for error_budget(). Make the pulses for a part of the circuit to see "
    "what the drive costs."
)


class ErrorBudget(Summarised, dict[str, float]):
    """The average gate infidelity from each cause alone. It is a dict, and prints as a table.

    Attributes:
        photons: The mean number of photons that the real atoms scatter.
        leakage: The probability that an atom leaves the levels of its qudit.
        idealised_interactions: Whether gates rely on terms between atoms, whose error is unknown.
    """

    def __init__(
        self,
        causes: Mapping[str, float],
        photons: float,
        leakage: float,
        idealised_interactions: bool,
        notes: Sequence[str] = (),
        meanings: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(causes)
        self.photons, self.leakage = photons, leakage
        self.idealised_interactions, self._notes = idealised_interactions, tuple(notes)
        self._meanings = {
            "sampling": "the held samples against the continuous schedule",
            **(meanings or {}),
        }

    @property
    def total(self) -> float:
        """The infidelity from all causes, taken as independent. For small ones it is their sum."""
        return 1 - math.prod(1 - error for error in self.values())

    def __repr__(self) -> str:
        return self.summary()

    def _summary(self) -> Summary:
        rows = [(cause, f"{x:.2e}", self._meanings.get(cause, "")) for cause, x in self.items()]
        rows.append(("total", f"{self.total:.2e}", "taking the causes as independent"))
        if self.idealised_interactions:
            rows.append(("two-atom terms", "in use", "idealised: their error is not in the total"))
        else:
            rows.append(("two-atom terms", "not in use", "nothing is idealised"))
        notes = list(self._notes)
        if self.photons:
            notes.append(f"{self.photons:.3g} photons scatter; leakage {self.leakage:.3g}.")
        elif self.leakage:
            notes.append(f"Leakage {self.leakage:.3g}.")
        title = "Error budget on the real atom, without bath noise (average gate infidelity)"
        return Summary(title, ("cause", "infidelity", ""), rows, notes)
