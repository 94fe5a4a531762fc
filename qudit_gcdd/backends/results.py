"""Results whose outcomes are digits of any dimension."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from qiskit.result import Result

from qudit_gcdd import _checks
from qudit_gcdd.circuit import QuditCircuit
from qudit_gcdd.errors import InputError


def raw_outcome(digits: str, bits: bool, measured: bool) -> str:
    """How a shot is stored.

    Qiskit's primitives read it as the hexadecimal value of the classical bits. Where it is none,
    it says why, and their error then shows that.
    """
    if bits and measured:
        return hex(int(digits, 2))
    reason = "the circuit measures nothing" if bits else "bits cannot hold the outcomes of qudits"
    return f"{reason}; use backend.run, which gives {digits}"


class QuditResult(Result):
    """Its raw memory follows Qiskit's convention. All of its methods give digits.

    Attributes:
        circuits: For each experiment, the `QuditCircuit` that it ran, or None.
    """

    circuits: Sequence[QuditCircuit | None] = ()

    def data(self, experiment: Any = None) -> dict[str, Any]:
        """The counts, the memory, the engine and its notes."""
        return _with_digits(super().data(experiment), _header(self._get_experiment(experiment)))

    def to_dict(self) -> dict[str, Any]:
        """The whole result."""
        whole = super().to_dict()
        for own in whole["results"]:
            own["data"] = _with_digits(own["data"], own["header"])
        return whole

    def _get_experiment(self, key: Any = None) -> Any:
        if isinstance(key, QuditCircuit):
            named = [
                k for k, own in enumerate(self.circuits) if own == key and own.name == key.name
            ]
            if not named:
                raise InputError(f"the result holds no run of {key!r}")
            key = named[0]
        return super()._get_experiment(key)


def _header(experiment: Any) -> dict[str, Any]:
    return experiment.header if isinstance(experiment.header, dict) else vars(experiment.header)


def _with_digits(data: dict[str, Any], header: Mapping[str, Any]) -> dict[str, Any]:
    if "memory" not in data:
        return data
    names = {
        raw: f"{int(raw, 16):0{header['memory_slots']}b}"
        if raw.startswith("0x")
        else raw.rsplit(" ", 1)[-1]
        for raw in set(data["memory"])
    }
    return {**data, "memory": [names[raw] for raw in data["memory"]]}


def marginal_counts(
    result: Result | Mapping[str, int], digits: int | Sequence[int], experiment: Any = None
) -> dict[str, int]:
    """The counts of some digits of the outcomes, for any dimensions.

    Args:
        result: A backend's result, or its counts. From counts alone, the levels of a single wire
            with more than ten cannot be told from several digits.
        digits: Their places, counted from the right. They keep their order in the outcome.
        experiment: Which one, if the result has several.

    >>> marginal_counts({"10,2": 3, "4,2": 1}, [0]), marginal_counts({"012": 5}, [0, 2])
    ({'2': 4}, {'02': 5})
    """
    if isinstance(result, Result):
        counts = result.get_counts(experiment)
        commas = _header(result._get_experiment(experiment)).get("digit_separator")
    else:
        counts = _checks.instance("result", result, Mapping)
        commas = any("," in key for key in counts) or len(set(map(len, counts))) > 1
    found: Counter[str] = Counter()
    for key, count in counts.items():
        levels = key.split(",") if commas else list(key.replace(" ", ""))
        places = sorted(_checks.wires(digits, len(levels), "digit"), reverse=True)
        found[("," if commas else "").join(levels[-1 - place] for place in places)] += count
    return dict(sorted(found.items()))
