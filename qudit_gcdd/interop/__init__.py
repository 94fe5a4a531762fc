"""Files, and bridges to other tools. Each tool is imported only when its bridge is used."""

from qudit_gcdd.interop.cirq_circuits import from_cirq, to_cirq
from qudit_gcdd.interop.ditqasm.reader import from_ditqasm
from qudit_gcdd.interop.ditqasm.writer import to_ditqasm
from qudit_gcdd.interop.document.validation import json_schema
from qudit_gcdd.interop.files import load, save
from qudit_gcdd.interop.mqt_circuits import from_mqt, to_mqt
from qudit_gcdd.interop.pulses.openpulse import to_openpulse
from qudit_gcdd.interop.pulses.qiskit_tools import to_qiskit_pulse, to_signals, to_solver
from qudit_gcdd.interop.pulses.qutip_hamiltonian import to_qutip
from qudit_gcdd.interop.spectra import load_field_spectrum, load_spectrum

__all__ = [
    "from_cirq",
    "from_ditqasm",
    "from_mqt",
    "json_schema",
    "load",
    "load_field_spectrum",
    "load_spectrum",
    "save",
    "to_cirq",
    "to_ditqasm",
    "to_mqt",
    "to_openpulse",
    "to_qiskit_pulse",
    "to_qutip",
    "to_signals",
    "to_solver",
]
