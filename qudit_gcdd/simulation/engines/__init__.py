"""The engines, by the names that users give."""

from qudit_gcdd.simulation.engines.base import Engine
from qudit_gcdd.simulation.engines.dynamics import DynamicsEngine
from qudit_gcdd.simulation.engines.heom import HeomEngine
from qudit_gcdd.simulation.engines.native import NativeEngine
from qudit_gcdd.simulation.engines.trajectories import TrajectoryEngine

ENGINES: dict[str, type[Engine]] = {
    e.name: e for e in (DynamicsEngine, NativeEngine, TrajectoryEngine, HeomEngine)
}
