"""What a search returns."""

from dataclasses import dataclass
from typing import Literal

from qudit_gcdd.control.waveform import Waveform

PROTECTED_SHARE = 1e-2
"""A waveform counts as protected if it leaves less than this share of the unaveraged error. In the
trials, gates at the default duration left under 2e-3, and the shortest ones about 0.1.
"""


@dataclass(frozen=True, eq=False)
class Shaped:
    """A waveform that makes its gate exactly and keeps the limit.

    Attributes:
        waveform: What to play.
        infidelity: The predicted mean average-gate infidelity from the noise and the amplitude
            error, without the area's cost. For repeats it is that of one of them.
        leftover: The error that the search minimised, as a share of what no averaging leaves.
    """

    waveform: Waveform
    infidelity: float
    leftover: float

    @property
    def protected(self) -> bool:
        """Whether the noise is well averaged. If not, the gate is short or the noise is fast."""
        return self.leftover < PROTECTED_SHARE


@dataclass(frozen=True)
class Failure:
    """Why there is no waveform.

    Attributes:
        reason: "too short", for which a longer duration should help; "too long",
            if the gate holds too many of the device's fastest cycles to search; or
            "too few samples".
        message: The figures, and what would help.
    """

    reason: Literal["too short", "too long", "too few samples"]
    message: str
