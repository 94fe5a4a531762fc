"""Programs as OpenQASM 3 with OpenPulse."""

import numpy as np

from qudit_gcdd._threads import one_thread
from qudit_gcdd.interop.pulses import conventions
from qudit_gcdd.pulses import PulseProgram
from qudit_gcdd.pulses.channels import CarrierChannel


@one_thread
def to_openpulse(program: PulseProgram, amplitude_scale: float | None = None) -> str:
    """OpenQASM 3 text that plays every channel on a port, a frame and a waveform of its own.

    The constants `sample_time` and `amplitude_scale`, the Omega in rad/s of amplitude 1, give the
    units. A frame's frequency is the channel's `carrier_hz`, or else minus its detuning. Idealised
    interactions are left out, with a warning. The text plays the pulses and does not measure.
    Each Rydberg pulse has a port and constants of its own.

    Args:
        program: The pulses.
        amplitude_scale: The scale, if not the largest |Omega|. One that would clip is refused.
    """
    conventions.checked_program(program).require_arrays("OpenPulse")
    scale = conventions.checked_scale(program, amplitude_scale)
    conventions.warn_of_interactions(program, "OpenPulse")
    atoms = ", ".join(f"${atom}" for atom in range(len(program.dims)))
    resonant = isinstance(program.channels[0], CarrierChannel)
    frequency = "the carrier" if resonant else "minus the detuning"
    constants = [
        "OPENQASM 3.0;",
        'defcalgrammar "openpulse";',
        "",
        *(f"// {line}" for line in conventions.header(program)),
        f"// Omega is amplitude_scale times a waveform; a frame runs at {frequency}",
        f"const float amplitude_scale = {scale!r};",
        f"const duration sample_time = {program.dt!r}s;",
    ]
    lines = ["", "cal {"]
    for channel in program.channels:  # the prefixes keep names clear of keywords and of each other
        name, carrier = channel.name, conventions.carrier_hz(channel)
        lines += _declared(name, carrier, channel.samples / scale)
    plays = []
    for number, pulse in enumerate(program.rydberg_pulses):
        name, peak = f"rydberg{number}", float(np.abs(pulse.samples).max()) * (1 + 1e-15) or 1.0
        constants += [
            f"const float amplitude_scale_{name} = {peak!r};",
            f"const duration sample_time_{name} = {pulse.dt!r}s;",
        ]
        lines += _declared(name, 0.0, pulse.samples / peak)
        plays += [
            f"    delay[{pulse.start!r}s] frame_{name};",
            f"    play(frame_{name}, wave_{name});",
        ]
    lines += [
        "}",
        "",
        f"defcal protected_circuit {atoms} {{",
        *(f"    play(frame_{c.name}, wave_{c.name});" for c in program.channels),
        *plays,
        "}",
        "",
        f"protected_circuit {atoms};",
    ]
    return "\n".join(constants + lines) + "\n"


def _declared(name: str, carrier: float, amplitudes: np.ndarray) -> list[str]:
    return [
        f"    port port_{name};",
        f"    frame frame_{name} = newframe(port_{name}, {carrier!r}, 0.0);",
        f"    waveform wave_{name} = {{",
        ",\n".join(f"        {_literal(z)}" for z in amplitudes.tolist()),
        "    };",
    ]


def _literal(value: complex) -> str:
    return f"{value.real!r} {'-' if value.imag < 0 else '+'} {abs(value.imag)!r}im"
