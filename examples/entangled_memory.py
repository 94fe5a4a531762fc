"""Entangle two qutrits and store them under joint noise, with and without separate time scales."""

import numpy as np

from qudit_gcdd import NoiseModel, OhmicBath, QuditCircuit, transpile, verify

circuit = QuditCircuit([3, 3])
circuit.h(0)
circuit.csum(0, 1)
circuit.delay(2e-3)

jz = np.diag([-1, 0, 1])
coupling = 0.1 * np.kron(jz, jz)
noise = NoiseModel([3, 3])
noise.add(coupling, [0, 1], OhmicBath(cutoff_hz=4e3, thermal_hz=4e3))

schedules = {
    "no control": transpile(circuit, control="none"),
    "one time scale": transpile(circuit, periods=16, frequency_multipliers=[1, 1]),
    "one, as fast": transpile(circuit, periods=16, frequency_multipliers=[9, 9]),
    "separated": transpile(circuit, periods=16, noise=noise, control="standard"),
}
errors = {}
print(f"{'':16}{'multipliers':13}{'noise left':12}infidelity")
for name, schedule in schedules.items():
    left = np.linalg.norm(schedule.residual(coupling, [0, 1]).data) / np.linalg.norm(coupling)
    errors[name] = 1 - verify(schedule, noise, engine="native").fidelity
    print(f"{name:16}{schedule.frequency_multipliers!s:13}{left:<12.0%}{errors[name]:.2e}")

# Driving both qutrits faster does not help: only separate time scales average joint noise out.
assert errors["separated"] < errors["one, as fast"] / 100
