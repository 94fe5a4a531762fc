"""A circuit, and a schedule's timeline."""

import copy

from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from qudit_gcdd import _checks
from qudit_gcdd._tables import quantity
from qudit_gcdd._text import math_free
from qudit_gcdd._threads import one_thread
from qudit_gcdd.circuit import QuditCircuit
from qudit_gcdd.errors import SizeLimitError
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.visualization.figures import Destination, finished, new_figure, unit_for

_DRAWN_UP_TO = 2000
"""A judgement: a larger drawing is slow to make and cannot be read."""

_LABELLED_GATE_TIMES = 16
"""A judgement: with more gate times across the figure, labels overlap."""

_LONGEST_LABEL = 40
"""A judgement: Qiskit folds a drawing after 25 columns, and this many wide letters fill 12."""

_LABELLED_SITES = 30
"""A judgement: with more rows, labels overlap."""


@one_thread
def plot_circuit(circuit: QuditCircuit, path: Destination = None) -> Figure:
    """The circuit, by Qiskit's drawer. Labels of more than 40 characters are cut short."""
    _checks.instance("circuit", circuit, QuditCircuit)
    if max(len(circuit), circuit.num_wires) > _DRAWN_UP_TO:
        raise SizeLimitError(
            f"a circuit is drawn up to {_DRAWN_UP_TO} instructions or wires; plot its schedule"
        )
    shown = copy.deepcopy(circuit)
    for operation, _ in shown.data:
        if len(operation.label or "") > _LONGEST_LABEL:
            operation.label = _shortened(operation.label, _LONGEST_LABEL)
    return finished(shown.draw("mpl"), path)


def _shortened(label: str, room: int) -> str:
    return label if len(label) <= room else label[: room - 1] + "…"


@one_thread
def plot_schedule(schedule: ProtectedSchedule, path: Destination = None) -> Figure:
    """Each site's gates against time, over the band of its control."""
    _checks.instance("schedule", schedule, ProtectedSchedule)
    sites, (scale, unit) = len(schedule.dims), unit_for(schedule.duration, "s")
    length, width = schedule.duration / scale, schedule.gate_time / scale
    figure, axes = new_figure(9, 1.3 + 0.5 * min(sites, 16))
    protected, shaped = schedule.control != "none", schedule.control == "shaped"
    axes.barh(range(sites), length, 0.8, color="#dbe9f6" if protected else "0.93")
    labelled = length <= _LABELLED_GATE_TIMES * width and sites <= _LABELLED_SITES
    boxes, colours, links = [], [], []
    for gate in schedule.gates:
        left = gate.start * schedule.period / scale
        for site in gate.sites:
            low, high, right = site - 0.28, site + 0.28, left + width
            boxes.append([(left, low), (right, low), (right, high), (left, high)])
            colours.append("#2166ac" if len(gate.sites) == 1 else "#b2182b")
            if labelled:
                room = max(3, int(90 * width / length))
                text = _shortened(gate.label, room)
                axes.text(
                    left + width / 2, site, math_free(text), ha="center", va="center", color="w"
                )
        links.append((left + width / 2, min(gate.sites), max(gate.sites)))
    if links:
        axes.vlines(
            *zip(*links, strict=True), color="#b2182b", linewidth=2 if labelled else 0.3, zorder=1
        )
    axes.add_collection(
        PolyCollection(
            boxes, facecolors=colours, edgecolors="w", linewidths=labelled * 1.0, zorder=2
        )
    )
    if sites <= _LABELLED_SITES:
        names = (
            f"site {site}, d = {c.dim}"
            + (protected and not shaped)
            * f"\ncontrol at {quantity(c.multiplier / schedule.period, 'Hz')}"
            for site, c in enumerate(schedule.controls)
        )
        axes.set_yticks(range(sites), list(names))
    else:
        axes.set_ylabel("site")
    each = "a waveform for each gate and idle" if shaped else f"{schedule.periods} periods per gate"
    title = f"{schedule.control} control (shaded), {each}"
    axes.set(xlim=(0, length or 1), ylim=(sites - 0.5, -0.5), xlabel=f"time ({unit})")
    axes.set_title(title if protected else "no control")
    return finished(figure, path)
