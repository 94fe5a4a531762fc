"""Pulse programs in JSON."""

from dataclasses import fields
from typing import Any

import numpy as np

from qudit_gcdd.interop.document.arrays import decode_array, encode_array
from qudit_gcdd.interop.document.schedules import decode_schedule, encode_schedule
from qudit_gcdd.interop.reading import located
from qudit_gcdd.schedule import AtomModel, Channel, Interaction, PulseProgram

_PLAIN = ("dt", "atom", "solved_for")


def encode_program(program: PulseProgram) -> dict[str, Any]:
    """The entries of a program's document."""
    return {
        **{key: getattr(program, key) for key in _PLAIN},
        "schedule": encode_schedule(program.schedule),
        "model": _encode(program.model),
        "channels": [_encode(channel) for channel in program.channels],
        "interactions": [_encode(term) for term in program.interactions],
    }


def _encode(record: AtomModel | Channel | Interaction) -> dict[str, Any]:
    entry = {field.name: getattr(record, field.name) for field in fields(record)}
    for key, value in entry.items():
        if isinstance(value, np.ndarray):
            entry[key] = encode_array(value, readable=0)
        elif isinstance(value, tuple):
            entry[key] = list(value)
    return entry


def decode_program(document: dict[str, Any]) -> PulseProgram:
    """The program in a document that fits the schema."""
    with located("schedule"):
        schedule = decode_schedule(document["schedule"])
    channels, terms = enumerate(document["channels"]), enumerate(document["interactions"])
    return PulseProgram(
        schedule=schedule,
        model=_decode(AtomModel, document["model"], "couplings", "model"),
        channels=tuple(_decode(Channel, c, "samples", f"channels[{k}]") for k, c in channels),
        interactions=tuple(
            _decode(Interaction, term, "samples", f"interactions[{k}]") for k, term in terms
        ),
        **{key: document[key] for key in _PLAIN},
    )


def _decode(kind: Any, entry: dict[str, Any], array: str, place: str) -> Any:
    with located(place):
        return kind(**{**entry, array: decode_array(entry[array])})
