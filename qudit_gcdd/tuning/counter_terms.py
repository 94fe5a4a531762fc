"""The terms in H_G that cancel the Lamb shift of local noise."""

from collections.abc import Sequence

import numpy as np

from qudit_gcdd.control import Control
from qudit_gcdd.noise import NoiseModel
from qudit_gcdd.tuning.site_noise import idle_error_parts, site_noise


def counter_terms(
    noise: NoiseModel, controls: Sequence[Control], period: float, length: int
) -> tuple[np.ndarray, ...]:
    """Minus the mean Lamb shift that each site's local noise gives it when idle, in rad/s."""
    local = site_noise(noise)
    kinds = [(local.get((site,), ()), control) for site, control in enumerate(controls)]
    shifts = {
        (terms, control): -idle_error_parts(terms, [control], period, length)[1] / (period * length)
        if terms
        else np.zeros((control.dim, control.dim))
        for terms, control in set(kinds)
    }
    return tuple(shifts[kind] for kind in kinds)
