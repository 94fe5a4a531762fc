"""The error of a schedule from the lowest orders that decide it, for a register of any size."""

from scipy.special import exprel

from qudit_gcdd._progress import forecast
from qudit_gcdd._threads import one_thread
from qudit_gcdd.errors import InputError, warn, warn_of
from qudit_gcdd.linalg.averages import average_error
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.noise.model import checked_noise
from qudit_gcdd.noise.terms import acting_couplings
from qudit_gcdd.schedule import ProtectedSchedule
from qudit_gcdd.simulation.coverage import truncated_spectra
from qudit_gcdd.simulation.engines.trust import lasting_baths
from qudit_gcdd.simulation.estimate.layers import ErrorSum
from qudit_gcdd.simulation.estimate.phases import EXACT_UP_TO
from qudit_gcdd.simulation.limits import Limits, checked_limits
from qudit_gcdd.simulation.report import InfidelityEstimate

_VISIBLE = 1e-9
"""The lowest target that the compiler takes. Only rounding leaves the fit a larger error."""


@one_thread
def estimate_infidelity(
    schedule: ProtectedSchedule,
    noise: NoiseModel | None = None,
    *,
    limits: Limits | None = None,
    progress: bool | None = None,
) -> InfidelityEstimate:
    """1 - `gate_fidelity`, from the second order of all noise and the higher ones of slow noise.

    Their process error x enters as 1 - exp(-x), as for many small independent errors.
    The result is a float with the attributes `incoherent`, `coherent`, `by_bath` and `by_wire`.
    """
    if not isinstance(schedule, ProtectedSchedule):
        raise InputError(
            f"estimate_infidelity needs a ProtectedSchedule, got {type(schedule).__name__}; "
            f"compile a circuit first, or take a program's .schedule"
        )
    if schedule.endings:
        raise InputError(
            "the estimate does not cover gates that end in an entangling pulse, whose decay is "
            "their largest error; use error_budget() or gate_fidelity on the schedule's pulses"
        )
    checked_noise(noise, schedule.dims, "the schedule")
    errors = ErrorSum(schedule, acting_couplings(noise), noise.amplitude_noise if noise else ())
    if errors.split_baths:
        warn(
            f"the terms of the shared bath {errors.split_baths[0]!r} span more than dimension "
            f"{EXACT_UP_TO}, so the estimate treats them as independent. It leaves out their "
            f"interference, and the interaction that a quantum bath carries between them."
        )
    cost = errors.cost()
    checked_limits(limits).check("the estimate", cost, "Estimate a part of the circuit")
    forecast("The estimate", *cost, progress)
    warn_of(truncated_spectra(schedule, acting_couplings(noise)))
    warn_of(lasting_baths(schedule, acting_couplings(noise), _VISIBLE))
    total = errors.run(progress)
    if (floor := errors.fit_error) > max(total, _VISIBLE):
        warn(
            f"the estimate is below the error of {floor:.0e} that the fit of the noise can leave "
            f"over this duration: it says only that the infidelity is about that or less"
        )
    ceiling = average_error(schedule.circuit_dims, 1.0)
    share = float(exprel(-total / ceiling)) if total > 0 else 0.0
    by_bath = {label: share * part for label, part in total.by_bath.items()}
    by_wire = {site: share * part for site, part in total.by_wire.items()}
    return InfidelityEstimate(share * total.incoherent, share * total.coherent, by_bath, by_wire)
