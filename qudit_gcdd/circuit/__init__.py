"""Circuits on qudits, and their gates."""

from qudit_gcdd.circuit.circuit import QuditCircuit
from qudit_gcdd.circuit.gates import QuditGate

__all__ = ["QuditCircuit", "QuditGate"]
