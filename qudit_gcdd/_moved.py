"""Released names whose code is in a later folder. They are found when they are asked for."""

from importlib import import_module
from typing import Any

HOMES = {
    "qudit_gcdd.schedule": {
        "AtomModel": "qudit_gcdd.backends.rb87.model",
        "Channel": "qudit_gcdd.pulses",
        "ControlErrors": "qudit_gcdd.pulses",
        "ErrorBudget": "qudit_gcdd.pulses",
        "Interaction": "qudit_gcdd.pulses",
        "PulseProgram": "qudit_gcdd.pulses",
    }
}


def find(module: str, name: str) -> Any:
    """The object that `module` was released with under `name`."""
    if name not in HOMES[module]:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return getattr(import_module(HOMES[module][name]), name)
