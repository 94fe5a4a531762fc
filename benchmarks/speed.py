"""A user's jobs on today's code and on the first release: `python -m benchmarks.speed [ROW...]`.

Each job of `speed_jobs.py` runs in a fresh process, with the same Python and packages for both
codes and no BLAS variable set. Times are wall times, without the imports. A row is a name or its
number in `ROWS`, from 1. The release comes from git, so this needs a clone with its history.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

RELEASE = "bf6c5c9"
TODAY = Path(__file__).resolve().parent.parent
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}
ROUNDS, ROUNDS_SECONDS = 4, 80  # a shared machine's speed drifts, so short jobs are repeated


def measure(tree, job, variables):
    """Run a job on a tree in a fresh process."""
    environment = {k: v for k, v in os.environ.items() if not k.endswith("_THREADS")}
    environment |= {"PYTHONPATH": str(tree), **variables}
    command = [sys.executable, "-P", TODAY / "benchmarks" / "speed_jobs.py", *job]
    start = time.time()
    record = json.loads(subprocess.check_output(command, env=environment).splitlines()[-1])
    if not Path(record["package"]).is_relative_to(tree):
        raise RuntimeError(f"the job for {tree} imported {record['package']}")
    return record | {"imports": record["ready"] - start}


def in_turn(**runs):
    """Print the result of each run (tree, job, variables), and give its steps' shortest times."""
    start, records = time.time(), {name: [] for name in runs}
    for _ in range(ROUNDS):
        for name, run in runs.items():
            records[name].append(measure(*run))
        if time.time() - start > ROUNDS_SECONDS:
            break
    shortest = {}
    for name, (first, *others) in records.items():
        print(
            f"    {name}: {first['result']}; {first['megabytes']:.0f} MB; "
            f"imports {first['imports']:.1f} s; best of {1 + len(others)}"
        )
        shortest[name] = {s: min(r["seconds"][s] for r in records[name]) for s in first["seconds"]}
    return shortest


def ratio(label, top, bottom):
    """A time is None if its step was refused."""
    times = " / ".join("refused" if t is None else f"{t:.3g} s" for t in (top, bottom))
    print(f"    {label}: {times}" + (f" = {top / bottom:.2f}" if top and bottom else ""))


def compare(release, *job):
    """The seconds of a job's steps on each code, by its name."""
    print(f"  {' '.join(job)}")
    old, new = in_turn(release=(release, job, {}), today=(TODAY, job, {})).values()
    for step in old | new:
        ratio(f"{step}, release / today", old.get(step), new.get(step))
    return {"release": old, "today": new}


def example(release):
    """The release's README: transpile, to_pulses, verify by qiskit-dynamics, run."""
    compare(release, "example")


def dynamics(release):
    """qiskit-dynamics on three qutrits: two random layers, and the pulses of a GHZ state."""
    compare(release, "engine", "qiskit-dynamics", "schedule")
    for case in ("schedule", "pulses"):
        print(f"  today's engines on the {case}")
        runs = {name: (TODAY, ("engine", name, case), {}) for name in ("qiskit-dynamics", "native")}
        peer, native = in_turn(**runs).values()
        for step, seconds in native.items():
            ratio(f"{step}, qiskit-dynamics / native", peer.get(step), seconds)


def ghz(release):
    """`run` of a GHZ circuit on three atoms under the paper's noise."""
    compare(release, "ghz")


def pulses(release):
    """`to_pulses` of 45 CSUM gates on ten atoms, and of 1,000 Haar-random gates on 100."""
    for case in ("csum", "haar"):
        compare(release, "pulses", case)


def load(release):
    """Entry points beside two busy processes, with and without OPENBLAS_NUM_THREADS=1."""
    with ExitStack() as stack:
        for _ in range(2):
            busy = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            stack.callback(busy.kill)
        for name, tree in (("release", release), ("today", TODAY)):
            print(f"  {name}")
            job = ("entry_points",)
            unset, one = in_turn(unset=(tree, job, {}), one=(tree, job, ONE_THREAD)).values()
            for step in unset | one:
                ratio(f"{step}, unset / one thread", unset.get(step), one.get(step))


def spectrum(release):
    """`transpile` of one gate under an Ohmic bath, and under tables of 2,001 rows."""
    kinds = ("ohmic", "quantum", "classical")
    for name, tree in (("release", release), ("today", TODAY)):
        print(f"  {name}")
        ohmic, *tables = in_turn(**{k: (tree, ("spectrum", k), {}) for k in kinds}).values()
        for kind, seconds in zip(kinds[1:], tables, strict=True):
            ratio(f"{kind} table / Ohmic", seconds.get("transpile"), ohmic["transpile"])


def compiler(release):
    """10,000 gates on a grid of 100 qutrits, and Qiskit on the same pattern of qubit gates."""
    for name, seconds in compare(release, "compiler", "10000").items():
        ratio(f"{name}, Qiskit / transpile", seconds.get("Qiskit"), seconds.get("transpile"))


def large(release):
    """Five qutrits and ten layers of 16 periods under the paper's noise, by the native engine."""
    job = ("large", "5", "10")
    old = compare(release, *job)["release"]
    (alone,) = in_turn(alone=(TODAY, job, ONE_THREAD)).values()
    ratio("verify, release / today on one thread", old.get("verify"), alone.get("verify"))


def heom(release):
    """The Hadamard gate under dephasing, by the native engine and by QuTiP's HEOM at depth 1."""
    for name, seconds in compare(release, "heom").items():
        ratio(f"{name}, HEOM / warm native", seconds.get("HEOM"), seconds.get("native, warm"))


ROWS = (example, dynamics, ghz, pulses, load, spectrum, compiler, large, heom)


def main(names):
    rows = {key: row for n, row in enumerate(ROWS, 1) for key in (row.__name__, str(n))}
    if unknown := set(names) - set(rows):
        known = ", ".join(f"{n} or {row.__name__}" for n, row in enumerate(ROWS, 1))
        sys.exit(f"no row {sorted(unknown)}; there are {known}")
    sys.stdout.reconfigure(line_buffering=True)
    archive = subprocess.run(["git", "archive", RELEASE], cwd=TODAY, stdout=subprocess.PIPE)
    if archive.returncode:
        sys.exit(f"git cannot give release {RELEASE}; this needs a clone with its whole history")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        for row in [rows[name] for name in names] or ROWS:
            print(f"{row.__name__}: {row.__doc__}")
            row(Path(folder))


if __name__ == "__main__":
    main(sys.argv[1:])
