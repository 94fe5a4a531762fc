"""What an engine is."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from tqdm import tqdm

from qudit_gcdd._progress import progress_bar
from qudit_gcdd.errors import QuditGCDDWarning
from qudit_gcdd.simulation.limits import WAY_FORWARD, Cost
from qudit_gcdd.simulation.problem import Problem
from qudit_gcdd.simulation.states import Mixture


class History(NamedTuple):
    """The fidelity against time, the final state of the wires, and its lowest eigenvalue.

    `notes` are sentences for the report, and `standard_error` is that of the last fidelity.
    """

    times: np.ndarray
    fidelities: np.ndarray
    state: np.ndarray | Mixture
    lowest: float = 0.0
    notes: tuple[str, ...] = ()
    standard_error: float = 0.0


class Process(NamedTuple):
    """The process fidelity, the probability that nothing is lost, the lowest Choi eigenvalue.

    `images[i, j]` is what becomes of |i><j| on the wires, if the problem asks for that.
    """

    fidelity: float
    survival: float
    images: np.ndarray
    lowest: float = 0.0
    notes: tuple[str, ...] = ()
    standard_error: float = 0.0


class Engine(ABC):
    """One method, set up for one problem. Nothing large is built before `cost` has been asked.

    Attributes:
        name: What users call it.
        advice: What to do instead when it would cost too much.
    """

    name: ClassVar[str]
    advice: ClassVar[str] = WAY_FORWARD

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def check(self) -> None:
        """Raise an error that names the cause, if this method cannot solve the problem."""

    @abstractmethod
    def cost(self) -> Cost:
        """Rough time and memory for the problem's task."""

    @abstractmethod
    def evolve(self, factor: np.ndarray) -> History:
        """Follow the state `factor factor^+` of the wires. Spare sites start in level 0."""

    @abstractmethod
    def process(self) -> Process:
        """Compare the channel on the wires with the circuit's unitary."""

    def doubts(self) -> list[QuditGCDDWarning]:
        """Where the method is known to mislead on this problem."""
        return []

    def review(self, result: History | Process) -> list[QuditGCDDWarning]:
        """What a result shows about its own quality."""
        return []

    def progress_bar(self) -> tqdm:
        """A bar from 0 to 100, which is shown as the problem's `progress` says."""
        return progress_bar(
            f"{self.name}, sites {list(self.problem.sites)}",
            self.problem.progress,
            total=100,
            bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
        )
