"""A pulse program in the units of a laboratory."""

import numpy as np
from scipy.constants import hbar, speed_of_light

from qudit_gcdd._tables import Summary, quantity
from qudit_gcdd.backends.rb87.atom import Levels, levels_of
from qudit_gcdd.backends.rb87.budget import cost_in_words, elimination_and_excitation, photons
from qudit_gcdd.errors import InputError
from qudit_gcdd.pulses import PulseProgram, comparison
from qudit_gcdd.pulses.budget import LONG_NOTE
from qudit_gcdd.pulses.channels import Channel
from qudit_gcdd.pulses.spectra import bandwidth_text

_CHANNELS_SHOWN = 18
"""A judgement: the channels of two atoms fit on a screen."""


def intensity(model: Levels, amplitude: float) -> float:
    """The intensity in W/m^2 of a laser with |Omega| = `amplitude` in rad/s.

    A coupling of 1 is a transition that carries a third of the linewidth, which fixes its dipole d.
    Then hbar Omega = d E / 2, and the intensity is eps_0 c E^2 / 2.
    """
    frequency, linewidth = 2 * np.pi * model.resonance_hz, 2 * np.pi * model.linewidth_hz
    return 2 * hbar * frequency**3 * amplitude**2 / (np.pi * speed_of_light**2 * linewidth)


def magnetic_amplitude(model: Levels, amplitude: float) -> float:
    """The amplitude in tesla of a microwave field with |Omega| = `amplitude` in rad/s.

    A field B cos(w t) along z shifts m = +1 by the Zeeman coefficient times B cos(w t), and in the
    model by 2 Omega <+1| D_0 |+1> cos(w t).
    """
    return amplitude / np.pi * float(abs(model.couplings[1, 2, 2] / model.zeeman_hz_per_tesla))


def program_summary(program: PulseProgram, title: str) -> Summary:
    """The peaks of each channel, and what the real atom would do."""
    header = ["channel", "detuning", "peak Omega/2pi", "Omega/Delta", "99% bandwidth"]
    header.append("peak intensity" if program.drive == "laser" else "peak field")
    rows = [_row(program, channel) for channel in program.channels[:_CHANNELS_SHOWN]]
    if len(program.channels) > _CHANNELS_SHOWN:
        rows.append((f"{len(program.channels) - _CHANNELS_SHOWN} more", *[""] * 5))
    notes = [f"{quantity(program.duration, 's')} at {quantity(1 / program.dt, 'samples/s')}."]
    if program.interactions:
        notes.append(
            f"Terms between atoms: {len(program.interactions)}. They are idealised: the "
            f"{program.drive} channels cannot make them, and no mechanism is modelled."
        )
    if program.is_long:
        notes.append(LONG_NOTE)
    elif program.num_samples:
        notes += _real_atom_notes(program)
    return Summary(title, header, rows, notes)


def _row(program: PulseProgram, channel: Channel) -> tuple[str, ...]:
    peak, model = channel.track.peak, levels_of(program)
    strength = "unknown"
    if model.drive == "laser" and model.linewidth_hz:
        strength = quantity(intensity(model, peak) / 1e4, "W/cm^2")
    elif model.drive == "microwave" and model.zeeman_hz_per_tesla:
        strength = quantity(magnetic_amplitude(model, peak), "T")
    return (
        channel.name,
        quantity(channel.detuning_hz, "Hz"),
        quantity(peak / (2 * np.pi), "Hz"),
        f"{peak / (2 * np.pi * -channel.detuning_hz):.3g}",
        bandwidth_text(program, channel),
        strength,
    )


def _real_atom_notes(program: PulseProgram) -> list[str]:
    notes, schedule = [], program.schedule
    if program.solved_for == "ideal":
        try:
            real = program.on_atom("real")
        except InputError as obstacle:
            return [f"These pulses are for the ideal atom only: {obstacle}."]
        wanted = comparison.intended(schedule)
        error = comparison.infidelity(schedule, wanted, comparison.played(real))
        left_out = "F' = 1 and 2" if program.drive == "laser" else "the counter-rotating terms"
        rough = comparison.is_rough(schedule)
        notes.append(
            f"These pulses are for the ideal atom. On real Rb-87, {left_out} alone would give an "
            f"average gate infidelity of {'roughly ' * rough}{error:.2g}."
        )
    if count := photons(program):
        notes.append(
            f"Real atoms would scatter {count:.3g} photons, and one is enough to spoil the state. "
            f'drive="microwave" scatters none.'
        )
    if (cost := elimination_and_excitation(program)) is None or cost > 1e-3:
        shown = "include" if program.atom == "real" else "leave out"
        notes.append(
            f"On this atom, verify and run {shown} adiabatic elimination and auxiliary excitation: "
            f"{cost_in_words(program, cost)}. A longer gate time lowers both."
        )
    return [*notes, "error_budget() gives every cause of error."]
