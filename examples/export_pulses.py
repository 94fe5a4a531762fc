"""Compile a circuit file, export its pulses, and verify samples that come back from the lab."""

import tempfile
from pathlib import Path

import numpy as np

from qudit_gcdd import load, save, transpile, verify
from qudit_gcdd.backends import Rb87Backend

circuit = load(Path(__file__).with_name("entangle.qasm"))
backend = Rb87Backend(2)
program = backend.to_pulses(transpile(circuit, backend, periods=2))
print(repr(program))

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)

    # Both formats hold the whole program, with the idealised interaction of the two atoms.
    for path in (folder / "pulses.json", folder / "pulses.npz"):
        save(program, path)
        assert load(path) == program
        print(f"{path.name}: {path.stat().st_size / 1e3:.0f} kB")

    # A waveform generator needs only plain arrays.
    with np.load(folder / "pulses.npz") as arrays:
        names, samples, dt = arrays["names"], arrays["samples"], arrays["dt_s"]
    print(f"{len(names)} channels at {1e-3 / dt:.0f} kS/s, up to {abs(samples).max():.3g} rad/s")

    # Suppose that the beams are measured to be 0.1% too strong.
    np.savez(folder / "measured.npz", names=names, samples=1.001 * samples)
    measured = load(folder / "measured.npz", like=program)

as_made, as_measured = (verify(p, None, engine="native").fidelity for p in (program, measured))
print(f"Fidelity without noise: {as_made:.6f} as made, {as_measured:.6f} as measured")
assert as_made > 1 - 1e-6
assert 0.9 < as_measured < as_made - 1e-5
