"""The commands."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from qudit_gcdd import interop, simulation
from qudit_gcdd._tables import Summary, quantity
from qudit_gcdd._text import one_line
from qudit_gcdd.circuit import QuditCircuit
from qudit_gcdd.cli.inputs import Job, job_options
from qudit_gcdd.cli.output import Outcome, announce, reporting
from qudit_gcdd.demo import run_demo
from qudit_gcdd.errors import InputError
from qudit_gcdd.pulses import PulseProgram
from qudit_gcdd.simulation.engines import ENGINES
from qudit_gcdd.simulation.fidelity import state_report
from qudit_gcdd.simulation.solver import Solver
from qudit_gcdd.sweeps.points import METRICS

_PATH = click.Path(path_type=Path)
_OUTCOMES_SHOWN = 40
"""A judgement: about one screen of rows."""

_initial_state = click.option(
    "--initial-state", metavar="DIGITS", help="Levels, wire 0 on the right. [default: all 0]"
)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="qudit-gcdd")
def main() -> None:
    """Compile qudit circuits into pulses protected by continuous dynamical decoupling.

    FILE is a circuit (.qasm in DITQASM or OpenQASM, or .json), a schedule (.json) or a pulse
    program (.json, .npz). The exit status is 0 on success, 1 on an error and 2 on wrong usage.

    \b
    qudit-gcdd demo
    qudit-gcdd run circuit.qasm --json
    qudit-gcdd verify circuit.qasm --noise paper --periods 32
    qudit-gcdd compile circuit.qasm --drive rf --noise laboratory -o pulses.npz
    qudit-gcdd plot pulses.npz --period 0 -o channels.png
    """


@main.command("compile")
@job_options
@click.option(
    "-o",
    "--output",
    type=_PATH,
    help="Save as .json; pulses also as .npz, .csv or .qasm (OpenPulse).",
)
@reporting
def compile_command(output: Path | None, **options: Any) -> Outcome:
    """Compile FILE into a schedule, or with --atom or --drive into pulses."""
    job = Job.read(options)
    if output and output.resolve() == options["file"].resolve():
        raise InputError(f"the output would replace the input, {output}; give it another name")
    if output and output.suffix.lower() in (".npz", ".csv", ".qasm", ".qasm3") and not job.on_atoms:
        raise InputError(f"{output} would hold pulses; choose them with --atom or --drive")
    schedule, subject = job.schedule, job.subject
    names = (
        "dims",
        "duration",
        "gate_time",
        "periods",
        "control",
        "frequency_multipliers",
        "peak_drive_hz",
    )
    data = {name: getattr(schedule, name) for name in (*names, "initial_layout", "final_layout")}
    data |= {"gates": len(schedule.gates), "output": output and str(output)}
    parts = [schedule.summary()]
    if isinstance(subject, PulseProgram):
        data |= {"dt": subject.dt, "num_samples": subject.num_samples, "error_budget": None}
        data["idealised_interactions"] = bool(subject.interactions)
        parts.append(subject.summary())
        if not subject.is_long:  # if it is, its summary says that there is no budget
            budget = subject.error_budget()
            data["error_budget"] = dict(budget)
            parts.append(budget.summary())
    if output:
        interop.save(subject, output)
        parts.append(f"Saved {output}")
    return data, "\n\n".join(parts)


@main.command()
@job_options
@click.option(
    "--metric",
    type=click.Choice(METRICS),
    default="state",
    show_default=True,
    help="One state's fidelity, the average gate fidelity, or its estimate for any size.",
)
@_initial_state
@click.option(
    "--engine",
    type=click.Choice(list(ENGINES)),
    help="[default: trajectories where Redfield cannot be trusted; else native, or for "
    "state qiskit-dynamics if installed]",
)
@click.option(
    "--tol", type=float, default=1e-6, show_default=True, help="The error allowed in the fidelity."
)
@click.option("--max-hours", type=float, default=1.0, show_default=True, help="Refuse longer work.")
@click.option("--seed", type=int, help="Another sample of the classical noise.")
@reporting
def verify(
    metric: str,
    initial_state: str | None,
    engine: str | None,
    tol: float,
    max_hours: float,
    seed: int | None,
    **options: Any,
) -> Outcome:
    """Find the fidelity of FILE under --noise."""
    idle = {
        "state": [],
        "gate": ["initial_state"],
        "estimate": ["initial_state", "engine", "tol", "seed"],
    }
    _refuse_given(idle[metric], f"--metric {metric}")
    job = Job.read(options)
    work: dict[str, Any] = {"limits": simulation.Limits(max_hours)}
    if metric == "estimate":
        if job.on_atoms:
            raise InputError("--metric estimate is for schedules; for pulses, use --metric gate")
        estimate = simulation.estimate_infidelity(job.schedule, job.noise, **work)
        data, text = {"fidelity": 1 - estimate, **vars(estimate)}, estimate.summary()
    elif metric == "gate":
        fidelity = simulation.gate_fidelity(job.subject, job.noise, engine, tol, seed=seed, **work)
        data, text = {"fidelity": float(fidelity), **vars(fidelity)}, fidelity.summary()
    else:
        report = simulation.verify(
            job.subject, job.noise, initial_state, engine, tol, seed=seed, **work
        )
        names = (
            "fidelity",
            "engine",
            "tol",
            "leakage",
            "min_eigenvalue",
            "standard_error",
            "notes",
        )
        data, text = {name: getattr(report, name) for name in names}, report.summary()
    if job.noise is None:
        text += "\nNo --noise was given, so this is the fidelity without any bath."
    elif options["noise"] == "paper":
        cutoff = quantity(4 / job.schedule.gate_time, "Hz")
        text += f"\nThe paper's baths have a cutoff and kT/h of {cutoff} at this gate time."
    return {"metric": metric, **data}, text


@main.command()
@job_options
@click.option("--shots", type=int, default=1024, show_default=True)
@click.option("--seed", type=int, help="Makes the counts repeatable.")
@reporting
def run(shots: int, seed: int | None, **options: Any) -> Outcome:
    """Simulate FILE and count its outcomes. Wire 0 is the rightmost digit."""
    job = Job.read(options)
    settings = {"shots": shots, "seed": seed, "memory": False}
    if options["sample_rate_hz"] is not None:
        settings["sample_rate_hz"] = options["sample_rate_hz"]
    item = job.item if isinstance(job.item, PulseProgram) else job.schedule
    data = job.backend.run(item, **settings).result().data()
    ranked = sorted(data["counts"].items(), key=lambda item: -item[1])
    rows = [(digits, str(n), f"{n / shots:.4f}") for digits, n in sorted(ranked[:_OUTCOMES_SHOWN])]
    notes = [f"{len(ranked) - len(rows)} rarer outcomes are in --json."] * (len(ranked) > len(rows))
    notes += data["notes"] if job.noise else []
    table = Summary(
        f"{shots} shots on {job.backend.name}", ("outcome", "count", "fraction"), rows, notes
    )
    return {"shots": shots, **data}, str(table)


@main.command()
@job_options
@click.option("-o", "--output", type=_PATH, required=True, help="The figure: .png, .pdf or .svg.")
@click.option(
    "--kind",
    type=click.Choice(["circuit", "schedule", "channels", "fidelity", "filter"]),
    help="[default: what FILE holds; channels for Rb-87]",
)
@click.option("--site", type=int, default=0, show_default=True, help="channels: the atom.")
@click.option("--period", type=int, help="channels: show only this control period.")
@click.option(
    "--bath",
    type=int,
    default=0,
    show_default=True,
    help="filter: the coupling's number in the noise model.",
)
@_initial_state
@reporting
def plot(
    output: Path,
    kind: str | None,
    site: int,
    period: int | None,
    bath: int,
    initial_state: str | None,
    **options: Any,
) -> Outcome:
    """Draw FILE, its pulses, its fidelity against time, or its filter function."""
    from qudit_gcdd import visualization
    from qudit_gcdd.visualization.figures import figure_suffix

    figure_suffix(output)
    job = Job.read(options)
    is_circuit = isinstance(job.item, QuditCircuit)
    kind = kind or ("channels" if job.on_atoms else "circuit" if is_circuit else "schedule")
    users = {
        "site": "channels",
        "period": "channels",
        "bath": "filter",
        "initial_state": "fidelity",
    }
    _refuse_given([name for name, user in users.items() if user != kind], f"--kind {kind}")
    if kind == "circuit" and isinstance(job.item, QuditCircuit):
        visualization.plot_circuit(job.item, output)
    elif kind == "schedule":
        visualization.plot_schedule(job.schedule, output)
    elif kind == "channels" and isinstance(job.subject, PulseProgram):
        visualization.plot_channels(job.subject, output, atom=site, period=period)
    elif kind == "fidelity":
        solver = Solver(job.subject, job.noise, None, 1e-6, progress=None)
        visualization.plot_fidelity(state_report(solver, initial_state), output)
        announce(
            "\n".join(map(one_line, solver.notes)) or f"Solved by the engine {solver.engine.name}."
        )
    elif kind == "filter" and job.noise is not None:
        visualization.plot_filter(job.schedule, job.noise, output, coupling=bath)
    else:
        needs = {"circuit": "a circuit file", "channels": "--atom or --drive", "filter": "--noise"}
        raise InputError(f"--kind {kind} needs {needs[kind]}")
    return {"kind": kind, "output": str(output)}, f"Saved {output}"


@main.command()
@click.option(
    "-o",
    "--output",
    type=_PATH,
    default="demo-output",
    show_default=True,
    help="The folder for the figures.",
)
@reporting
def demo(output: Path) -> Outcome:
    """Protect a qutrit Hadamard gate: the paper's, and then one for real Rb-87."""
    return run_demo(output, announce)


def _refuse_given(names: list[str], reason: str) -> None:
    """Refuse options that were typed although `reason` leaves them without effect."""
    for name in names:
        if click.get_current_context().get_parameter_source(name) != ParameterSource.DEFAULT:
            raise InputError(f"--{name.replace('_', '-')} has no effect with {reason}")
