"""Pulse programs in JSON."""

from typing import Any

from qudit_gcdd.backends.rb87.levels import LASER_RESONANCE_HZ
from qudit_gcdd.backends.rb87.model import AtomModel
from qudit_gcdd.backends.rb87.raman import RamanModel
from qudit_gcdd.backends.rb87.rf import RfModel
from qudit_gcdd.backends.rb87.rydberg.gate import Blockade
from qudit_gcdd.backends.shaped.model import DrivenModel
from qudit_gcdd.errors import FileFormatError
from qudit_gcdd.interop.document.arrays import decode_array, encode_record
from qudit_gcdd.interop.document.controls import decode_qudit, encode_qudit
from qudit_gcdd.interop.document.schedules import decode_schedule, encode_schedule
from qudit_gcdd.interop.reading import located
from qudit_gcdd.pulses import Channel, Interaction, PulseProgram
from qudit_gcdd.pulses.channels import CarrierChannel, RydbergPulse
from qudit_gcdd.pulses.program import DriveModel

_DRIVEN = {model.drive: model for model in (DrivenModel, RfModel, RamanModel)}
_PLAIN = ("dt", "atom", "solved_for")

_STORED_CENTROID_HZ = 384.230e12
"""What release bf6c5c9 stored as the resonance, though its detunings count from F = 1 to F' = 0."""


def encode_program(program: PulseProgram) -> dict[str, Any]:
    """The entries of a program's document."""
    pulses = [encode_record(pulse, readable=0) for pulse in program.rydberg_pulses]
    return {
        **{key: getattr(program, key) for key in _PLAIN},
        "schedule": encode_schedule(program.schedule),
        "model": _encode_model(program.model),
        "channels": [encode_record(channel, readable=0) for channel in program.channels],
        "interactions": [encode_record(term, readable=0) for term in program.interactions],
        **({"rydberg_pulses": pulses} if pulses else {}),
    }


def decode_program(document: dict[str, Any]) -> PulseProgram:
    """The program in a document that fits the schema."""
    with located("schedule"):
        schedule = decode_schedule(document["schedule"])
    channels, terms = enumerate(document["channels"]), enumerate(document["interactions"])
    return PulseProgram(
        schedule=schedule,
        model=_decode_model(document["model"]),
        channels=tuple(
            _decode(
                CarrierChannel if "carrier_hz" in c else Channel, c, "samples", f"channels[{k}]"
            )
            for k, c in channels
        ),
        interactions=tuple(
            _decode(Interaction, term, "samples", f"interactions[{k}]") for k, term in terms
        ),
        rydberg_pulses=tuple(
            _decode(RydbergPulse, pulse, "samples", f"rydberg_pulses[{k}]")
            for k, pulse in enumerate(document.get("rydberg_pulses", ()))
        ),
        **{key: document[key] for key in _PLAIN},
    )


def _encode_model(model: DriveModel) -> dict[str, Any]:
    if type(model) is AtomModel:
        return encode_record(model, readable=0)
    if isinstance(model, DrivenModel) and type(model) in _DRIVEN.values():
        entry = {"drive": model.drive, **encode_record(model), "qudit": encode_qudit(model.qudit)}
        return entry | (
            {"blockade": encode_record(entry["blockade"])} if "blockade" in entry else {}
        )
    raise FileFormatError(
        f"the program's {type(model).__name__} is a Python class of your own, which this file "
        f"cannot hold; .csv holds its samples"
    )


def _decode_model(entry: dict[str, Any]) -> DriveModel:
    if entry["drive"] not in _DRIVEN:
        if (entry["drive"], entry["resonance_hz"]) == ("laser", _STORED_CENTROID_HZ):
            entry = {**entry, "resonance_hz": LASER_RESONANCE_HZ}
        return _decode(AtomModel, entry, "couplings", "model")
    with located("model"):
        fields = {**entry, "qudit": decode_qudit(entry["qudit"])}
        if "blockade" in entry:
            fields["blockade"] = Blockade(**entry["blockade"])
        return _DRIVEN[fields.pop("drive")](**fields)


def _decode(kind: Any, entry: dict[str, Any], array: str, place: str) -> Any:
    with located(place):
        return kind(**{**entry, array: decode_array(entry[array])})
