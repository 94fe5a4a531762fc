"""Imports of optional packages, with an error that says how to get them."""

import importlib
from types import ModuleType

import qiskit

from qudit_gcdd.errors import MissingDependencyError

_QISKIT_1_ONLY = ("qiskit_dynamics", "qiskit.pulse")


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, which the extra `extra` installs and which `purpose` needs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        message = (
            f"{purpose} needs {module}, which cannot be imported. Install the '{extra}' extra: "
            f'pip install ".[{extra}]" in a clone of qudit-gcdd.'
        )
        if module in _QISKIT_1_ONLY:
            message += (
                f" That installs qiskit-dynamics and Qiskit 1.3, the last release it runs on "
                f"(this is Qiskit {qiskit.__version__})."
            )
        raise MissingDependencyError(message) from error
