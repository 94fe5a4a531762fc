"""Sampled channels, what they do to the sites, and what a drive is."""

from qudit_gcdd.pulses.budget import ErrorBudget
from qudit_gcdd.pulses.channels import Channel, Interaction
from qudit_gcdd.pulses.control_errors import ControlErrors
from qudit_gcdd.pulses.program import PulseProgram

__all__ = ["Channel", "ControlErrors", "ErrorBudget", "Interaction", "PulseProgram"]
