"""One circuit through the paper's lasers, lasers solved for the real atom, and microwaves."""

from qudit_gcdd import QuditCircuit, gate_fidelity, transpile
from qudit_gcdd.backends import Rb87Backend

circuit = QuditCircuit([3])
circuit.h(0)

backends = {
    "ideal lasers": Rb87Backend(atom="ideal", drive="laser"),
    "real lasers": Rb87Backend(atom="real", drive="laser"),
    "microwaves": Rb87Backend(atom="real", drive="microwave"),
}
budgets = {}
for name, backend in backends.items():
    program = backend.to_pulses(transpile(circuit, backend, periods=16))
    budgets[name] = program.error_budget()
    fidelity = gate_fidelity(program.on_atom("real"))
    print(f"== {name} ==\n{program}\n\n{budgets[name]}")
    print(f"Simulated on the real atom, the average gate fidelity is {fidelity:.6f}.\n")

# Each program makes the gate on the levels that it was solved for.
assert all(budget["sampling"] < 1e-9 for budget in budgets.values())
# The paper's pulses miss the other excited levels. Solving for those costs more photons still.
assert budgets["ideal lasers"]["other hyperfine levels"] > 0.3
assert budgets["real lasers"].photons > budgets["ideal lasers"].photons > 1
# F = 2 does not decay.
assert budgets["microwaves"].total < 1e-3
