"""The native engine: Gauss collocation in the interaction picture of each layer."""

from qudit_gcdd.simulation.engines.native.stepping import NativeEngine

__all__ = ["NativeEngine"]
