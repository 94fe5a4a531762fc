"""The channels of a pulse program."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qudit_gcdd import _checks
from qudit_gcdd._tables import quantity
from qudit_gcdd._threads import one_thread
from qudit_gcdd.errors import InputError, SizeLimitError
from qudit_gcdd.pulses import Channel, PulseProgram
from qudit_gcdd.pulses.channels import CarrierChannel, RydbergPulse
from qudit_gcdd.visualization.figures import Destination, finished, new_figure, unit_for

_POLARISATIONS = {-1: r"$\sigma^-$", 0: r"$\pi$", 1: r"$\sigma^+$"}
_RYDBERG = "#b2182b"
_STEPS_UP_TO = 2000
"""A judgement: more steps than this are narrower than a pixel."""

_MOST_POINTS = 2**21
"""Of a long program. A judgement: Matplotlib takes some seconds and 200 bytes for each."""


@one_thread
def plot_channels(
    program: PulseProgram, path: Destination = None, *, atom: int = 0, period: int | None = None
) -> Figure:
    """The amplitude and phase of each channel of one atom. All panels zoom together.

    The atom's Rydberg pulses are marked, and drawn below on their own time scale.

    Args:
        program: The pulses.
        path: Where to save the figure.
        atom: The atom.
        period: Show only this control period, counted from 0.
    """
    _checks.instance("program", program, PulseProgram)
    _checks.integer("atom", atom, 0, len(program.dims) - 1)
    channels = [channel for channel in program.channels if channel.atom == atom]
    if not program.num_samples or not channels:
        raise InputError(f"the program has no samples on atom {atom}")
    start, stop = 0.0, program.duration
    if period is not None:
        start = program.schedule.period * _checks.integer(
            "period", period, 0, program.schedule.total_periods - 1
        )
        stop = start + program.schedule.period
    first, last = int(start / program.dt + 1e-9), int(np.ceil(stop / program.dt - 1e-9))
    if program.is_long and (points := (last - first) * len(channels)) > _MOST_POINTS:
        raise SizeLimitError(
            f"the plot would have {points:,} points, and the limit for a long program is "
            f"{_MOST_POINTS:,}" + "; choose one control period with period=" * (period is None)
        )
    last = min(last, program.num_samples)
    windows = [channel.track.between(first, last) for channel in channels]
    scale, unit = unit_for(stop, "s")
    edges = np.arange(first, last + 1) * program.dt / scale
    peak = max(np.abs(shown).max() for shown in windows) / (2 * np.pi)
    size, amplitude_unit = unit_for(peak, "Hz")

    places = _places(channels)
    rows, columns = 1 + max(p[0] for p in places), 1 + max(p[1] for p in places)
    pulses = [p for p in program.rydberg_pulses if atom in p.atoms and start <= p.start < stop]
    layout: dict[str, Any] = {
        "nrows": rows,
        "ncols": columns,
        "sharex": True,
        "sharey": True,
        "squeeze": False,
    }
    if pulses:
        figure, whole = new_figure(11, 3.5 + 2 * rows)
        whole.remove()
        halves = figure.add_gridspec(2, height_ratios=[1 + 2 * rows, 2.5])
        upper, lower = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
        grid = upper.subplots(**layout)
        _draw_pulses(lower.subplots(), pulses)
    else:
        figure, grid = new_figure(11, 1 + 2 * rows, **layout)
    dense = last - first > _STEPS_UP_TO
    for shown, (row, column, title) in zip(windows, places, strict=True):
        axes, rightmost = grid[row, column], column == columns - 1
        held = np.append(shown, shown[-1])
        # An amplitude of zero has no phase, and a phase of pi must not flicker to minus pi.
        phases = np.where(
            np.abs(held) > 1e-9 * peak, np.angle(held * np.exp(-1e-9j)) / np.pi, np.nan
        )
        twin = axes.twinx()
        twin.plot(edges, phases, ".", color="#e08214", markersize=0.6 if dense else 2.5)
        axes.step(
            edges,
            np.abs(held) / (2 * np.pi * size),
            where="post",
            color="#2166ac",
            linewidth=0.5 if dense else 1.3,
        )
        axes.set(
            zorder=1,
            frame_on=False,
            xlim=(start / scale, stop / scale),
            ylim=(0, 1.05 * peak / size or 1),
        )
        twin.set(ylim=(-1.1, 1.1), yticks=[-1, 0, 1] if rightmost else [])
        twin.set_ylabel(r"phase / $\pi$" * rightmost, color="#e08214")
        axes.set_title(title, fontsize=10)
        for pulse in pulses:
            axes.axvline(pulse.start / scale, color=_RYDBERG, linewidth=2)
    for axes in grid[-1]:
        axes.set_xlabel(f"time ({unit})")
    for axes in grid[:, 0]:
        axes.set_ylabel(rf"$|\Omega| / 2\pi$ ({amplitude_unit})", color="#2166ac")
    window = "" if period is None else f", control period {period}"
    drive = program.drive.upper() if len(program.drive) < 3 else program.drive.capitalize()
    figure.suptitle(f"{drive} channels of atom {atom} ({program.atom}){window}")
    return finished(figure, path)


def _draw_pulses(axes: Axes, pulses: list[RydbergPulse]) -> None:
    """Each distinct waveform once."""
    twin = axes.twinx()
    scale, unit = unit_for(max(pulse.duration for pulse in pulses), "s")
    size, hertz = unit_for(max(np.abs(p.samples).max() for p in pulses) / (2 * np.pi), "Hz")
    for pulse in {(p.dt, p.samples.tobytes()): p for p in pulses}.values():
        edges, lit = np.arange(len(pulse.samples) + 1) * pulse.dt / scale, pulse.samples != 0
        axes.stairs(np.abs(pulse.samples) / (2 * np.pi * size), edges, color=_RYDBERG)
        twin.plot(edges[:-1][lit], np.angle(pulse.samples[lit]) / np.pi, ".", color="#e08214", ms=2)
    axes.set(xlabel=f"time from its start ({unit})", xmargin=0)
    axes.set_ylabel(rf"$|\Omega| / 2\pi$ ({hertz})", color=_RYDBERG)
    axes.set_title(f"Rydberg pulses: {len(pulses)}, at the marks above", fontsize=10)
    twin.set(ylim=(-1.1, 1.1), yticks=[-1, 0, 1])
    twin.set_ylabel(r"phase / $\pi$", color="#e08214")


def _places(channels: list[Channel]) -> list[tuple[int, int, str]]:
    """The row, the column and the title of each. Detuned ones go by colour and polarisation."""
    detunings = list(dict.fromkeys(channel.detuning_hz for channel in channels))
    return [
        (row, 0, f"{c.name}, carrier {quantity(c.carrier_hz, 'Hz')}" if c.carrier_hz else c.name)
        if isinstance(c, CarrierChannel)
        else (
            detunings.index(c.detuning_hz),
            c.polarization + 1,
            f"{_POLARISATIONS[c.polarization]}, detuning {quantity(c.detuning_hz, 'Hz')}",
        )
        for row, c in enumerate(channels)
    ]
