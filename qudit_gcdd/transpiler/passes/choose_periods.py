"""Set the number of control periods per gate."""

from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import AnalysisPass

from qudit_gcdd._threads import one_thread
from qudit_gcdd.errors import InputError, warn
from qudit_gcdd.transpiler.options import Options


@one_thread
class ChoosePeriods(AnalysisPass):
    """Takes the periods given, or those of the search for `target_infidelity`.

    With a target it needs `gcdd_search` from `SearchPeriods`: inside that loop it takes the next
    number to try, and after it the number found. Sets `gcdd_periods`.

    >>> from qudit_gcdd import NoiseModel, OhmicBath, QuditCircuit, transpile
    >>> qc, noise = QuditCircuit([2]), NoiseModel([2])
    >>> qc.x(0)
    >>> noise.add([[0.1, 0], [0, -0.1]], [0], OhmicBath(4e3, 4e3))
    >>> transpile(qc, periods=8).periods
    8
    >>> transpile(qc, noise=noise, control="standard", target_infidelity=1e-4).periods
    202
    """

    def __init__(self, options: Options) -> None:
        super().__init__()
        self.options = options

    def run(self, dag: DAGCircuit) -> None:
        """Set the periods."""
        periods, search = self.options.periods, self.property_set["gcdd_search"]
        if self.options.target_infidelity is not None:
            if search is None:
                raise InputError(
                    "with target_infidelity, the SearchPeriods loop must run before "
                    "ChoosePeriods, as it does in protection_pass_manager"
                )
            if search.doubt:
                warn(search.doubt)
            periods = search.periods
        self.property_set["gcdd_periods"] = periods
