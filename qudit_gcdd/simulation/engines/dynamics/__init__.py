"""The engine in which qiskit-dynamics integrates the state."""

from qudit_gcdd.simulation.engines.dynamics.engine import DynamicsEngine

__all__ = ["DynamicsEngine"]
