"""Pulses for `qiskit.pulse` and qiskit-dynamics, both of which need Qiskit 1.3."""

import warnings
from dataclasses import asdict
from typing import Any

import numpy as np

from qudit_gcdd._optional import require
from qudit_gcdd._threads import one_thread
from qudit_gcdd.errors import warn
from qudit_gcdd.interop.pulses import conventions
from qudit_gcdd.interop.pulses.terms import sampled_terms
from qudit_gcdd.pulses import PulseProgram


@one_thread
def to_qiskit_pulse(
    program: PulseProgram, amplitude_scale: float | None = None
) -> tuple[Any, float]:
    """A `qiskit.pulse.Schedule`, and the Omega in rad/s that an amplitude of 1 stands for.

    Channel k of the program plays on `DriveChannel(k)`. The schedule's metadata holds "dt",
    "amplitude_scale", and "carriers_hz", which maps "d0", "d1", ... to a channel's
    `carrier_hz`, or else to minus its detuning. Idealised interactions are left out, with a
    warning.

    Args:
        program: The pulses.
        amplitude_scale: The scale, if not the largest |Omega|. One that would clip is refused.
    """
    pulse = require("qiskit.pulse", "dynamics", "to_qiskit_pulse")
    conventions.checked_program(program).require_arrays("to_qiskit_pulse", program.channels)
    scale = conventions.checked_scale(program, amplitude_scale)
    conventions.warn_of_interactions(program, "a qiskit.pulse.Schedule")
    if program.rydberg_pulses:
        warn(
            "a qiskit.pulse.Schedule has one sample time, so the Rydberg pulses are not played; "
            "they are in its metadata. to_signals and to_openpulse play them"
        )
    carriers = {f"d{k}": conventions.carrier_hz(c) for k, c in enumerate(program.channels)}
    metadata = {"dt": program.dt, "amplitude_scale": scale, "carriers_hz": carriers}
    if program.rydberg_pulses:
        metadata["rydberg_pulses"] = [asdict(own) for own in program.rydberg_pulses]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of the module that was asked for
        plays = [
            pulse.Play(pulse.Waveform(c.samples / scale, c.name), pulse.DriveChannel(k), c.name)
            for k, c in enumerate(program.channels)
        ]
        return pulse.Schedule(*plays, name="protected", metadata=metadata), scale


@one_thread
def to_signals(program: PulseProgram) -> list[Any]:
    """A qiskit-dynamics `DiscreteSignal` for each channel, and then for each Rydberg pulse.

    The `complex_value` of each is Omega(t) exp(-i Delta t) in rad/s. Minus that multiplies the
    raising operator, in the frame of the resonance. For a channel with a `carrier_hz` it is
    Omega(t) exp(+2 pi i f t). Idealised interactions are left out, with a warning.
    """
    dynamics = require("qiskit_dynamics", "dynamics", "to_signals")
    conventions.checked_program(program).require_arrays("to_signals", program.channels)
    conventions.warn_of_interactions(program, "a list of signals")
    return [
        dynamics.DiscreteSignal(
            program.dt, np.array(c.samples), carrier_freq=conventions.carrier_hz(c), name=c.name
        )
        for c in program.channels
    ] + [
        dynamics.DiscreteSignal(p.dt, np.array(p.samples), p.start, name=f"rydberg{k}")
        for k, p in enumerate(program.rydberg_pulses)
    ]


@one_thread
def to_solver(program: PulseProgram) -> tuple[Any, dict[str, Any]]:
    """A qiskit-dynamics `Solver` for `program.hamiltonian`, and the arguments of its `solve`.

    `solver.solve(y0=state, **arguments)` takes one exact step for each sample. `arguments` holds
    "signals", "t_span", "method" and "max_dt". The model includes the idealised interactions, but
    neither noise nor photon scattering.
    """
    dynamics = require("qiskit_dynamics", "dynamics", "to_solver")
    operators, rows = zip(*sampled_terms(conventions.checked_program(program)), strict=True)
    arguments = {
        "signals": [dynamics.DiscreteSignal(program.dt, row) for row in rows],
        "t_span": [0.0, program.duration],
        "method": "scipy_expm",
        # A little above dt, so that rounding cannot add a step and put all of them off the samples.
        "max_dt": program.dt * (1 + 0.1 / program.num_samples),
    }
    return dynamics.Solver(hamiltonian_operators=np.array(operators)), arguments
