"""Schedules in JSON."""

from typing import Any

from qudit_gcdd import _checks
from qudit_gcdd.interop.document.arrays import decode_array, encode_array
from qudit_gcdd.interop.document.controls import decode_controls, encode_controls
from qudit_gcdd.interop.reading import located
from qudit_gcdd.schedule import ProtectedSchedule, ScheduledGate

_PLAIN = ("gate_time", "periods", "total_periods", "control", "global_phase")
_LISTS = ("initial_layout", "final_layout", "measurements")


def encode_schedule(schedule: ProtectedSchedule) -> dict[str, Any]:
    """The entries of a schedule's document."""
    return {
        **{key: getattr(schedule, key) for key in _PLAIN},
        **{key: list(getattr(schedule, key)) for key in _LISTS},
        **encode_controls(schedule.controls),
        "counter_terms": [encode_array(term) for term in schedule.counter_terms],
        "gates": [
            {
                "label": gate.label,
                "sites": [int(site) for site in gate.sites],
                "start": int(gate.start),
                "generator": encode_array(gate.generator),
            }
            for gate in schedule.gates
        ],
    }


def decode_schedule(document: dict[str, Any]) -> ProtectedSchedule:
    """The schedule in a document that fits the schema."""
    controls, gates = decode_controls(document), []
    for number, entry in enumerate(document["gates"]):
        with located(f"gates[{number}]"):
            _checks.integer("start", entry["start"])
            gates.append(ScheduledGate(**{**entry, "generator": decode_array(entry["generator"])}))
    with located("counter_terms"):
        counter_terms = tuple(map(decode_array, document["counter_terms"]))
    return ProtectedSchedule(
        controls=controls,
        gates=tuple(gates),
        counter_terms=counter_terms,
        **{key: document[key] for key in _PLAIN + _LISTS},
    )
