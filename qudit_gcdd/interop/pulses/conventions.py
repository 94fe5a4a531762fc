"""What every export of channels shares."""

from typing import Any

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd.errors import InputError, warn
from qudit_gcdd.pulses import Channel, PulseProgram
from qudit_gcdd.pulses.channels import CarrierChannel
from qudit_gcdd.schedule import ProtectedSchedule

UNIT = "rad/s"


def checked_program(program: Any) -> PulseProgram:
    """A program with at least one sample."""
    if isinstance(program, ProtectedSchedule):
        raise InputError(
            "a schedule has no samples yet; make them with backend.to_pulses(schedule)"
        )
    if not _checks.instance("program", program, PulseProgram).num_samples or not program.channels:
        raise InputError("the program has no samples to export")
    return program


def warn_of_interactions(program: PulseProgram, target: str) -> None:
    """Warn if the channels, which are all that `target` holds, are not the whole program."""
    if program.interactions:
        warn(
            f"{target} holds only the channels of single atoms: {_interactions(program)}, so these "
            f"pulses alone do not make the circuit. They are kept by .npz, .json, to_solver and "
            f"to_qutip"
        )


def _interactions(program: PulseProgram) -> str:
    groups = sorted({term.atoms for term in program.interactions})
    atoms = " and ".join("-".join(map(str, group)) for group in groups[:8])
    return (
        f"the idealised interactions of atoms {atoms}{' and more' * (len(groups) > 8)} are left out"
    )


def carrier_hz(channel: Channel) -> float:
    """The f in Omega exp(+2 pi i f t), as other tools modulate: a carrier, or else -detuning."""
    return channel.carrier_hz if isinstance(channel, CarrierChannel) else -channel.detuning_hz


def checked_scale(program: PulseProgram, amplitude_scale: float | None) -> float:
    """The |Omega| in rad/s that an amplitude of 1 stands for; by default the largest one."""
    peak = max(channel.track.peak for channel in program.channels)
    if amplitude_scale is None:
        return peak * (1 + 1e-15) or 1.0  # rounding must not take an amplitude past 1
    if _checks.positive("amplitude_scale", amplitude_scale) < peak:
        raise InputError(
            f"amplitude_scale = {amplitude_scale:g} rad/s would clip the samples, which reach "
            f"{peak!r} rad/s"
        )
    return float(amplitude_scale)


def header(program: PulseProgram, interactions: bool = False) -> list[str]:
    """Lines that tell a person what the samples mean. Channel names are the only user's text."""
    atom = f" for the {program.solved_for} atom" * (len(program.model.variants) > 1)
    lines = [
        f"qudit-gcdd {program.drive} pulses{atom}",
        f"{program.num_samples} samples each held for dt = {program.dt!r} s from its time on",
        f"Samples are the complex Omega in {UNIT}: half the Rabi frequency",
        *program.model.conventions(),
    ]
    if program.interactions and not interactions:
        lines.append(f"INCOMPLETE: {_interactions(program)}")
    lines += [
        f"rydberg{k}: atoms {p.atoms[0]} and {p.atoms[1]} from {p.start!r} s with dt {p.dt!r} s"
        for k, p in enumerate(program.rydberg_pulses)
    ]
    return lines + [f"{c.name}: atom {c.atom} {frequency_text(c)}" for c in program.channels]


def frequency_text(channel: Channel) -> str:
    """What a header says of a channel's carrier."""
    if isinstance(channel, CarrierChannel):
        return f"carrier {channel.carrier_hz!r} Hz"
    return f"polarization {channel.polarization} detuning {channel.detuning_hz!r} Hz"


def with_rows(like: PulseProgram, rows: dict[str, np.ndarray]) -> PulseProgram:
    """`like` with the samples from a file, and a warning if the file lacks some channels."""
    program = like.with_samples(rows)
    if missing := [channel.name for channel in like.channels if channel.name not in rows]:
        warn(
            f"the file lacks {len(missing)} of the {len(like.channels)} channels, such as "
            f"{missing[0]}; those keep the samples of `like`"
        )
    return program
