"""The figures of docs/atom.md: error budgets, the default sample rate, control-error tolerances."""

import time
import warnings
from collections.abc import Callable

import numpy as np

from qudit_gcdd import (
    ControlErrors,
    NoiseModel,
    OhmicBath,
    PositivityWarning,
    PulseProgram,
    QuditCircuit,
    gate_fidelity,
    transpile,
)
from qudit_gcdd.backends import Rb87Backend
from tests.backends import explicit_atom
from tests.support import hadamard

ALLOWED = 1e-3


def pulses(atom: str, drive: str, **options: object) -> PulseProgram:
    backend = Rb87Backend(atom=atom, drive=drive)
    return backend.to_pulses(transpile(hadamard(), backend, **options))


def budgets() -> None:
    print("Error budgets (average gate infidelity)")
    for atom, drive, options in (
        ("ideal", "laser", {"periods": 1}),
        ("ideal", "laser", {"periods": 64}),
        ("real", "laser", {"control": "none"}),
        ("real", "laser", {"periods": 1}),
        ("ideal", "microwave", {"periods": 16}),
        ("real", "microwave", {"periods": 16}),
    ):
        program = pulses(atom, drive, **options)
        budget = program.error_budget()
        peak = max(np.abs(channel.samples).max() for channel in program.channels) / (2 * np.pi)
        print(f"  {atom} {drive} {options}: peak {peak:.3g} Hz, {budget.photons:.3g} photons")
        print("    " + ", ".join(f"{cause} {error:.1e}" for cause, error in budget.items()))
        print(f"    total {budget.total:.1e}")
    pair = QuditCircuit([3, 3])
    pair.csum(0, 1)
    backend = Rb87Backend(2, atom="real", drive="microwave")
    total = backend.to_pulses(transpile(pair, backend)).error_budget().total
    print(f"  real microwave, CSUM on two atoms with the defaults: total {total:.1e}")


def against_the_explicit_atom() -> None:
    print("Real microwaves: gate_fidelity, and all eight levels in the laboratory frame")
    atom = explicit_atom.microwave_atom_in_the_laboratory()
    for gate_time in (0.5, 0.1, 0.025):
        program = pulses("real", "microwave", gate_time=gate_time)
        block = explicit_atom.propagator(program, atom, explicit_atom.SPLITTING_HZ)
        truth = explicit_atom.gate_errors(program, block)[0]
        print(f"  gate time {gate_time} s: {1 - gate_fidelity(program):.3e}, {truth:.3e}")


def sample_rates() -> None:
    print("Default samples per period under the paper's noise, and the change in the infidelity")
    noise = NoiseModel.damping_and_dephasing([3], OhmicBath(cutoff_hz=4e3, thermal_hz=4e3), 0.1)
    for control, periods in (("standard", 16), ("standard", 64), ("tuned", 64), ("tuned", 128)):
        schedule = transpile(hadamard(), noise=noise, control=control, periods=periods)
        continuous = 1 - gate_fidelity(schedule, noise, tol=1e-10)
        for label, backend in (("known", Rb87Backend(noise=noise)), ("unknown", Rb87Backend())):
            start = time.perf_counter()
            program = backend.to_pulses(schedule)
            seconds = time.perf_counter() - start
            change = (1 - gate_fidelity(program, noise, tol=1e-10)) / continuous - 1
            print(
                f"  {control}, {periods} periods, noise {label}: "
                f"{program.num_samples // periods}, {change:+.2%}, made in {seconds:.2f} s"
            )


def tolerance(
    program: PulseProgram, errors: Callable[[float], list[ControlErrors]], small: float
) -> float:
    """The first size, up from `small`, at which the worst of `errors` costs `ALLOWED`."""
    lowest = gate_fidelity(program) - ALLOWED

    def passes(size: float) -> bool:
        return all(gate_fidelity(program, control_errors=e) > lowest for e in errors(size))

    if not passes(small):
        raise ValueError(f"the search must start below the tolerance, not at {small}")
    for factor in (4, 1.4, 1.1, 1.02):
        while passes(small * factor):
            small *= factor
    return small


def tolerances(program: PulseProgram) -> None:
    names = [channel.name for channel in program.channels]
    searches = {
        "amplitude, all channels": (lambda x: [ControlErrors(amplitude=x)], 1e-5),
        "amplitude, worst channel": (
            lambda x: [ControlErrors(amplitude={name: x}) for name in names],
            1e-5,
        ),
        "phase, worst channel (rad)": (
            lambda x: [ControlErrors(phase={name: x}) for name in names],
            1e-4,
        ),
        "field, worst axis (T)": (
            lambda x: [ControlErrors(magnetic_field_tesla=x * axis) for axis in np.eye(3)],
            1e-12,
        ),
    }
    for label, (errors, small) in searches.items():
        print(f"  {label}: {tolerance(program, errors, small):.1e}")
    slowest = tolerance(program, lambda x: [ControlErrors(bandwidth_hz=1 / x)], program.dt / 100)
    print(f"  bandwidth (Hz): {1 / slowest:.2g}")
    lowest = gate_fidelity(program) - ALLOWED
    failing = [
        bits
        for bits in range(4, 21)
        if gate_fidelity(program, control_errors=ControlErrors(dac_bits=bits)) <= lowest
    ]
    print(f"  DAC bits: {max(failing) + 1}")


def main() -> None:
    budgets()
    against_the_explicit_atom()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PositivityWarning)
        sample_rates()
    for atom, drive, periods in (("ideal", "laser", 64), ("real", "microwave", 16)):
        print(f"Control errors that each cost {ALLOWED:g}: {atom} {drive}, {periods} periods")
        tolerances(pulses(atom, drive, periods=periods))


if __name__ == "__main__":
    main()
