"""A device of any dimensions that plays a schedule as it is."""

from collections.abc import Sequence
from typing import Any

from qudit_gcdd import _checks
from qudit_gcdd._threads import one_thread
from qudit_gcdd.backends.base import QuditBackend
from qudit_gcdd.errors import DeviceLimitError
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.transpiler.device import DEFAULT_GATE_TIME, DEFAULT_PERIODS


@one_thread
class GenericQuditBackend(QuditBackend):
    """Sites of any dimensions, which can realise any Hamiltonian on coupled sites.

    Args:
        dims: The dimension of each site.
        coupling_map: "line", "grid", "full", a list of pairs or a `CouplingMap`. None is "full".
        noise: The noise on the sites.
        max_drive_hz: The widest spectrum of H_c, over 2 pi, that a site can be driven with.
        gate_time, periods, control: The defaults when compiling for this device.

    >>> from qudit_gcdd import QuditCircuit
    >>> qc = QuditCircuit([2, 3])
    >>> qc.x(0)
    >>> qc.csum(0, 1)
    >>> qc.x(1)
    >>> GenericQuditBackend([2, 3]).run(qc, shots=10).result().get_counts()
    {'21': 10}
    """

    def __init__(
        self,
        dims: Sequence[int],
        coupling_map: Any = None,
        noise: NoiseModel | None = None,
        *,
        max_drive_hz: float | None = None,
        gate_time: float = DEFAULT_GATE_TIME,
        periods: int = DEFAULT_PERIODS,
        control: str = "auto",
    ) -> None:
        coupling_map = "full" if coupling_map is None else coupling_map
        super().__init__("generic_qudit", dims, coupling_map, noise, gate_time, periods, control)
        self._max_drive_hz = (
            None if max_drive_hz is None else _checks.positive("max_drive_hz", max_drive_hz)
        )

    def check_limits(self, schedule: ProtectedSchedule) -> None:
        """Raise a `DeviceLimitError` if the control needs more than `max_drive_hz`."""
        limit, drive = self._max_drive_hz, schedule.peak_drive_hz
        if limit is not None and drive > limit * (1 + 1e-12):
            raise DeviceLimitError(
                f"the control needs {drive:.6g} Hz of drive, above max_drive_hz = {limit:.6g} Hz; "
                f"a gate time of {1.001 * schedule.gate_time * drive / limit:.4g} s would fit"
            )
