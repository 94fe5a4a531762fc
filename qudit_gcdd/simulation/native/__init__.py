"""The native engine: Gauss collocation in the interaction picture of each layer."""

from qudit_gcdd.simulation.native.stepping import cost, integrate

__all__ = ["cost", "integrate"]
