"""Decoupling removes slow noise, and cannot remove memoryless decay, at any speed."""

from qudit_gcdd import NoiseModel, QuditCircuit, gate_fidelity, transpile
from qudit_gcdd.backends import Rb87FieldNoise

circuit = QuditCircuit([3])
circuit.h(0)

slow = NoiseModel([3])
Rb87FieldNoise.line(0.01, "mG", frequency_hz=150).add_to(slow)
models = {
    "150 Hz hum": slow,
    "T1 and T2": NoiseModel.from_coherence_times([3], t1=5.0, t2=2.0),
}
schedules = {"no control": transpile(circuit, control="none")}
schedules |= {f"{n} periods": transpile(circuit, periods=n) for n in (2, 4, 8, 16)}

errors = {}
print(f"{'infidelity':12}" + "".join(f"{name:>12}" for name in models))
for row, schedule in schedules.items():
    errors[row] = [1 - gate_fidelity(schedule, noise, tol=1e-7) for noise in models.values()]
    print(f"{row:12}" + "".join(f"{error:12.2e}" for error in errors[row]))

# A control averages noise over a period. Noise without memory has changed before that is over.
(hum, decay), (hum_left, decay_left) = errors["no control"], errors["16 periods"]
assert hum_left < hum / 1000
assert abs(decay_left / decay - 1) < 0.01
