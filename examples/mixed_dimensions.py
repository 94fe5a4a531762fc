"""A qubit, a qutrit and a ququart, through Qiskit's own `transpile`, on sites in another order."""

import qiskit

from qudit_gcdd import QuditCircuit, read_schedule
from qudit_gcdd.backends import GenericQuditBackend

circuit = QuditCircuit([2, 3, 4])
circuit.h(0)
circuit.csum(0, 1)
circuit.x(1)
circuit.csum(1, 2)
circuit.measure_all()
print(circuit)

backend = GenericQuditBackend([4, 3, 2], coupling_map="line")
protected = qiskit.transpile(circuit.to_qiskit(), backend)
print(read_schedule(protected))

counts = backend.run(protected, shots=1000, seed=1).result().get_counts()
print(counts)  # in the circuit's order: the qubit is the rightmost digit
assert set(counts) == {"110", "221"}
