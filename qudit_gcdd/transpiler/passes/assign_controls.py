"""Give each site its control."""

from collections.abc import Sequence

import numpy as np
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import AnalysisPass

from qudit_gcdd._threads import one_thread
from qudit_gcdd.control import Control
from qudit_gcdd.control.decoupling import residual
from qudit_gcdd.errors import warn
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.noise.fitting.sketch import is_long_table
from qudit_gcdd.noise.terms import acting_couplings
from qudit_gcdd.simulation.estimate.layers import ErrorSum
from qudit_gcdd.transpiler.assembly import dressed_schedule
from qudit_gcdd.transpiler.options import Options
from qudit_gcdd.transpiler.passes.assign_time_scales import AssignTimeScales
from qudit_gcdd.tuning.bases import CANDIDATES, tuned_controls
from qudit_gcdd.tuning.site_noise import site_noise

_TRIAL_GATE_TIMES = 200
"""A judgement: this much of a circuit's opening stands for the whole when controls are compared."""

_TRIAL_SECONDS = 0.5
"""A judgement: up to six estimates are made, and together they should take a few seconds."""

_MAX_TRIAL_SECONDS = 30.0
"""A judgement: if the shortest trial takes longer, the best control for idle sites is taken."""

_TABLE_TRIAL = 12, 3.0
"""The gate times and the most seconds under a long table, whose lines grow with the duration.
On random circuits, a shorter trial or none at all lost up to 3%."""

_FEWEST_GATE_TIMES = 3
"""A judgement: the shortest trial has a gate with others before and after it."""

_DECOUPLED = 1e-10
"""A judgement: a share of an operator's norm that is rounding, and worth no warning."""


@one_thread
class AssignControls(AnalysisPass):
    """Gives each site no control, the paper's, or one tuned to its noise.

    Tuning offers a few controls that suit the noise. The estimate of this circuit's error then
    chooses among them and the paper's. Warns if the user's multipliers leave known noise
    undecoupled. Needs `AssignTimeScales`. Sets `gcdd_controls`.

    Only the site that has noise is tuned:

    >>> from qudit_gcdd import OhmicBath, QuditCircuit, transpile
    >>> qc, noise = QuditCircuit([2, 2]), NoiseModel([2, 2])
    >>> qc.x(0)
    >>> noise.add(np.diag([0.1, -0.1]), [0], OhmicBath(4e3, 4e3))
    >>> [c == Control.standard(2) for c in transpile(qc, noise=noise, periods=4).controls]
    [False, True]
    """

    def __init__(self, options: Options) -> None:
        super().__init__()
        self.options = options
        self.requires = [AssignTimeScales(options)]

    def run(self, dag: DAGCircuit) -> None:
        """Choose the controls."""
        options, dims = self.options, self.property_set["gcdd_dims"]
        kinds = list(zip(dims, self.property_set["gcdd_multipliers"], strict=True))
        made = {
            k: Control.off(k[0]) if options.control == "none" else Control.standard(*k)
            for k in set(kinds)
        }
        controls = tuple(made[kind] for kind in kinds)
        if (
            options.noise is not None
            and options.control == "tuned"
            and self.property_set["gcdd_total_periods"]
        ):
            controls = self._tune(controls, options.noise)
        if options.noise is not None and options.frequency_multipliers is not None:
            _warn_if_undecoupled(controls, options.noise)
        self.property_set["gcdd_controls"] = controls

    def _tune(self, standard: tuple[Control, ...], noise: NoiseModel) -> tuple[Control, ...]:
        options, periods = self.options, self.property_set["gcdd_periods"]
        families = tuned_controls(
            standard,
            site_noise(noise),
            self.property_set["gcdd_gate_time"],
            periods,
            not options.counter_term,
        )

        def choice(ranks: Sequence[int | None]) -> tuple[Control, ...]:
            """Each family's candidate of that rank; None is the paper's control."""
            picks = (family[r] for family, r in zip(families, ranks, strict=True) if r is not None)
            tuned = {site: control for pick in picks for site, control in pick.items()}
            return tuple(tuned.get(site, control) for site, control in enumerate(standard))

        length = self._trial(standard, noise) if families else None
        if length is None:
            return choice([0] * len(families))
        uniform = [(rank,) * len(families) for rank in (None, *range(CANDIDATES))]
        errors = {ranks: self._errors(choice(ranks), noise, length).run() for ranks in uniform}
        shares = [
            [sum(errors[r].by_wire[s] for s in family[0]) for r in uniform] for family in families
        ]
        mixed = tuple(uniform[np.argmin(row)][0] for row in shares)
        if mixed not in errors:
            errors[mixed] = self._errors(choice(mixed), noise, length).run()
        return choice(min(errors, key=errors.__getitem__))

    def _trial(self, controls: tuple[Control, ...], noise: NoiseModel) -> int | None:
        """How many periods of the circuit to estimate. None if even the fewest take too long."""
        tables = any(is_long_table(coupling.bath) for coupling in acting_couplings(noise))
        most, limit = _TABLE_TRIAL if tables else (_TRIAL_GATE_TIMES, _MAX_TRIAL_SECONDS)
        periods = self.property_set["gcdd_periods"]
        length = min(self.property_set["gcdd_total_periods"], most * periods)
        while True:
            seconds = self._errors(controls, noise, length).cost().seconds
            if seconds <= _TRIAL_SECONDS or length <= _FEWEST_GATE_TIMES * periods:
                return length if seconds <= limit else None
            share = min(0.5, _TRIAL_SECONDS / seconds)
            length = periods * max(_FEWEST_GATE_TIMES, int(length / periods * share))

    def _errors(self, controls: tuple[Control, ...], noise: NoiseModel, length: int) -> ErrorSum:
        """Those of the first `length` periods."""
        opening = dressed_schedule(self.options, self.property_set, controls, length)
        return ErrorSum(opening, acting_couplings(noise), noise.amplitude_noise, sketched=True)


def _warn_if_undecoupled(controls: Sequence[Control], noise: NoiseModel) -> None:
    for coupling in noise.couplings:
        for operator, sites in (term for term in coupling.terms if len(term[1]) > 1):
            own = [controls[site] for site in sites]
            left = np.linalg.norm(residual(own, operator))
            if left > _DECOUPLED * np.linalg.norm(operator):
                warn(
                    f"frequency_multipliers {tuple(c.multiplier for c in own)} on sites "
                    f"{list(sites)} do not decouple the noise {coupling.label!r}: "
                    f"{left / np.linalg.norm(operator):.0%} of its operator's norm survives the "
                    f"averaging. Leave them to the compiler to remove it."
                )
