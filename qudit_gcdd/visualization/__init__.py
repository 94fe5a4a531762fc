"""Plots. Each function returns a Matplotlib figure, and saves it if it is given a `path`."""

from qudit_gcdd.visualization.channels import plot_channels
from qudit_gcdd.visualization.results import plot_fidelity, plot_sweep
from qudit_gcdd.visualization.spectrum import plot_filter
from qudit_gcdd.visualization.timeline import plot_circuit, plot_schedule

__all__ = [
    "plot_channels",
    "plot_circuit",
    "plot_fidelity",
    "plot_filter",
    "plot_schedule",
    "plot_sweep",
]
