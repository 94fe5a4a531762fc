"""Run the named benchmarks, or all of them, each in a fresh process."""

import os
import platform
import subprocess
import sys
from importlib.metadata import version

NAMES = (
    "speed",
    "compiler",
    "engines",
    "trajectories",
    "paths",
    "large",
    "estimates",
    "tuning",
    "atom",
    "sampling",
    "laboratory",
    "rydberg",
)

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"no benchmark {sorted(unknown)}; there are {', '.join(NAMES)}")
packages = ", ".join(f"{name} {version(name)}" for name in ("qiskit", "numpy", "scipy", "qutip"))
print(f"Python {platform.python_version()} on {platform.machine()}; {packages}", flush=True)
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # times are CPU times, and waiting threads would count
for name in sys.argv[1:] or NAMES:
    print(f"\n== {name} ==", flush=True)
    subprocess.run([sys.executable, "-u", "-m", f"benchmarks.{name}"], check=True)
