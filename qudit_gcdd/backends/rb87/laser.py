"""Lasers on the D2 line: the paper's drive."""

from qudit_gcdd.backends.rb87.amplitudes import PAPER, Method
from qudit_gcdd.backends.rb87.colours import ColourDrive, Defaults
from qudit_gcdd.backends.rb87.limits import DriveLimits


class LaserDrive(ColourDrive):
    """The paper's square root on its ideal atom, and solved amplitudes on the real one."""

    name = "laser"
    # The detunings are of the paper's order, and the limits those of a fast modulator. Scattering
    # grows with the periods, whatever the gate time, so the real atom gets one.
    defaults = Defaults(
        detunings_hz=(-1e9, -2e9, -3e9),
        limits=DriveLimits(500e6, 2.5e9, 5e9, 0.2),
        gate_time=1e-3,
        gate_time_for_several=1e-3,
        periods={"ideal": 64, "real": 1},
    )

    @property
    def _method(self) -> Method:
        return PAPER if self.variant == "ideal" else super()._method
