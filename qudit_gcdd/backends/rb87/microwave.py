"""Microwaves from F = 1 to F = 2, which scatter nothing."""

from collections.abc import Sequence

import numpy as np

from qudit_gcdd.backends.rb87.colours import ColourDrive, Defaults
from qudit_gcdd.backends.rb87.limits import DriveLimits
from qudit_gcdd.backends.rb87.rate import per_period
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.schedule import ProtectedSchedule

_SIDEBAND_CLEARANCE = 0.2
"""The distance from resonance, as a share of the sample rate, that is enough for a sideband.

Each of three colours rules out twice this share of all rates, so about one rate in five is left.
"""

_PER_CYCLE_FOR_SIDEBANDS = 128
"""Samples per cycle at which that clearance, 26 harmonics, passes a sideband's spread of 20."""


class MicrowaveDrive(ColourDrive):
    """Solved amplitudes, at a sample rate whose sidebands miss F = 2."""

    name = "microwave"
    # Odd multiples of one frequency have no multi-photon resonance with F = 2. Among several
    # atoms some run 9 to 27 times faster, and need a slower gate to keep Omega / Delta small.
    defaults = Defaults(
        detunings_hz=(-5e6, -7e6, -11e6),
        limits=DriveLimits(200e3, 10e6, 500e6, 0.05),
        gate_time=0.5,
        gate_time_for_several=5.0,
        periods={"ideal": 16, "real": 16},
    )

    def _default_rate(self, schedule: ProtectedSchedule, noise: NoiseModel | None) -> int:
        rate = super()._default_rate(schedule, noise)
        return _clear_of_sidebands(schedule, rate, self.detunings_hz)


def _clear_of_sidebands(
    schedule: ProtectedSchedule, rate: int, detunings_hz: Sequence[float]
) -> int:
    """The next samples per period at which no sideband of the staircase is near resonance.

    Held samples have sidebands at multiples of 1 / dt from each colour. If the auxiliary levels
    never decay, one that falls on them empties the qutrit, however weak it is. Harmonics and light
    shifts spread each sideband over about 20 times the control's frequency, so the rate is first
    raised until there is room between them.
    """
    rate = max(rate, per_period(schedule, _PER_CYCLE_FOR_SIDEBANDS))
    rates = rate + np.arange(min(max(rate, 32), 10**4))
    turns = np.outer(schedule.period / rates, detunings_hz)
    clearance = np.abs(turns - turns.round()).min(axis=1)
    return int(rates[np.argmax(np.minimum(clearance, _SIDEBAND_CLEARANCE))])
