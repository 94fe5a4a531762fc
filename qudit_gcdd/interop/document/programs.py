"""Pulse programs in JSON."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from qudit_gcdd.backends.rb87.levels import LASER_RESONANCE_HZ
from qudit_gcdd.backends.rb87.model import AtomModel
from qudit_gcdd.backends.rb87.raman import RamanModel
from qudit_gcdd.backends.rb87.rf import RfModel
from qudit_gcdd.backends.rb87.rydberg.gate import Blockade
from qudit_gcdd.backends.shaped.model import DrivenModel
from qudit_gcdd.errors import FileFormatError, SizeLimitError
from qudit_gcdd.interop.document.arrays import decode_array, encode_array, encode_record
from qudit_gcdd.interop.document.controls import decode_qudit, encode_qudit
from qudit_gcdd.interop.document.schedules import decode_schedule, encode_schedule
from qudit_gcdd.interop.reading import located
from qudit_gcdd.interop.waveforms import checked_track, checked_waveform, table_of
from qudit_gcdd.pulses import Channel, Interaction, PulseProgram
from qudit_gcdd.pulses.channels import CarrierChannel, RydbergPulse
from qudit_gcdd.pulses.cycles import Held
from qudit_gcdd.pulses.program import DriveModel

_DRIVEN = {model.drive: model for model in (DrivenModel, RfModel, RamanModel)}
_PLAIN = ("dt", "atom", "solved_for")

_STORED_CENTROID_HZ = 384.230e12
"""What release bf6c5c9 stored as the resonance, though its detunings count from F = 1 to F' = 0."""

_MOST_WAVEFORM_BYTES = 2**27
"""A judgement: the text is built whole, which takes about six times as much memory."""


def encode_program(program: PulseProgram) -> dict[str, Any]:
    """The entries of a program's document."""
    pulses = [encode_record(pulse, readable=0) for pulse in program.rydberg_pulses]
    samples, waveforms = _encode_samples(program)
    parts: list[Any] = [*program.channels, *program.interactions]
    entries = [
        {f.name: own if f.name == "samples" else getattr(part, f.name) for f in fields(part)}
        for part, own in zip(parts, samples, strict=True)
    ]
    channels, terms = entries[: len(program.channels)], entries[len(program.channels) :]
    return {
        **{key: getattr(program, key) for key in _PLAIN},
        "schedule": encode_schedule(program.schedule),
        "model": _encode_model(program.model),
        "channels": channels,
        "interactions": [{**term, "atoms": list(term["atoms"])} for term in terms],
        **({"waveforms": waveforms} if waveforms else {}),
        **({"rydberg_pulses": pulses} if pulses else {}),
    }


def _encode_samples(program: PulseProgram) -> tuple[list[Any], list[Any]]:
    """Those of each track, and the waveforms that they refer to if they are too many to list."""
    large = sum(track.nbytes for track in program.tracks) > _MOST_WAVEFORM_BYTES
    table = table_of(program) if large else None
    if table is None or (table.nbytes > _MOST_WAVEFORM_BYTES and not program.is_long):
        return [encode_array(own.between(0, len(own)), readable=0) for own in program.tracks], []
    if table.nbytes > _MOST_WAVEFORM_BYTES:
        raise SizeLimitError(
            f"the program's different waveforms take {table.nbytes / 1e6:.0f} MB, and the limit "
            f"for a long program in JSON is {_MOST_WAVEFORM_BYTES / 1e6:.0f} MB. Save it as .npz, "
            f"or save its schedule"
        )
    waveforms = [encode_array(cycle.values, readable=0) for cycle in table.waveforms]
    return [{"runs": runs} for runs in table.runs], waveforms


def decode_program(document: dict[str, Any]) -> PulseProgram:
    """The program in a document that fits the schema."""
    with located("schedule"):
        schedule = decode_schedule(document["schedule"])
    waveforms = []
    for k, entry in enumerate(document.get("waveforms", ())):
        with located(f"waveforms[{k}]"):
            waveforms.append(checked_waveform(decode_array(entry)))
    channels, terms = enumerate(document["channels"]), enumerate(document["interactions"])
    return PulseProgram(
        schedule=schedule,
        model=_decode_model(document["model"]),
        channels=tuple(
            _decode(
                CarrierChannel if "carrier_hz" in c else Channel,
                c,
                "samples",
                f"channels[{k}]",
                waveforms,
            )
            for k, c in channels
        ),
        interactions=tuple(
            _decode(Interaction, term, "samples", f"interactions[{k}]", waveforms)
            for k, term in terms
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
        values = {**entry, "qudit": decode_qudit(entry["qudit"])}
        if "blockade" in entry:
            values["blockade"] = Blockade(**entry["blockade"])
        return _DRIVEN[values.pop("drive")](**values)


def _decode(
    kind: Any, entry: dict[str, Any], key: str, place: str, waveforms: Sequence[Held] = ()
) -> Any:
    with located(place):
        value = entry[key]
        in_runs = isinstance(value, dict) and "runs" in value
        samples = checked_track(value["runs"], waveforms) if in_runs else decode_array(value)
        return kind(**{**entry, key: samples})
