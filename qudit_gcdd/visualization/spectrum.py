"""A bath's spectrum, and the control's filter function over it."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qudit_gcdd import _checks
from qudit_gcdd._tables import quantity
from qudit_gcdd._text import math_free
from qudit_gcdd._threads import one_thread
from qudit_gcdd.control import Control
from qudit_gcdd.control.base import SiteControl, highest_harmonic
from qudit_gcdd.control.decoupling import filter_function
from qudit_gcdd.control.shaped import ShapedControl
from qudit_gcdd.errors import InputError, SizeLimitError
from qudit_gcdd.noise import Bath, NoiseModel
from qudit_gcdd.noise.model import checked_noise
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.visualization.figures import Destination, finished, legend, new_figure

_BINS = 500
"""A judgement: about one for every pixel or two of the plot."""

_MARGIN = 1.3
"""A judgement: this factor in frequency keeps the outermost feature clear of the frame."""

_ORANGE = "#e08214"

_LARGEST_OPERATOR = 36
"""A judgement: two sites of six levels. Larger operators are slow to transform."""


@one_thread
def plot_filter(
    schedule: ProtectedSchedule,
    noise: NoiseModel,
    path: Destination = None,
    *,
    coupling: int | str = 0,
) -> Figure:
    """The spectrum of one bath, and how much of each frequency its operator lets through.

    The filter function is that of idle sites over one gate time, with and without the control,
    averaged over both signs of frequency and, where they are too fine to draw, over its fringes.
    The error comes from where it overlaps with the spectrum. Shaped controls show their first
    waveforms, with the gates that those make.

    Args:
        schedule: Its control is shown.
        noise: The noise model.
        path: Where to save the figure.
        coupling: Its number in `noise.couplings`, or a label, which picks the first that has it.
    """
    _checks.instance("schedule", schedule, ProtectedSchedule)
    checked_noise(_checks.instance("noise", noise, NoiseModel), schedule.dims, "the schedule")
    if not noise.couplings:
        raise InputError("the noise model has no coupling to plot")
    if isinstance(coupling, str):
        labels = [own.label for own in noise.couplings]
        coupling = labels.index(_checks.choice("coupling", coupling, list(dict.fromkeys(labels))))
    chosen = noise.couplings[_checks.integer("coupling", coupling, 0, len(noise.couplings) - 1)]
    terms = [
        (matrix, [schedule.controls[site].averaging(0) for site in sites])
        for matrix, sites in chosen.terms
    ]
    if max(len(matrix) for matrix, _ in terms) > _LARGEST_OPERATOR:
        raise SizeLimitError(
            f"filter functions are drawn for operators up to dimension {_LARGEST_OPERATOR}"
        )
    top = max(4, 3 * max(highest_harmonic(controls, matrix) for matrix, controls in terms))
    bath = chosen.bath
    marks = _landmarks(bath)
    shown = np.r_[0.05 / schedule.periods, top, marks * schedule.period]
    edges = np.geomspace(shown.min() / _MARGIN, shown.max() * _MARGIN, _BINS + 1)
    hertz = np.sqrt(edges[1:] * edges[:-1]) / schedule.period

    figure, axes = new_figure(8, 4.4)
    twin, lines = axes.twinx(), _draw_spectrum(axes, bath, np.union1d(hertz, marks))
    peak = 0.0
    own = schedule.control
    if own == "none" and any(isinstance(control, ShapedControl) for control in schedule.controls):
        own = "unprotected"
    for name, colour in {"none": "0.4", own: "#2166ac"}.items():
        values = np.zeros(_BINS)
        for matrix, controls in terms:
            active = [Control.off(c.dim) if name == "none" else c for c in controls]
            values += _binned_filter(active, matrix, schedule.periods, edges) * schedule.period**2
        peak = max(peak, values.max())
        lines["filter, no control" if name == "none" else f"filter, {name} control"] = twin.plot(
            hertz, values, color=colour
        )[0]
    if peak:
        twin.set(yscale="log", ylim=(1e-9 * peak, 10 * peak))
    twin.set_ylabel("filter function (s²)")
    static = "; its noise is at zero frequency" * bool(chosen.bath.static_variance)
    axes.set(
        xscale="log",
        xlim=(hertz[0], hertz[-1]),
        xlabel="frequency (Hz)",
        ylabel="noise spectrum S (rad/s)",
    )
    axes.set_title(math_free(f"{chosen.label} on sites {list(chosen.sites)}{static}"))
    legend(twin, lines.values(), lines, loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2)
    return finished(figure, path)


def _landmarks(bath: Bath) -> np.ndarray:
    """Frequencies in Hz that the plot must hold: lines, a table's rows, and points between."""
    edges = np.array(bath.edges)
    if not (bath.measured or bath.classical):
        edges = np.array([2 * np.pi * bath.cutoff_hz] if hasattr(bath, "cutoff_hz") else [])
    between = np.linspace(edges[:-1], edges[1:], 5).ravel()
    marks = np.r_[edges, between, [omega for omega, _ in bath.sharp_lines]] / (2 * np.pi)
    return marks[marks > 0]


def _draw_spectrum(axes: Axes, bath: Bath, hertz: np.ndarray) -> dict[str, Any]:
    """Draw the spectrum and its sharp lines. Returns the legend's entries."""
    sides = {"noise spectrum": 1}
    if bath.edges and not bath.classical:
        sides = {
            "spectrum of emission into the bath": 1,
            "spectrum of absorption from the bath": -1,
        }
    entries: dict[str, Any] = {}
    heights = []
    for name, sign in sides.items():
        values = bath.spectrum(sign * 2 * np.pi * hertz)
        if values.any():
            heights.append(values[values > 0])
            # The outline keeps a line visible that is narrower than a pixel.
            entries[name] = axes.fill_between(
                hertz, values, facecolor=(_ORANGE, 0.25 if sign > 0 else 0.45), edgecolor=_ORANGE
            )
    if heights:
        peak = max(part.max() for part in heights)
        lowest = np.clip(heights[0].min() / 10, 1e-20 * peak, 1e-8 * peak)
        axes.set(yscale="log", ylim=(lowest if bath.measured else 1e-8 * peak, 10 * peak))
    else:
        axes.set_yticks([])
    for omega, variance in bath.sharp_lines:
        if omega:
            at, rms = (quantity(x / (2 * np.pi), "Hz") for x in (omega, np.sqrt(variance)))
            entries[f"noise line at {at}, {rms} rms"] = axes.axvline(
                omega / (2 * np.pi), color=_ORANGE, linestyle="--"
            )
    return entries


def _binned_filter(
    controls: list[SiteControl], operator: np.ndarray, periods: int, edges: np.ndarray
) -> np.ndarray:
    """The mean in each bin, from about four points per fringe, in periods squared."""
    bins = []
    for low, high in pairwise(edges):
        count = int(np.clip(4 * periods * (high - low), 3, 2000))
        bins.append(low + (high - low) * (np.arange(count) + 0.5) / count)
    points = np.concatenate(bins)
    values = np.concatenate(
        [
            filter_function(controls, operator, periods, np.r_[part, -part])
            .reshape(2, -1)
            .mean(axis=0)
            for part in np.array_split(points, 1 + len(points) // 2000)
        ]
    )
    counts = np.array([len(part) for part in bins])
    return np.add.reduceat(values, np.cumsum(counts) - counts) / counts
