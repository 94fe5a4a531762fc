"""The Hadamard gate on real Rb-87 by a radio-frequency field, unprotected and protected."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from qudit_gcdd._tables import Summary, quantity
from qudit_gcdd.backends import Rb87Backend, laboratory_noise
from qudit_gcdd.circuit import QuditCircuit
from qudit_gcdd.pulses import PulseProgram
from qudit_gcdd.simulation import estimate_infidelity, gate_fidelity
from qudit_gcdd.transpiler import transpile

_SCALES = np.geomspace(0.1, 10, 9)
"""The factors on the laboratory's field noise at which the curves are drawn."""

_COLOURS = {"unprotected": "#b2182b", "protected": "#2166ac"}


def laboratory_gate(figure: Path, announce: Callable[[str], None]) -> tuple[dict[str, Any], str]:
    """Shape both gates, simulate their samples, and save the picture."""
    circuit, noise = QuditCircuit([3]), laboratory_noise()
    circuit.h(0)
    backend = Rb87Backend(noise=noise, atom="real", drive="rf")
    programs, data = {}, {}
    for name, control in (("unprotected", "none"), ("protected", "auto")):
        announce(f"real Rb-87, {name}: shaping and verifying")
        programs[name] = backend.to_pulses(transpile(circuit, backend, control=control))
        fidelity = gate_fidelity(programs[name], noise, engine="trajectories")
        data[name] = {
            "duration": programs[name].duration,
            "infidelity": 1 - fidelity,
            "standard_error": fidelity.standard_error,
        }
    _draw(programs, {name: row["infidelity"] for name, row in data.items()}, figure)
    table = Summary(
        "The same gate on real Rb-87 at 10 G, by one radio-frequency channel (by trajectories)",
        ["control", "duration", "average gate infidelity", "standard error"],
        [
            [
                name,
                quantity(r["duration"], "s"),
                f"{r['infidelity']:.1e}",
                f"{r['standard_error']:.0e}",
            ]
            for name, r in data.items()
        ],
        [
            "The noise is that of a room without a shield: 1 mG static, 1 mG and 0.3 mG of mains,",
            "0.3 mG of 1/f noise up to 10 kHz, and 0.3% in the amplitude. Faster noise adds more.",
        ],
    )
    return data, str(table)


def _draw(programs: dict[str, PulseProgram], errors: dict[str, float], path: Path) -> None:
    from qudit_gcdd.visualization.figures import finished, new_figure

    figure, (left, right) = new_figure(10, 3.6, ncols=2, width_ratios=[3, 2])
    protected = programs["protected"]
    samples = protected.channels[0].samples / (2e3 * np.pi)
    times = 1e6 * protected.dt * (np.arange(len(samples)) + 0.5)
    left.fill_between(times, -np.abs(samples), np.abs(samples), color="0.9", label="size")
    left.plot(times, samples.real, color=_COLOURS["protected"], label="real part")
    left.plot(times, samples.imag, color="#e08214", label="imaginary part")
    left.set(xlabel="time (µs)", ylabel=r"$\Omega / 2\pi$ (kHz)", xmargin=0, ylim=(-55, 70))
    left.set_title("The protected Hadamard gate on Rb-87")
    left.legend(frameon=False, ncols=3, loc="upper center")
    for name, program in programs.items():
        curve = [_estimate(program, scale) for scale in _SCALES]
        right.loglog(_SCALES, curve, color=_COLOURS[name], label=f"{name}, estimate")
    right.plot([1] * len(errors), list(errors.values()), "ko", label="trajectories")
    right.set(xlabel="field noise, over the laboratory's", ylabel="average gate infidelity")
    right.set_title("The same waveforms in other rooms")
    right.legend(frameon=False, loc="center left", bbox_to_anchor=(0, 0.33), fontsize=9)
    finished(figure, path)


def _estimate(program: PulseProgram, scale: float) -> float:
    noise = laboratory_noise(amplitude_rms=None).scaled(scale)
    noise.add_amplitude_noise(laboratory_noise().amplitude_noise[0].rms)
    return float(estimate_infidelity(program.schedule, noise))
