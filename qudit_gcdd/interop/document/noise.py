"""Noise models in JSON."""

from dataclasses import fields
from typing import Any

import numpy as np

from qudit_gcdd import noise
from qudit_gcdd.errors import FileFormatError
from qudit_gcdd.interop.document.arrays import decode_array, encode_array
from qudit_gcdd.interop.reading import located
from qudit_gcdd.noise import Coupling, NoiseModel
from qudit_gcdd.noise.baths import Memoryless
from qudit_gcdd.noise.curves import MAX_ROWS

BATHS: dict[str, Any] = {
    "ohmic": noise.OhmicBath,
    "drude_lorentz": noise.DrudeLorentzBath,
    "spectral": noise.SpectralBath,
    "classical": noise.ClassicalNoise,
    "one_over_f": noise.OneOverFNoise,
    "quasi_static": noise.QuasiStaticNoise,
    "spectral_line": noise.SpectralLine,
    "lindblad": Memoryless,
}


def encode_noise(model: NoiseModel) -> dict[str, Any]:
    """The entries of a noise model's document."""
    couplings = [
        {
            "label": coupling.label,
            "bath": _encode_bath(coupling),
            "terms": [{"wires": list(s), "operator": encode_array(m)} for m, s in coupling.terms],
        }
        for coupling in model.couplings
    ]
    document = {"dims": list(model.dims), "couplings": couplings}
    if model.amplitude_noise:
        document["amplitude_noise"] = [
            {"label": own.label, "rms": own.rms, "wires": list(own.sites)}
            for own in model.amplitude_noise
        ]
    return document


def _encode_bath(coupling: Coupling) -> dict[str, Any]:
    bath: Any = coupling.bath
    name = next((name for name, kind in BATHS.items() if type(bath) is kind), None)
    values = {field.name: getattr(bath, field.name) for field in fields(bath)} if name else {}
    if name is None or any(map(callable, values.values())):
        raise FileFormatError(
            f"the {type(bath).__name__} of {coupling.label!r} is given by a Python "
            f"{'function' if name else 'class'}, which a file cannot hold; give SpectralBath or "
            f"ClassicalNoise a table of (frequency, value) rows instead"
        )
    return {"type": name} | {
        key: encode_array(value, 2 * MAX_ROWS) if isinstance(value, np.ndarray) else value
        for key, value in values.items()
        if value is not None
    }


def decode_noise(document: dict[str, Any]) -> NoiseModel:
    """The noise model in a document that fits the schema."""
    model = NoiseModel(document["dims"])
    for number, coupling in enumerate(document["couplings"]):
        with located(f"couplings[{number}]"):
            values = {
                key: decode_array(value) if isinstance(value, list | dict) else value
                for key, value in coupling["bath"].items()
            }
            bath = BATHS[coupling["bath"]["type"]](
                **{k: v for k, v in values.items() if k != "type"}
            )
            terms = [(decode_array(term["operator"]), term["wires"]) for term in coupling["terms"]]
            model.add_shared(terms, bath, coupling.get("label"))
    for number, entry in enumerate(document.get("amplitude_noise", ())):
        with located(f"amplitude_noise[{number}]"):
            model.add_amplitude_noise(**entry, shared=True)
    return model
