"""The Rb-87 device."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from qudit_gcdd import _checks
from qudit_gcdd._threads import one_thread
from qudit_gcdd.backends.base import MAX_SITES
from qudit_gcdd.backends.pulsed import PulseBackend
from qudit_gcdd.backends.rb87.atom import require_qutrits
from qudit_gcdd.backends.rb87.laser import LaserDrive
from qudit_gcdd.backends.rb87.microwave import MicrowaveDrive
from qudit_gcdd.backends.rb87.raman import RamanModel
from qudit_gcdd.backends.rb87.rf import RfModel
from qudit_gcdd.backends.rb87.rydberg.gate import Blockade
from qudit_gcdd.backends.shaped.drive import ShapedDrive
from qudit_gcdd.errors import InputError
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.pulses import ControlErrors
from qudit_gcdd.pulses.drive import Drive
from qudit_gcdd.schedule import ProtectedSchedule

RESONANT_DRIVES = {model.drive: model for model in (RfModel, RamanModel)}
_COLOUR_DRIVES = {drive.name: drive for drive in (LaserDrive, MicrowaveDrive)}
DRIVES = (*_COLOUR_DRIVES, *RESONANT_DRIVES)

_RESONANT_DEFAULTS = {
    "bias_field_tesla": 1e-3,
    "max_amplitude_hz": 50e3,
    "amplitude_rms": 3e-3,
    "max_sample_rate_hz": 1e8,
}
"""An ordinary laboratory: 10 G, a Rabi frequency of 100 kHz, and a good waveform generator."""

_BLOCKADE = {field.name for field in fields(Blockade)}
_RESONANT_ONLY = {"bias_field_tesla", "amplitude_rms", *_BLOCKADE}


@one_thread
class Rb87Backend(PulseBackend):
    """Qutrits in F = 1 of Rb-87.

    Arguments left at None get the drive's defaults, which docs/shaped.md and docs/atom.md list.

    Args:
        num_atoms: The number of atoms.
        coupling_map: "line", "grid", "full", a list of pairs or a `CouplingMap`. Gates between
            coupled atoms are Rydberg pulses under "rf" and "raman", and else idealised.
        noise: The noise on the atoms.
        atom: "ideal" is the paper's, with one excited level that never decays. "real" has
            F' = 0, 1, 2 and spontaneous emission; under microwaves, the counter-rotating terms.
            The default is "ideal" for the paper's drives, and "real" for "rf" and "raman".
        drive: "rf" is a resonant field with shaped waveforms, and "raman" the same by two beams
            that address one atom. The paper's nine channels are "laser", through the D2 line, and
            "microwave", through F = 2.
        detunings_hz: Three different negative detunings, from F' = 0 or from F = 2.
        max_amplitude_hz: The largest |Omega| / 2 pi of a channel. `math.inf` lifts a limit.
        max_sample_rate_hz: The most samples per second.
        max_detuning_hz: The largest size of a detuning.
        max_amplitude_over_detuning: The largest |Omega / Delta| of a channel. It also bounds the
            two-photon coupling of two colours over their difference.
        gate_time, periods, control: The defaults when compiling for this device.
        control_errors: The errors of the drive with which `run` plays the pulses.
        bias_field_tesla: For "rf" and "raman": the static field along z. The default is 10 G.
        amplitude_rms: For those: the relative error of an atom's amplitude from run to run, where
            `noise` names none. Waveforms are shaped against it, and `run` and the budget count it.
        blockade_hz, rydberg_lifetime: For those: V / 2 pi between coupled atoms (450 MHz), and the
            lifetime in seconds (88 us).
        max_rydberg_rabi_hz, doppler_hz: The largest Rabi frequency of a Rydberg pulse (5 MHz), and
            the rms detuning of an atom in it (0).

    `run` plays the pulses on this backend's atom, also those of a program made for the other. It
    has the further options `sample_rate_hz`, as for `to_pulses`, and `control_errors`.

    >>> from qudit_gcdd import QuditCircuit, transpile
    >>> qc = QuditCircuit([3])
    >>> qc.x(0)
    >>> backend = Rb87Backend()
    >>> program = backend.to_pulses(transpile(qc, backend, periods=8))
    >>> len(program.channels), program.channels[0].name
    (9, 'atom0_colour0_minus')
    >>> backend.run(program, shots=10).result().get_counts()
    {'1': 10}
    """

    def __init__(
        self,
        num_atoms: int = 1,
        coupling_map: Any = "line",
        noise: NoiseModel | None = None,
        atom: str | None = None,
        drive: str = "laser",
        *,
        detunings_hz: Sequence[float] | None = None,
        max_amplitude_hz: float | None = None,
        max_sample_rate_hz: float | None = None,
        max_detuning_hz: float | None = None,
        max_amplitude_over_detuning: float | None = None,
        gate_time: float | None = None,
        periods: int | None = None,
        control: str = "auto",
        control_errors: ControlErrors | None = None,
        bias_field_tesla: float | None = None,
        amplitude_rms: float | None = None,
        blockade_hz: float | None = None,
        rydberg_lifetime: float | None = None,
        max_rydberg_rabi_hz: float | None = None,
        doppler_hz: float | None = None,
    ) -> None:
        arguments = {
            "detunings_hz": detunings_hz,
            "max_amplitude_hz": max_amplitude_hz,
            "max_sample_rate_hz": max_sample_rate_hz,
            "max_detuning_hz": max_detuning_hz,
            "max_amplitude_over_detuning": max_amplitude_over_detuning,
            "bias_field_tesla": bias_field_tesla,
            "amplitude_rms": amplitude_rms,
            "blockade_hz": blockade_hz,
            "rydberg_lifetime": rydberg_lifetime,
            "max_rydberg_rabi_hz": max_rydberg_rabi_hz,
            "doppler_hz": doppler_hz,
        }
        given: dict[str, Any] = {
            name: value for name, value in arguments.items() if value is not None
        }
        resonant = _checks.choice("drive", drive, DRIVES) in RESONANT_DRIVES
        if atom is None:
            atom = "real" if resonant else "ideal"
        takes = {*_RESONANT_DEFAULTS, *_BLOCKADE} if resonant else arguments.keys() - _RESONANT_ONLY
        if extra := [name for name in given if name not in takes]:
            raise InputError(f"{extra[0]} has no effect with drive={drive!r}")
        num_atoms = _checks.integer("num_atoms", num_atoms, 1, MAX_SITES)
        hardware: Drive
        self._detunings_hz: tuple[float, ...]
        if resonant:
            given = {**_RESONANT_DEFAULTS, **given}
            rate = given.pop("max_sample_rate_hz")
            model = RESONANT_DRIVES[drive].at(**given)
            hardware, self._detunings_hz = ShapedDrive(model, rate, atom, model.area_cost), ()
            default_periods = 1
        else:
            hardware = colours = _COLOUR_DRIVES[drive](atom, given.pop("detunings_hz", None), given)
            self._detunings_hz, defaults = colours.detunings_hz, colours.defaults
            default_periods = defaults.periods[atom]
            if gate_time is None:
                gate_time = defaults.gate_time if num_atoms == 1 else defaults.gate_time_for_several
        super().__init__(
            f"rb87_{atom}_{drive}",
            hardware,
            (3,) * num_atoms,
            coupling_map,
            noise,
            gate_time,
            default_periods if periods is None else periods,
            control,
            control_errors,
        )

    @property
    def detunings_hz(self) -> tuple[float, ...]:
        """The detuning of each colour."""
        return self._detunings_hz

    def _require_fit(self, schedule: ProtectedSchedule) -> None:
        require_qutrits(schedule)
        super()._require_fit(schedule)
