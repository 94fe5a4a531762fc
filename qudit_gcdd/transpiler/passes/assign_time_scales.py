"""Choose how fast each site's control runs."""

from collections.abc import Iterable
from itertools import combinations

from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import AnalysisPass

from qudit_gcdd._threads import one_thread
from qudit_gcdd.control.cycle import MAX_MULTIPLIER
from qudit_gcdd.control.decoupling import ladder
from qudit_gcdd.errors import InputError
from qudit_gcdd.transpiler.options import Options
from qudit_gcdd.transpiler.passes.schedule_layers import ScheduleLayers
from qudit_gcdd.tuning.ranking import best_multipliers
from qudit_gcdd.tuning.site_noise import shared_supports, site_noise
from qudit_gcdd.tuning.time_scales import colourings, lowest_drive


@one_thread
class AssignTimeScales(AnalysisPass):
    """Separates the time scales of sites that share noise, with the least peak drive.

    Among choices of equal drive it takes the one with the least predicted error. With no noise
    model it separates the sites that the device couples, and with no device those that share a
    gate. Every other site gets 1. Needs `ScheduleLayers`. Sets `gcdd_multipliers`.

    >>> from qudit_gcdd import QuditCircuit, transpile
    >>> qc = QuditCircuit([3, 3, 3])
    >>> qc.csum(0, 1)
    >>> transpile(qc).frequency_multipliers
    (1, 9, 1)
    """

    def __init__(self, options: Options) -> None:
        super().__init__()
        self.options = options
        self.requires = [ScheduleLayers(options)]

    def run(self, dag: DAGCircuit) -> None:
        """Choose the multipliers."""
        dims, given = self.property_set["gcdd_dims"], self.options.frequency_multipliers
        if self.options.control == "none":
            multipliers = (1,) * len(dims)
        elif given is None:
            multipliers = self._choose(dims)
        elif isinstance(given, str):
            multipliers = ladder(dims)
            if multipliers[-1] > MAX_MULTIPLIER:
                raise InputError(
                    f"the ladder for {len(dims)} sites passes the largest multiplier, "
                    f"{MAX_MULTIPLIER:.0e}; leave frequency_multipliers to the compiler"
                )
        elif len(multipliers := given) != len(dims):
            raise InputError(
                f"frequency_multipliers needs one integer for each of the {len(dims)} sites, "
                f"got {len(given)}"
            )
        self.property_set["gcdd_multipliers"] = multipliers

    def _choose(self, dims: tuple[int, ...]) -> tuple[int, ...]:
        options, periods = self.options, self.property_set["gcdd_periods"]
        multipliers = [1] * len(dims)
        noise = site_noise(options.noise) if options.noise else {}
        for palette, colour in colourings(dims, self._supports()):
            chosen = lowest_drive(palette)
            if noise:
                chosen = best_multipliers(
                    palette, colour, chosen, noise, self.property_set["gcdd_gate_time"], periods
                )
            for site in colour:
                multipliers[site] = chosen[colour[site]]
        return tuple(multipliers)

    def _supports(self) -> Iterable[tuple[int, ...]]:
        if self.options.noise is not None:
            return shared_supports(self.options.noise)
        if self.options.device is not None:
            return self.options.device.edges
        gates = {gate.sites for gate in self.property_set["gcdd_gates"]}
        return {pair for sites in gates for pair in combinations(sites, 2)}
