"""Programs as NPZ files: plain arrays, from which the whole program can be rebuilt."""

import re
from bisect import bisect_right
from collections import defaultdict
from dataclasses import fields, replace
from typing import Any, BinaryIO

import numpy as np

from qudit_gcdd import _checks
from qudit_gcdd.errors import FileFormatError, warn
from qudit_gcdd.interop.document import codec
from qudit_gcdd.interop.numpy_files import Stream, write_arrays
from qudit_gcdd.interop.pulses import conventions, npz_runs
from qudit_gcdd.interop.reading import located
from qudit_gcdd.pulses import Channel, Interaction, PulseProgram
from qudit_gcdd.pulses.channels import CarrierChannel, RydbergPulse
from qudit_gcdd.pulses.tracks import Track

_COLUMNS = {"atoms": "atom", "detunings_hz": "detuning_hz", "polarizations": "polarization"}
_WITH_CARRIERS = {**_COLUMNS, "carriers_hz": "carrier_hz"}
_KNOWN = {"header", "unit", "dt_s", "names", "samples", "context", *_WITH_CARRIERS, *npz_runs.KEYS}
_PARTS: dict[str, Any] = {"interaction": Interaction, "rydberg": RydbergPulse}
_TERM = re.compile(r"(interaction[0-9]{1,9}|rydberg[0-9]{1,9})_(?:atoms|start|dt|samples)")


def write_npz(program: PulseProgram, file: BinaryIO) -> None:
    """Write the arrays that docs/formats.md lists."""
    channels = conventions.checked_program(program).channels
    arrays: dict[str, Any] = {
        "header": "\n".join(conventions.header(program, interactions=True)),
        "unit": conventions.UNIT,
        "dt_s": program.dt,
        "names": [channel.name for channel in channels],
        **{key: [getattr(c, field) for c in channels] for key, field in _columns(channels).items()},
        "context": codec.to_text(
            replace(program, channels=(), interactions=(), rydberg_pulses=())
        ).encode(),
    }
    if program.is_long:
        arrays |= npz_runs.to_runs(program)
    else:
        rows = (part for channel in channels for part in channel.track.parts())
        arrays["samples"] = Stream((len(channels), program.num_samples), rows)
    for number, term in enumerate(program.interactions):
        name = f"interaction{number}"
        arrays |= {f"{name}_atoms": term.atoms, f"{name}_start": term.start}
        if not program.is_long:
            arrays[f"{name}_samples"] = Stream(term.track.shape, term.track.parts())
    for number, pulse in enumerate(program.rydberg_pulses):
        arrays |= {f"rydberg{number}_{f.name}": getattr(pulse, f.name) for f in fields(pulse)}
    write_arrays(file, arrays)


def from_arrays(arrays: dict[str, np.ndarray], like: PulseProgram | None) -> PulseProgram:
    """The program in an NPZ file, or `like` with the file's samples."""
    in_runs = not arrays.keys().isdisjoint(npz_runs.KEYS)
    needed = ["runs" if in_runs else "samples"]
    needed += [] if like else ["names", "dt_s", "context", *_COLUMNS]
    if missing := [key for key in needed if key not in arrays]:
        advice = "" if like else "; for samples alone, give load the program as like="
        raise FileFormatError(f"it has no array {missing[0]!r}, only {list(arrays)[:12]}{advice}")
    if unknown := [key for key in arrays if key not in _KNOWN and not _TERM.fullmatch(key)]:
        warn(f"the arrays {unknown[:12]} in the file are not part of a program, and are not read")
    if (unit := _text(arrays, "unit", conventions.UNIT)) != conventions.UNIT:
        raise FileFormatError(
            f"the samples must be in {conventions.UNIT}, but unit is {unit!r:.40}"
        )
    samples, joint = _tracks(arrays) if in_runs else (arrays["samples"], [])
    if not in_runs and arrays["samples"].ndim != 2:
        raise FileFormatError(
            f"samples has shape {arrays['samples'].shape}, but it needs one row for each channel"
        )
    default = [channel.name for channel in like.channels] if like else []
    names = _listed(arrays, "names", len(samples), default)
    if len(set(names)) < len(names):
        raise FileFormatError("names lists a channel twice")
    dt = _checks.positive("dt_s", arrays["dt_s"].tolist()) if "dt_s" in arrays else None
    terms, pulses = _parts(arrays, "interaction", joint), _parts(arrays, "rydberg", [])
    if like is None:
        with located("context"):
            context = codec.from_text(_text(arrays, "context", ""), (PulseProgram,))
        kind: Any = CarrierChannel if "carriers_hz" in arrays else Channel
        columns = {
            field: _listed(arrays, key, len(names), [])
            for key, field in _WITH_CARRIERS.items()
            if key in arrays
        }
        channels = tuple(
            kind(name, samples=samples[k], **{field: own[k] for field, own in columns.items()})
            for k, name in enumerate(names)
        )
        return _complete(
            replace(context, dt=dt, channels=channels, interactions=terms, rydberg_pulses=pulses)
        )
    if dt is not None and not np.isclose(dt, like.dt, rtol=1e-9, atol=0):
        raise FileFormatError(f"dt_s is {dt!r}, but the program has dt = {like.dt!r} s")
    program = conventions.with_rows(like, dict(zip(names, samples, strict=True)))
    by_name = {channel.name: channel for channel in like.channels}
    for key, field in _columns(like.channels).items():
        own = [getattr(by_name[name], field) for name in names]
        if _listed(arrays, key, len(names), own) != own:
            raise FileFormatError(f"its {key} differ from those of the program given as like")
    if terms:
        program = replace(program, interactions=terms)
    if pulses:
        program = replace(program, rydberg_pulses=pulses)
    return _with_other_gates(program, like)


def _with_other_gates(program: PulseProgram, like: PulseProgram) -> PulseProgram:
    """A gate with no pulse or interaction in the file keeps that of `like`, as a channel does."""
    starts = defaultdict(list)
    for gate in like.schedule.gates:
        starts[gate.sites].append(gate.start)

    def gate_of(part: Interaction | RydbergPulse) -> tuple[tuple[int, ...], int]:
        time = (part.start + 0.5) * like.dt if isinstance(part, Interaction) else part.start
        return part.atoms, bisect_right(starts[part.atoms], time / like.schedule.period)

    for field in ("interactions", "rydberg_pulses"):
        read, before = getattr(program, field), getattr(like, field)
        present = set(map(gate_of, read))
        if kept := [part for part in before if gate_of(part) not in present]:
            warn(
                f"the file lacks {len(kept)} of the {len(before)} {field}, such as one on atoms "
                f"{list(kept[0].atoms)}; those keep the samples of `like`"
            )
            order = {gate_of(part): number for number, part in enumerate(before)}
            parts: Any = sorted([*read, *kept], key=lambda p: order.get(gate_of(p), len(before)))
            program = replace(program, **{field: parts})
    return program


def _columns(channels: tuple[Channel, ...]) -> dict[str, str]:
    return _WITH_CARRIERS if all(isinstance(c, CarrierChannel) for c in channels) else _COLUMNS


def _listed(arrays: dict[str, np.ndarray], key: str, rows: int, default: list[Any]) -> list[Any]:
    values = arrays[key] if key in arrays else np.array(default)
    if values.shape != (rows,):
        found = f"runs has {rows} channels"
        if "samples" in arrays:
            found = f"samples has shape {arrays['samples'].shape}"
        raise FileFormatError(
            f"{found}, but it needs one row for each channel, and the {key} have shape "
            f"{values.shape}"
        )
    return values.tolist()


def _text(arrays: dict[str, np.ndarray], key: str, default: str) -> str:
    value = arrays[key].tolist() if key in arrays else default
    if not isinstance(value, str | bytes):
        raise FileFormatError(f"{key} must be one string")
    return value if isinstance(value, str) else value.decode(errors="replace")


def _tracks(arrays: dict[str, np.ndarray]) -> tuple[Any, list[Track]]:
    """The samples of the channels and those of the interactions, in a file that has runs."""
    if twice := [key for key in arrays if re.fullmatch(r"(interaction\d+_)?samples", key)]:
        raise FileFormatError(f"it has both runs and {twice[0]}; keep one of the two")
    tracks = npz_runs.from_runs(arrays)
    count = sum(len(track.shape) == 1 for track in tracks)
    return tracks[:count], tracks[count:]


def _parts(arrays: dict[str, np.ndarray], name: str, tracks: list[Track]) -> tuple[Any, ...]:
    """The interactions or the pulses. With `tracks`, their samples are those."""
    prefixes = {m[1] for key in arrays if key.startswith(name) and (m := _TERM.fullmatch(key))}
    if tracks and len(tracks) != len(prefixes):
        raise FileFormatError(
            f"runs has {len(tracks)} interactions, but {len(prefixes)} have their atoms and start"
        )
    terms = []
    for k, prefix in enumerate(sorted(prefixes, key=lambda prefix: (len(prefix), prefix))):
        *keys, last = (f"{prefix}_{field.name}" for field in fields(_PARTS[name]))
        if missing := [key for key in keys + [last] * (not tracks) if key not in arrays]:
            raise FileFormatError(f"it has no array {missing[0]!r}")
        with located(prefix):
            numbers = (arrays[key].tolist() for key in keys)
            terms.append(_PARTS[name](*numbers, tracks[k] if tracks else arrays[last]))
    return tuple(terms)


def _complete(program: PulseProgram) -> PulseProgram:
    """The program, with a warning if an edit has lost the interaction of a gate."""
    if (missing := len(program.schedule.endings) - len(program.rydberg_pulses)) > 0:
        warn(f"the file lacks {missing} of the Rydberg pulses that its gates need")
        return program
    present = {term.atoms for term in program.interactions} | {
        p.atoms for p in program.rydberg_pulses
    }
    for gate in program.schedule.gates:
        if len(gate.sites) > 1 and gate.sites not in present and gate.width > 1e-9:
            warn(f"the file has no interaction for the gate on atoms {list(gate.sites)}")
            break
    return program
