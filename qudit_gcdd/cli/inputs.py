"""The options that the commands share, and the job that they describe."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import click

from qudit_gcdd import _checks
from qudit_gcdd.backends import GenericQuditBackend, Rb87Backend, laboratory_noise
from qudit_gcdd.backends.base import QuditBackend
from qudit_gcdd.backends.coupling import SHAPES
from qudit_gcdd.backends.pulsed import PulseBackend
from qudit_gcdd.backends.rb87.atom import ATOMS
from qudit_gcdd.backends.rb87.backend import DRIVES, RESONANT_DRIVES
from qudit_gcdd.backends.shaped.drive import ShapedDrive
from qudit_gcdd.backends.shaped.model import DrivenModel
from qudit_gcdd.circuit import QuditCircuit
from qudit_gcdd.control.shaped import ShapedControl
from qudit_gcdd.demo import paper_noise
from qudit_gcdd.errors import InputError
from qudit_gcdd.interop import load
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.pulses import PulseProgram
from qudit_gcdd.pulses.program import Subject, schedule_of
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.transpiler import transpile
from qudit_gcdd.transpiler.options import CONTROLS


def _multipliers(context: Any, parameter: Any, text: str | None) -> Any:
    if text is None or text == "ladder":
        return text
    try:
        return [int(item) for item in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"give integers such as 1,9, or ladder; got {text!r}") from None


_COMPILE_OPTIONS = {
    "gate_time": click.option(
        "--gate-time", type=float, help="Seconds per gate. [default: the device's]"
    ),
    "periods": click.option(
        "--periods", type=int, help="Control periods per gate. [default: the device's]"
    ),
    "target_infidelity": click.option(
        "--target-infidelity", type=float, help="Take the fewest periods that reach this."
    ),
    "control": click.option(
        "--control",
        type=click.Choice(CONTROLS),
        help="[default: auto, which tunes if --noise is given]",
    ),
    "frequency_multipliers": click.option(
        "--frequency-multipliers",
        callback=_multipliers,
        metavar="M,M,...",
        help="One per site, or ladder.",
    ),
    "optimization_level": click.option(
        "--optimization-level", type=int, help="0 keeps the gates as written. [default: 1]"
    ),
}
_ATOM_OPTIONS = ("bias_field_tesla", "max_amplitude_hz")
_OPTIONS = [
    click.argument("file", type=click.Path(path_type=Path)),
    click.option(
        "--noise",
        metavar="FILE|laboratory|paper",
        help="A noise model's JSON file; the field noise of an ordinary laboratory on Rb-87; or "
        "the paper's noise, whose cutoff and kT/h are 4 / gate time.",
    ),
    click.option(
        "--atom",
        type=click.Choice(ATOMS),
        help="Use Rb-87 atoms of this model, and their pulses.",
    ),
    click.option(
        "--drive",
        type=click.Choice(list(DRIVES)),
        help="Use Rb-87 atoms with this drive, and their pulses.",
    ),
    click.option(
        "--coupling",
        type=click.Choice(SHAPES),
        help="How the sites are coupled. [default: full; line for Rb-87]",
    ),
    click.option("--sample-rate-hz", type=float, help="The sample rate of Rb-87 pulses."),
    click.option("--bias-field-tesla", type=float, help="For rf and raman. [default: 1e-3]"),
    click.option("--max-amplitude-hz", type=float, help="The largest |Omega| / 2 pi on Rb-87."),
    click.option(
        "--like",
        type=click.Path(path_type=Path),
        help="The program whose samples a .csv or .npz FILE replaces.",
    ),
    *_COMPILE_OPTIONS.values(),
]


def job_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the input file, the device and the compiler's settings."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def _is_shaped(schedule: ProtectedSchedule) -> bool:
    return any(isinstance(control, ShapedControl) for control in schedule.controls)


def _assumed_coupling(compiled: Any) -> Any:
    """One that suits a compiled file: pulses that play together need atoms that are apart."""
    return [sites for sites, _ in schedule_of(compiled).endings] or "full"


@dataclass(frozen=True)
class Job:
    """A file's content, taken as far along the way to pulses as a command needs."""

    item: QuditCircuit | ProtectedSchedule | PulseProgram
    options: dict[str, Any]

    @classmethod
    def read(cls, options: dict[str, Any]) -> "Job":
        """Load the file, and refuse options that could have no effect on it."""
        if options["file"].suffix.lower() == ".csv" and not options["like"]:
            raise InputError("a .csv file holds only samples; name their program with --like")
        if options["noise"] is None and (
            options["control"] == "tuned" or options["target_infidelity"]
        ):
            raise InputError("--control tuned and --target-infidelity need --noise")
        like = options["like"] and load(options["like"], PulseProgram)
        item = load(options["file"], (QuditCircuit, ProtectedSchedule, PulseProgram), like=like)
        job = cls(item, options)
        idle = [] if isinstance(item, QuditCircuit) else list(_COMPILE_OPTIONS)
        if isinstance(item, PulseProgram):
            idle += ["sample_rate_hz", "drive", *_ATOM_OPTIONS]
        for name in (name for name in idle if options[name] is not None):
            raise InputError(
                f"--{name.replace('_', '-')} has no effect: {options['file']} holds a "
                f"{type(item).__name__}, which is already compiled"
            )
        return job

    @property
    def on_atoms(self) -> bool:
        """Whether the device plays pulses: Rb-87, or the device of a program."""
        names = ("atom", "drive", "sample_rate_hz", *_ATOM_OPTIONS)
        asked = any(self.options[name] is not None for name in names)
        return asked or isinstance(self.item, PulseProgram)

    @cached_property
    def noise(self) -> NoiseModel | None:
        """The noise model that --noise names."""
        name = self.options["noise"]
        if name == "laboratory":
            if set(self.item.dims) != {3}:
                raise InputError(
                    f"--noise laboratory is the field noise of Rb-87, whose sites have 3 levels, "
                    f"but the file has the dimensions {list(self.item.dims)}"
                )
            return laboratory_noise(len(self.item.dims))
        if name != "paper":
            if name is not None and not name.lower().endswith(".json"):
                raise InputError(f"--noise must be laboratory, paper or a .json file, got {name!r}")
            return None if name is None else load(name, NoiseModel)
        if not isinstance(self.item, QuditCircuit):
            return paper_noise(self.item.dims, schedule_of(self.item).gate_time)
        gate_time = self.options["gate_time"]
        if self.options["drive"] in RESONANT_DRIVES and gate_time is None:
            raise InputError(
                f"--noise paper scales with the gate time, which --drive {self.options['drive']} "
                f"chooses for the noise; give --gate-time, or use --noise laboratory"
            )
        if gate_time is None:
            gate_time = transpile(QuditCircuit(self.item.dims), self._device(None)).gate_time
        return paper_noise(self.item.dims, _checks.positive("gate_time", gate_time))

    @cached_property
    def backend(self) -> QuditBackend:
        """The device. It has the sites of the noise model, if there is one."""
        return self._device(self.noise)

    @cached_property
    def schedule(self) -> ProtectedSchedule:
        """The file's schedule, or its circuit compiled."""
        if not isinstance(self.item, QuditCircuit):
            return schedule_of(self.item)
        given = {
            name: self.options[name] for name in _COMPILE_OPTIONS if self.options[name] is not None
        }
        # With no device named, only wires that share a gate need separate time scales.
        named = self.on_atoms or self.options["coupling"] or self.noise
        return transpile(self.item, self.backend if named else None, **given)

    @cached_property
    def subject(self) -> Subject:
        """What the device plays: pulses on Rb-87, else the schedule."""
        if not isinstance(self.backend, PulseBackend):
            return self.schedule
        if isinstance(self.item, PulseProgram):
            return self.item.on_atom(self.backend.atom)
        return self.backend.to_pulses(self.schedule, self.options["sample_rate_hz"])

    def _device(self, noise: NoiseModel | None) -> QuditBackend:
        item, options = self.item, self.options
        fresh = isinstance(item, QuditCircuit)
        dims = noise.dims if noise and fresh else item.dims
        if not self.on_atoms:
            return GenericQuditBackend(dims, options["coupling"], noise)
        atom, drive = options["atom"], options["drive"] or "laser"
        coupling = options["coupling"] or ("line" if fresh else _assumed_coupling(item))
        if isinstance(item, PulseProgram):
            atom, drive = atom or item.atom, item.drive
            if isinstance(item.model, DrivenModel):  # which holds all of its device
                own = ShapedDrive(item.model, variant=atom)
                return PulseBackend(f"{atom}_{drive}", own, dims, coupling, noise, None, 1)
        elif isinstance(item, ProtectedSchedule) and _is_shaped(item) and not options["drive"]:
            raise InputError(
                f"{options['file']} holds shaped waveforms, and the default drive is the paper's "
                f"lasers; name the --drive that they were shaped for"
            )
        settings = {name: options[name] for name in _ATOM_OPTIONS}
        return Rb87Backend(len(dims), coupling, noise, atom, drive, **settings)
