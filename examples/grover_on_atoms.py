"""Grover's search among nine items, on two real Rb-87 atoms in an ordinary laboratory."""

import warnings

import numpy as np

from qudit_gcdd import QuditCircuit, transpile
from qudit_gcdd.backends import Rb87Backend, laboratory_noise
from qudit_gcdd.visualization import plot_channels

MARKED, SHOTS = "21", 400
warnings.filterwarnings("ignore", ".*an atom leaked")  # the lost shots are printed below


def reflection(digits):
    """Changes the sign of one state."""
    return np.diag(np.where(np.arange(9) == int(digits, 3), -1, 1))


spread = QuditCircuit([3, 3])
spread.h(0)
spread.h(1)
circuit = spread.copy()
for _ in range(2):
    circuit.unitary(reflection(MARKED), [0, 1], "oracle")
    circuit.barrier()  # or the compiler would merge the whole search into one gate
    circuit = circuit.compose(spread.inverse())
    circuit.unitary(reflection("00"), [0, 1], "diffusion")
    circuit = circuit.compose(spread)
    circuit.barrier()

# One coil cannot address two atoms: an experiment needs "raman", which is slower to simulate.
backend = Rb87Backend(2, noise=laboratory_noise(2), atom="real", drive="rf")
settings = {
    "unprotected": {"control": "none", "gate_time": 90e-6},
    "protected": {"gate_time": 200e-6},
}
found = {}
for name, options in settings.items():
    program = backend.to_pulses(transpile(circuit, backend, **options))
    data = backend.run(program, shots=SHOTS, seed=1).result().data()
    found[name] = data["counts"][MARKED] / SHOTS
    print(f"== {name} ==\n{program}\n\n{program.error_budget()}")
    print(f"Counts {data['counts']}; an atom was lost in {data['leaked_shots']} shots.\n")

for atom in range(2):
    plot_channels(program, f"grover_atom{atom}.png", atom=atom)
print(f"{MARKED} is found in {found['protected']:.1%} of the shots, against 98.4% without errors.")
print(f"Unprotected, it is found in {found['unprotected']:.1%}.")
assert found["protected"] > 0.9 > found["unprotected"]
