"""The units of measured noise, as people spell them."""

import re
import unicodedata
from typing import NamedTuple

from qudit_gcdd.errors import InputError

_PREFIXES = {
    **{"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15},
    **{"kilo": 1e3, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12, "femto": 1e-15},
}
_TESLA = {"t": 1.0, "tesla": 1.0, "g": 1e-4, "gs": 1e-4, "gauss": 1e-4}
_AMPLITUDE = re.compile(
    r"(\w+?)(?:/(?:sqrt|rt|root|√)(?:Hz|\(Hz\))"
    r"|(?:/Hz\^?\(?|[*.]?Hz\^?\(?-)(?:1/2|0?\.5)\)?)",
    re.I,
)
_POWER = re.compile(r"(?:(\w+?)|\((\w+)\))\^?(?:2|\(2\))(?:/Hz|[*.]?Hz\^?(?:-1|\(-1\)))", re.I)
_SPELLINGS = (
    (r"\s+per\s+", "/"),
    (r"\*\*", "^"),
    ("\u2044", "/"),
    ("\u2212", "-"),
    ("[·⋅]", "*"),
    ("{", "("),
    ("}", ")"),
    (r"[\s$\\]|_?\(?rms\)?(?=\s*[/^2)])", ""),
)


class Density(NamedTuple):
    """A unit of spectral density: the power is (`size` times the value^(1 / `order`))^2.

    `size` is in tesla if `magnetic`, and else in Hz. `order` is 1 for amplitude and 2 for power.
    """

    size: float
    order: int
    magnetic: bool


def hertz(unit: str) -> float | None:
    """The size of a unit of frequency, or None. Only "mHz" and "MHz" need their capitals."""
    either = {"hz": 1.0, "hertz": 1.0, "khz": 1e3, "ghz": 1e9}
    return {"mHz": 1e-3, "MHz": 1e6}.get(unit) or either.get(unit.lower())


def tesla(unit: str) -> float | None:
    """The size of a unit of magnetic field, or None. A capital M is never taken for milli."""
    folded = unit.strip().casefold()
    for name, size in _TESLA.items():
        prefix = folded.removesuffix(name)
        if prefix != folded and prefix in _PREFIXES and not (prefix == "m" and "M" in unit):
            return _PREFIXES[prefix] * size
    return None


def density(unit: str) -> Density:
    """The unit of a one-sided amplitude or power density of a frequency or a magnetic field.

    >>> density("nT/sqrt(Hz)"), density("Hz²/Hz").order
    (Density(size=1e-09, order=1, magnetic=True), 2)
    """
    text = unicodedata.normalize("NFKC", unit[:100])
    for old, new in _SPELLINGS:
        text = re.sub(old, new, text, flags=re.I)
    for order, pattern in enumerate((_AMPLITUDE, _POWER), 1):
        if match := pattern.fullmatch(text):
            base = match[1] or match[2]
            if size := hertz(base) or tesla(base):
                return Density(size, order, hertz(base) is None)
    if "db" in text.lower():
        raise InputError(
            f"{unit!r:.80} is in decibels, whose reference is not known here; convert it to a "
            f"linear density, such as Hz^2/Hz or nT/sqrt(Hz)"
        )
    raise InputError(
        f"{unit!r:.80} is not a unit of spectral density. Write X/sqrt(Hz) or X^2/Hz, where X is "
        f"Hz, kHz, T, mT, uT, nT, pT, G, mG or uG"
    )
