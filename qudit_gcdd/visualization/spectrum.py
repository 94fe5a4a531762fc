"""A bath's spectrum, and the control's filter function over it."""

from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

from qudit_gcdd import _checks
from qudit_gcdd._text import math_free
from qudit_gcdd.control import Control
from qudit_gcdd.control.base import SiteControl, highest_harmonic
from qudit_gcdd.control.decoupling import filter_function
from qudit_gcdd.control.shaped import ShapedControl
from qudit_gcdd.errors import InputError, SizeLimitError
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.noise.model import checked_noise
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.visualization.figures import Destination, finished, legend, new_figure

_BINS = 500
"""A judgement: about one for every pixel or two of the plot."""

_LARGEST_OPERATOR = 36
"""A judgement: two sites of six levels. Larger operators are slow to transform."""


def plot_filter(
    schedule: ProtectedSchedule, noise: NoiseModel, path: Destination = None, *, coupling: int = 0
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
        coupling: The number of the coupling in `noise.couplings`.
    """
    _checks.instance("schedule", schedule, ProtectedSchedule)
    checked_noise(_checks.instance("noise", noise, NoiseModel), schedule.dims, "the schedule")
    if not noise.couplings:
        raise InputError("the noise model has no coupling to plot")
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
    edges = np.geomspace(0.05 / schedule.periods, top, _BINS + 1)
    hertz = np.sqrt(edges[1:] * edges[:-1]) / schedule.period

    figure, axes = new_figure(8, 4.4)
    twin, lines = axes.twinx(), {}
    for sign, name in ((1, "bath takes energy"), (-1, "bath gives energy"))[
        : 2 - chosen.bath.classical
    ]:
        values = chosen.bath.spectrum(sign * 2 * np.pi * hertz)
        if values.any():
            key = "noise spectrum" if chosen.bath.classical else f"spectrum, {name}"
            lines[key] = axes.fill_between(
                hertz, values, color="#e08214", alpha=0.25 if sign > 0 else 0.45, linewidth=0
            )
    if lines:
        peak = chosen.bath.spectrum(2 * np.pi * hertz).max()
        axes.set(yscale="log", ylim=(1e-8 * peak, 10 * peak))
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
        ylabel="spectrum S (rad/s)",
    )
    axes.set_title(math_free(f"{chosen.label} on sites {list(chosen.sites)}{static}"))
    legend(twin, lines.values(), lines, loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2)
    return finished(figure, path)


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
