"""The engine that averages over realisations of classical noise, and so holds all its orders."""

from qudit_gcdd.simulation.engines.trajectories.engine import TrajectoryEngine

__all__ = ["TrajectoryEngine"]
