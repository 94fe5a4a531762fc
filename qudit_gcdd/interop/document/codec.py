"""From an object to the text of its document, and back."""

from collections.abc import Callable
from typing import Any, NamedTuple

from qudit_gcdd.circuit import QuditCircuit
from qudit_gcdd.errors import FileFormatError
from qudit_gcdd.interop import limits
from qudit_gcdd.interop.document import circuits, noise, programs, schedules, syntax
from qudit_gcdd.interop.document.validation import lowest_version, validate
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.pulses import PulseProgram
from qudit_gcdd.schedule import ProtectedSchedule

FORMAT = "qudit-gcdd"
VERSION = 2
"""The latest version. A file gets the lowest that holds it, which older releases can read."""


class Kind(NamedTuple):
    """One kind of object that can be saved."""

    cls: type
    words: str
    encode: Callable[[Any], dict[str, Any]]
    decode: Callable[[dict[str, Any]], Any]


KINDS = {
    "circuit": Kind(QuditCircuit, "a circuit", circuits.encode_circuit, circuits.decode_circuit),
    "noise_model": Kind(NoiseModel, "a noise model", noise.encode_noise, noise.decode_noise),
    "schedule": Kind(
        ProtectedSchedule, "a schedule", schedules.encode_schedule, schedules.decode_schedule
    ),
    "program": Kind(
        PulseProgram, "a pulse program", programs.encode_program, programs.decode_program
    ),
}


def require_kind(found: type, wanted: tuple[type, ...]) -> None:
    """Refuse a file that holds the class `found`, unless that is among those `wanted`."""
    if found not in wanted:
        words = {kind.cls: kind.words for kind in KINDS.values()}
        needed = " or ".join(words[cls] for cls in wanted)
        raise FileFormatError(f"it holds {words[found]}, but {needed} is needed")


def to_text(obj: Any) -> str:
    """The document of an object of one of the `KINDS`, in ASCII, unless it is too large to read."""
    name = next(name for name, kind in KINDS.items() if isinstance(obj, kind.cls))
    limits.at_most("the number of wires", len(obj.dims), limits.MAX_WIRES)
    document = {"format": FORMAT, "version": VERSION, "type": name, **KINDS[name].encode(obj)}
    document["version"] = lowest_version(document)
    text = syntax.pretty(document) + "\n"
    syntax.check_size(text)
    return text


def from_text(text: str, wanted: tuple[type, ...]) -> Any:
    """The object in `text`, which must be of one of the classes `wanted`."""
    document = syntax.parse(text)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise FileFormatError(f'this JSON is not a file of {FORMAT}: it lacks "format": "{FORMAT}"')
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise FileFormatError(f'"version" must be an integer such as 1, got {version!r:.40}')
    if version > VERSION:
        raise FileFormatError(
            f"it is in version {version} of the format, and this release reads up to version "
            f"{VERSION}; upgrade {FORMAT}"
        )
    _check_counts(document)
    validate(document)
    kind = KINDS[document["type"]]
    require_kind(kind.cls, wanted)
    return kind.decode(document)


def _check_counts(document: dict[str, Any]) -> None:
    """Refuse too many wires or gates, before the schema is checked for each of them."""
    for part in (document, document.get("schedule")):
        for key, what, limit in (
            ("dims", "wires", limits.MAX_WIRES),
            ("controls", "wires", limits.MAX_WIRES),
            ("instructions", "instructions", limits.MAX_INSTRUCTIONS),
        ):
            if isinstance(part, dict) and isinstance(part.get(key), list):
                limits.at_most(f"the number of {what}", len(part[key]), limit)
