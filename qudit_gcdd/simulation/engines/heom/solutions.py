"""The solutions of one problem at each depth and fit, and what they cost."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from qudit_gcdd.linalg.tensor import dagger, embed
from qudit_gcdd.noise.baths import Memoryless
from qudit_gcdd.noise.fitting.modes import Modes
from qudit_gcdd.noise.fitting.reduction import SharedFit, shared_fits
from qudit_gcdd.noise.terms import ABSORPTION, EMISSION, Term
from qudit_gcdd.simulation.engines.heom.hierarchy import Link, generator, matrix_count
from qudit_gcdd.simulation.engines.heom.stepping import STAGES, Stepper
from qudit_gcdd.simulation.engines.native import NativeEngine
from qudit_gcdd.simulation.limits import Cost
from qudit_gcdd.simulation.problem import Problem

_SHARE = 0.1
"""Of `tol`, for integrating each solution. Their errors mostly cancel in the differences."""


class Hierarchies:
    """The family of hierarchies of a problem. Nothing large is built before `solve`."""

    def __init__(self, problem: Problem, batch: int) -> None:
        self.problem, self.batch = problem, batch
        self.native = self._redfield()
        self._links: list[list[Link] | None] = []

    def links(self, fit: int) -> list[Link] | None:
        """The operators with memory, with the fit of that number, or None if there is none."""
        while len(self._links) <= fit:
            self._links.append(self._refined(self._links[-1]) if self._links else self._refined([]))
        return self._links[fit]

    def exact(self, fit: int) -> bool:
        """Whether this fit leaves nothing out."""
        return all(link.fit.exact for link in self.links(fit) or ())

    def cost(self, depth: int, fit: int, steps: float | None = None) -> Cost:
        """The time and memory of `solve`, for the expected number of steps or a counted one.

        The constants are seconds and bytes for each call, stored entry and product, as measured on
        one to three qutrits with 10 to 10,000 matrices.
        """
        if self._by_redfield(depth):
            return self.native.cost()
        problem, links = self.problem, self.links(fit) or []
        size, count = problem.size, matrix_count(links, depth)
        rates = sum(len(link.fit.rates) for link in links)
        pairs = 2 * matrix_count(links, depth - 1)
        entries = count * size**2 + sum(
            pairs * len(fit.rates) * 2 * size * np.count_nonzero(a) for a, fit in links
        )
        entries += count * sum(np.count_nonzero(jump) ** 2 for jump in self._jumps)
        variables = count * size**2 * self.batch
        stage = 1.5e-5 + 1e-9 * entries * self.batch + variables * (6e-9 + 5e-10 * size)
        step = 1e-4 * len(problem.sites) + STAGES * stage
        emission = problem.scatters * size**4
        step += emission * (1e-7 + 5e-10 * STAGES * count * self.batch)
        building = 0.02 + rates * (1e-3 + 2e-6 * count + 8e-6 * pairs) + 1e-7 * entries
        return Cost(
            building + step * (self._steps(links, depth) if steps is None else steps),
            16 * ((STAGES + 8) * variables + 3 * emission)
            + 100 * entries
            + rates * (600 * pairs + 8 * count),
        )

    def solve(self, states: np.ndarray, depth: int, fit: int) -> tuple[np.ndarray, float]:
        """The states at all marks, and the seconds that this work counts for."""
        problem, links = self.problem, self.links(fit) or []
        if self._by_redfield(depth):
            return marked(self._redfield(links), states), self.cost(depth, fit).seconds
        matrix = generator(links, self._jumps, depth, problem.schedule.duration)
        stepper = Stepper(problem, matrix, _SHARE * problem.tol)
        found = stepper.run(states)
        return (found + dagger(found)) / 2, self.cost(depth, fit, stepper.steps).seconds

    @cached_property
    def mark_count(self) -> int:
        """How many times a solution holds."""
        return sum(len(self.problem.marks(evolution)) for evolution in self.problem.evolutions())

    def _by_redfield(self, depth: int) -> bool:
        """Depth 1 only carries the accurate fit, whose fast rates the native engine takes best."""
        return depth == 1 and not self.exact(0)

    def _redfield(self, links: list[Link] | None = None) -> NativeEngine:
        engine = NativeEngine(replace(self.problem, tol=_SHARE * self.problem.tol, progress=False))
        if links is not None:
            short = (Modes(link.fit.left, link.fit.rates) for link in links)
            engine.modes = [
                next(short) if _has_memory(term) else modes
                for term, modes in zip(self.problem.terms, self.native.modes, strict=True)
            ]
        return engine

    def _refined(self, last: list[Link] | None) -> list[Link] | None:
        """The next fit of every bath that is not yet exact."""
        if last is None or (last and all(link.fit.exact for link in last)):
            return None
        links: list[Link] = []
        for term, ladder in self._ladders:
            if term.signs == ABSORPTION:
                fit: SharedFit | None = links[-1].fit.swapped()
            elif last and last[len(links)].fit.exact:
                fit = last[len(links)].fit
            else:
                fit = next(ladder, None)
            if fit is None:
                return None
            links.append(Link(embed(term.operator, term.wires, self.problem.dims), fit))
        return links

    @cached_property
    def _ladders(self) -> list[tuple[Term, Iterator[SharedFit]]]:
        """A term with a non-Hermitian A is followed by that of A^+, which shares its rates."""
        problem, modes = self.problem, self.native.modes
        span = problem.schedule.duration, max(problem.bandwidths)
        found = []
        for k, term in enumerate(problem.terms):
            if _has_memory(term):
                partner = modes[k + (term.signs == EMISSION)]
                found.append((term, shared_fits(modes[k], partner, *span, bool(term.bath.edges))))
        return found

    @cached_property
    def _jumps(self) -> list[np.ndarray]:
        return [
            math.sqrt(term.bath.rate) * embed(dagger(term.operator), term.wires, self.problem.dims)
            for term in self.problem.terms
            if isinstance(term.bath, Memoryless)
        ]

    def _steps(self, links: list[Link], depth: int) -> float:
        """A step spans about one radian of the operators and the noise, or four lifetimes."""
        problem = self.problem
        fastest = depth * max(np.abs(link.fit.rates).max(initial=0) for link in links)
        fastest += sum(np.linalg.norm(jump, 2) ** 2 for jump in self._jumps)
        variance = sum(np.linalg.norm(a, 2) ** 2 * abs(fit.left.sum()) for a, fit in links)
        strength = 4 * math.sqrt(depth * variance)
        radians = 1.1 * (problem.tol / 1e-6) ** (1 / 8)
        return self.mark_count + sum(
            max(
                evolution.duration * max((bandwidth + strength) / radians, fastest / 4),
                0 if evolution.smooth else evolution.cells,
            )
            for evolution, bandwidth in zip(problem.evolutions(), problem.bandwidths, strict=True)
        )


class Ledger:
    """The solutions for some initial states, each computed once, within a budget."""

    def __init__(
        self, family: Hierarchies, states: np.ndarray, budget: Cost, show: Callable[[float], None]
    ) -> None:
        """`show` is told the share of the time that is spent."""
        self.family, self.states, self.budget, self.show = family, states, budget, show
        self.exact = family.exact
        self.spent = 0.0
        self._found: dict[tuple[int, int], np.ndarray] = {}

    def get(self, depth: int, fit: int) -> np.ndarray:
        """The states (mark, batch, D, D)."""
        if (depth, fit) not in self._found:
            self._found[depth, fit], seconds = self.family.solve(self.states, depth, fit)
            self.spent += seconds
            self.show(self.spent / self.budget.seconds)
        return self._found[depth, fit]

    def accurate(self) -> np.ndarray:
        """The second-order solution with the accurate fit."""
        return self.get(1, 0) if self.exact(0) else self._accurate

    def affordable(self, depth: int, fit: int) -> bool:
        """Whether this fit exists, and the correction of this depth fits in the budget."""
        if self.family.links(fit) is None:
            return False
        costs = [
            self.family.cost(d, fit) for d in (depth - 1, depth) if (d, fit) not in self._found
        ]
        held = (len(self._found) + 6) * self.accurate().nbytes
        return self.spent + sum(cost.seconds for cost in costs) <= self.budget.seconds and all(
            held + cost.bytes <= self.budget.bytes for cost in costs
        )

    @cached_property
    def _accurate(self) -> np.ndarray:
        self.spent += self.family.native.cost().seconds
        return marked(self.family.native, self.states)


def marked(engine: NativeEngine, states: np.ndarray) -> np.ndarray:
    """The states at the marks of all layers."""
    return np.concatenate([snapshot.states for snapshot in engine.integrate(states)])


def _has_memory(term: Term) -> bool:
    return not isinstance(term.bath, Memoryless)
