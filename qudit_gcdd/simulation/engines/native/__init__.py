"""The native engine: Gauss collocation in the interaction picture of each layer."""

from qudit_gcdd.simulation.engines.native.engine import NativeEngine

__all__ = ["NativeEngine"]
