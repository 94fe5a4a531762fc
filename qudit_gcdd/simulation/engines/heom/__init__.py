"""The hierarchical equations of motion, which hold to all orders in the noise."""

from qudit_gcdd.simulation.engines.heom.engine import HeomEngine

__all__ = ["HeomEngine"]
