"""Pulse programs in JSON."""

from typing import Any

from qudit_gcdd.backends.rb87.model import AtomModel
from qudit_gcdd.errors import FileFormatError
from qudit_gcdd.interop.document.arrays import decode_array, encode_record
from qudit_gcdd.interop.document.schedules import decode_schedule, encode_schedule
from qudit_gcdd.interop.reading import located
from qudit_gcdd.pulses import Channel, Interaction, PulseProgram

_PLAIN = ("dt", "atom", "solved_for")


def encode_program(program: PulseProgram) -> dict[str, Any]:
    """The entries of a program's document."""
    if type(program.model) is not AtomModel:
        raise FileFormatError(
            f"the program's {type(program.model).__name__} is a Python class of your own, which "
            f"this file cannot hold; .csv holds its samples"
        )
    return {
        **{key: getattr(program, key) for key in _PLAIN},
        "schedule": encode_schedule(program.schedule),
        "model": encode_record(program.model, readable=0),
        "channels": [encode_record(channel, readable=0) for channel in program.channels],
        "interactions": [encode_record(term, readable=0) for term in program.interactions],
    }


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
