"""Checks an installed copy, from a folder where `qudit-gcdd demo --json` has left demo.json."""

import json
import sys
from pathlib import Path

import qiskit
from qiskit.transpiler.preset_passmanagers.plugin import list_stage_plugins

import qudit_gcdd
from qudit_gcdd.backends import Rb87Backend

assert Path(qudit_gcdd.__file__).is_relative_to(sys.prefix), qudit_gcdd.__file__
assert all("gcdd" in list_stage_plugins(stage) for stage in ("translation", "scheduling"))

demo = json.loads(Path("demo.json").read_text())
assert demo["engine"] == sys.argv[1], demo["engine"]
assert not demo["warnings"], demo["warnings"]
for row, expected in zip(demo["rows"], (0.65279363, 0.90444470, 0.99879759), strict=True):
    assert abs(row["unprotected"] - 0.35248637) < 1e-6, row
    assert abs(row["standard"] - expected) < 1e-6, row
    assert abs(row["lasers"] - expected) < 0.05 * (1 - expected), row
    assert row["tuned"] > row["standard"], row
assert demo["laboratory"]["protected"]["infidelity"] < 1e-5, demo["laboratory"]
assert demo["laboratory"]["unprotected"]["infidelity"] > 1e-3, demo["laboratory"]
assert all(Path(figure).stat().st_size > 10_000 for figure in demo["figures"])

circuit, backend = qudit_gcdd.QuditCircuit([3]), Rb87Backend()
circuit.x(0)
qudit_gcdd.save(circuit, "circuit.json")
protected = qiskit.transpile(qudit_gcdd.load("circuit.json").to_qiskit(), backend)
assert qudit_gcdd.read_schedule(protected).control == "standard"
assert backend.run(protected, shots=10).result().get_counts() == {"1": 10}
print(f"The installed package works on Qiskit {qiskit.__version__}.")
