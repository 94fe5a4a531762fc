"""The controls of a schedule in JSON. Shaped ones refer to one list of their distinct loops."""

from collections.abc import Sequence
from typing import Any

from qudit_gcdd.control import Control
from qudit_gcdd.control.base import SiteControl
from qudit_gcdd.control.driven import DrivenQudit
from qudit_gcdd.control.series import SineSeries
from qudit_gcdd.control.shaped import Loop, ShapedControl
from qudit_gcdd.control.waveform import Waveform
from qudit_gcdd.errors import FileFormatError
from qudit_gcdd.interop import limits
from qudit_gcdd.interop.document.arrays import decode_array, encode_array, encode_record
from qudit_gcdd.interop.reading import located


def encode_controls(controls: Sequence[SiteControl]) -> dict[str, Any]:
    """The entry "controls", and if any is shaped, "loops" and "qudits"."""
    loops: dict[Loop, int] = {}
    entries = []
    for control in controls:
        if type(control) is ShapedControl:
            numbers = [loops.setdefault(loop, len(loops)) for loop, _ in control.runs]
            entries.append({"loops": numbers, "repeats": [count for _, count in control.runs]})
        elif type(control) is Control:
            entries.append(encode_record(control))
        else:
            raise FileFormatError(
                f"the control {type(control).__name__} is a Python class of your own, which a "
                f"file cannot hold"
            )
    qudits = list(dict.fromkeys(loop.waveform.device for loop in loops))
    shared = {
        "qudits": [encode_qudit(qudit) for qudit in qudits],
        "loops": [
            {
                "qudit": qudits.index(loop.waveform.device),
                **encode_record(loop.waveform.series),
                "coefficients": encode_array(loop.waveform.coefficients),
                "generator": encode_array(loop.generator),
                "period": loop.period,
            }
            for loop in loops
        ],
    }
    _require_room([loop.waveform for loop in loops])
    return {"controls": entries, **(shared if loops else {})}


def decode_controls(document: dict[str, Any]) -> tuple[SiteControl, ...]:
    """The controls of a schedule's document that fits the schema."""
    loops = _decode_loops(document)
    controls: list[SiteControl] = []
    for number, entry in enumerate(document["controls"]):
        with located(f"controls[{number}]"):
            if "loops" not in entry:
                controls.append(Control(**{**entry, "basis": decode_array(entry["basis"])}))
                continue
            if len(entry["loops"]) != len(entry["repeats"]):
                raise FileFormatError("loops and repeats must be of one length")
            own = (_item(loops, "loops", k) for k in entry["loops"])
            controls.append(ShapedControl(tuple(zip(own, entry["repeats"], strict=True))))
    return tuple(controls)


def encode_qudit(qudit: DrivenQudit) -> dict[str, Any]:
    """A drift with its drives."""
    entry = {"drift": encode_array(qudit.drift), "limit": qudit.limit}
    stacks = {"drives": qudit.drives, "shifts": qudit.shifts}
    return entry | {k: list(map(encode_array, v)) for k, v in stacks.items() if v is not None}


def decode_qudit(entry: dict[str, Any]) -> DrivenQudit:
    """The reverse of `encode_qudit`."""
    stacks: Any = {k: list(map(decode_array, entry[k])) for k in ("drives", "shifts") if k in entry}
    return DrivenQudit(drift=decode_array(entry["drift"]), limit=entry["limit"], **stacks)


def _decode_loops(document: dict[str, Any]) -> list[Loop]:
    qudits, waveforms, loops = [], [], []
    for number, entry in enumerate(document.get("qudits", ())):
        with located(f"qudits[{number}]"):
            qudits.append(decode_qudit(entry))
    for number, entry in enumerate(document.get("loops", ())):
        with located(f"loops[{number}]"):
            terms = (decode_array(entry[key]) for key in ("orders", "detunings"))
            series = SineSeries(entry["duration"], *terms)
            qudit = _item(qudits, "qudits", entry["qudit"])
            waveforms.append(Waveform(qudit, series, decode_array(entry["coefficients"])))
    _require_room(waveforms)
    for number, waveform in enumerate(waveforms):
        with located(f"loops[{number}]"):
            entry = document["loops"][number]
            loops.append(Loop(waveform, decode_array(entry["generator"]), entry["period"]))
    return loops


def _require_room(waveforms: Sequence[Waveform]) -> None:
    size = sum(waveform.path_bytes for waveform in waveforms)
    limits.at_most("the size of the waveforms' paths in bytes", size, limits.MAX_DATA_BYTES)


def _item(items: Sequence[Any], name: str, number: int) -> Any:
    if not 0 <= number < len(items):
        raise FileFormatError(f"it refers to {name}[{number}], but there are {len(items)}")
    return items[number]
