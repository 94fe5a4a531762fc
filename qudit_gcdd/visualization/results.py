"""Fidelity against time, and sweeps."""

from collections import defaultdict
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from qudit_gcdd import _checks
from qudit_gcdd._text import math_free
from qudit_gcdd._threads import one_thread
from qudit_gcdd.errors import InputError
from qudit_gcdd.simulation import Report
from qudit_gcdd.sweeps import SweepTable
from qudit_gcdd.visualization.figures import Destination, finished, legend, new_figure, unit_for


@one_thread
def plot_fidelity(reports: Report | Mapping[str, Report], path: Destination = None) -> Figure:
    """Fidelity against time, and beside it the infidelity on a logarithmic scale.

    `reports` is one report, or several by their labels. Infidelities below a report's `tol` are
    not resolved, and are left out of the second panel.
    """
    named = reports if isinstance(reports, Mapping) else {"": reports}
    if not named:
        raise InputError("reports must hold at least one report")
    scale, unit = unit_for(
        max(_checks.instance("a report", r, Report).times[-1] for r in named.values()), "s"
    )
    figure, (linear, logarithmic) = new_figure(10, 3.8, ncols=2, sharex=True)
    logarithmic.set(ylim=(min(report.tol for report in named.values()), 1), yscale="log")
    lines = []
    for report in named.values():
        errors = 1 - report.fidelities
        lines += linear.plot(report.times / scale, report.fidelities)
        logarithmic.plot(report.times / scale, np.where(errors > report.tol, errors, np.nan))
    linear.set(xlabel=f"time ({unit})", ylabel="fidelity")
    linear.ticklabel_format(useOffset=False)
    logarithmic.set(xlabel=f"time ({unit})", ylabel="1 - fidelity")
    if named is reports:
        legend(logarithmic, lines, named, loc="center left", bbox_to_anchor=(1, 0.5))
    return finished(figure, path)


@one_thread
def plot_sweep(table: SweepTable, path: Destination = None, *, x: str | None = None) -> Figure:
    """Infidelity against the column `x`, by default the first axis, in a line per setting."""
    _checks.instance("table", table, SweepTable)
    x = table.axes[0] if x is None else _checks.choice("x", x, table.columns)
    good = [row for row in table if not row["error"]]
    if not good:
        raise InputError("the table has no finished point to plot")
    numeric = all(isinstance(row[x], Real) for row in good)
    # A result such as the peak drive stands in for the first axis.
    others = [name for name in table.axes if name != (x if x in table.axes else table.axes[0])]
    curves: dict[str, list[tuple[Any, float]]] = defaultdict(list)
    for row in sorted(good, key=lambda row: row[x]) if numeric else good:
        position = row[x] if numeric else math_free(str(row[x]))
        curves[", ".join(f"{name} = {row[name]}" for name in others)].append(
            (position, row["infidelity"])
        )
    figure, axes = new_figure(7, 4.2)
    lines = [
        axes.plot(*zip(*points, strict=True), "o-" if numeric else "o")[0]
        for points in curves.values()
    ]
    if all(row["infidelity"] > 0 for row in good):
        axes.set_yscale("log")
    elif smallest := _foot([row["infidelity"] for row in good]):
        axes.set_yscale("symlog", linthresh=smallest)
    if numeric and (smallest := _foot([row[x] for row in good])):
        if all(row[x] > 0 for row in good):
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=smallest)
        if len(ticks := sorted({row[x] for row in good})) <= 10:
            axes.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
            axes.set_xticks([], minor=True)
    names = {"gate": "average gate infidelity", "state": "state infidelity"}
    axes.set(xlabel=math_free(x), ylabel=names.get(table.metric, "estimated gate infidelity"))
    if len(good) < table.size:
        axes.set_title(f"{table.size - len(good)} of {table.size} points are missing")
    if others:
        legend(axes, lines, curves)
    return finished(figure, path)


def _foot(values: list[float]) -> float | None:
    """The smallest size above zero, if the sizes span enough for a logarithmic axis.

    An axis that must also hold zero or negative values is linear below it.
    """
    sizes = [abs(value) for value in values if value and np.isfinite(value)]
    wide = 8 if min(values) > 0 else 100  # evenly spaced values around zero stay linear
    return min(sizes) if sizes and wide * min(sizes) <= max(sizes) else None
