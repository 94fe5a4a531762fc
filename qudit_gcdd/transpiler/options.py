"""The checked settings of one compilation."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from qudit_gcdd import _checks
from qudit_gcdd.control.cycle import MAX_MULTIPLIER
from qudit_gcdd.errors import InputError
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.transpiler.device import Device
from qudit_gcdd.tuning.shaping.library import Shaping
from qudit_gcdd.tuning.shaping.plan import Planner

CONTROLS = ("auto", "standard", "tuned", "shaped", "none")
MAX_PERIODS = 10**9
"""A judgement: far beyond any drive, yet a time in periods still resolves 1e-7 of a period."""

_LOWEST_TARGET, _HIGHEST_TARGET = 1e-9, 0.5
"""Ten times the solver's lowest tol, and the error of a qubit that has lost its state entirely."""


@dataclass(frozen=True, eq=False)
class Options:
    """The arguments of `transpile`, with the device's defaults filled in."""

    device: Device | None
    gate_time: float | None
    periods: int
    control: str
    noise: NoiseModel | None
    frequency_multipliers: tuple[int, ...] | str | None
    target_infidelity: float | None
    counter_term: bool
    optimization_level: int
    initial_layout: tuple[int, ...] | None
    seed: int
    executor: Executor | None = None
    progress: bool | None = None

    @property
    def shaping(self) -> Shaping | None:
        """The drift and drives, if the device needs shaped controls."""
        return self.device.shaping if self.device else None

    @property
    def entangles(self) -> bool:
        """Whether gates between sites must be made of the device's own pulse."""
        return bool(self.shaping and self.shaping.entangler)

    @property
    def kind(self) -> str:
        """What the schedule's control is called."""
        return "shaped" if self.shaping and self.control != "none" else self.control

    def planner(self) -> Planner:
        """What finds those controls."""
        shaping = self.shaping
        if shaping is None or self.device is None:
            raise InputError("shaped controls need a backend that has a drift and drives")
        noise = None if self.control == "standard" else self.noise
        settings = self.control != "none", self.seed, self.executor, self.progress
        return Planner(shaping, len(self.device.dims), noise, *settings)

    @property
    def dt(self) -> float | None:
        """The length in seconds of Qiskit's delay unit "dt"."""
        return self.device.dt if self.device else None


def checked_options(
    device: Device | None,
    *,
    gate_time: Any = None,
    periods: Any = None,
    control: Any = None,
    noise: Any = None,
    frequency_multipliers: Any = None,
    target_infidelity: Any = None,
    counter_term: Any = False,
    optimization_level: Any = 1,
    initial_layout: Any = None,
    seed: Any = None,
    executor: Any = None,
    progress: Any = None,
) -> Options:
    """Check the arguments of `transpile`. None stands for the device's default."""
    defaults = device or Device((), ())
    noise = defaults.noise if noise is None else _checks.instance("noise", noise, NoiseModel)
    control = _checks.choice("control", defaults.control if control is None else control, CONTROLS)
    needs_noise = {
        'control="tuned"': control == "tuned",
        "target_infidelity": target_infidelity is not None,
        "counter_term": _checks.instance("counter_term", counter_term, bool),
    }
    for name, asked in needs_noise.items():
        if asked and noise is None:
            raise InputError(f"{name} needs a noise model: pass noise=, or a backend that has one")
    if defaults.shaping:
        unused = {
            "periods": None if periods == 1 else periods,
            "frequency_multipliers": frequency_multipliers,
            "target_infidelity": target_infidelity,
            "counter_term": counter_term or None,
        }
        for name in (name for name, value in unused.items() if value is not None):
            raise InputError(
                f"{name} belongs to the paper's cycle. This device plays one shaped waveform for "
                f"each gate: choose its gate_time, or leave that to the compiler"
            )
    elif control == "shaped":
        raise InputError(
            'control="shaped" needs a backend with a drift and drives, such as DrivenQuditBackend'
        )
    elif control == "auto":
        control = "standard" if noise is None else "tuned"
    if target_infidelity is not None:
        if periods is not None:
            raise InputError("give either periods or target_infidelity, not both")
        if (
            not _LOWEST_TARGET
            <= _checks.real("target_infidelity", target_infidelity)
            <= _HIGHEST_TARGET
        ):
            raise InputError(
                f"target_infidelity is 1 - fidelity, and must be at least 1e-9 and at most 0.5, "
                f"got {target_infidelity}"
            )
    if control == "none" and (target_infidelity is not None or frequency_multipliers is not None):
        raise InputError(
            'control="none" has no control to set: leave out target_infidelity and '
            "frequency_multipliers"
        )
    if initial_layout is not None:
        sites = _checks.sequence("initial_layout", initial_layout, "sites, one per wire")
        if device is None:
            raise InputError("initial_layout names the sites of a device, so it needs a backend")
        initial_layout = _checks.wires(sites, len(device.dims), "initial_layout site")
    return Options(
        device=device,
        gate_time=defaults.gate_time
        if gate_time is None
        else _checks.positive("gate_time", gate_time),
        periods=_checks.integer(
            "periods", defaults.periods if periods is None else periods, 1, MAX_PERIODS
        ),
        control=control,
        noise=noise,
        frequency_multipliers=_multipliers(frequency_multipliers),
        target_infidelity=target_infidelity,
        counter_term=counter_term,
        optimization_level=_checks.integer("optimization_level", optimization_level, 0, 3),
        initial_layout=initial_layout,
        seed=0 if seed is None else _checks.integer("seed", seed, 0, 2**63 - 1),
        executor=_checks.executor(executor),
        progress=None if progress is None else _checks.instance("progress", progress, bool),
    )


def _multipliers(value: Any) -> tuple[int, ...] | str | None:
    name = "frequency_multipliers"
    if value is None or (isinstance(value, str) and value == "ladder"):
        return value
    items = _checks.sequence(name, value, 'integers, one per site, or "ladder"')
    return tuple(_checks.integer(f"{name}[{k}]", m, 1, MAX_MULTIPLIER) for k, m in enumerate(items))
