"""The loops that a circuit needs: each distinct one is searched for once, and remembered."""

from collections import OrderedDict
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from threading import Lock

import numpy as np

from qudit_gcdd._data import Record
from qudit_gcdd._progress import progress_bar
from qudit_gcdd._threads import one_thread
from qudit_gcdd.control.driven import DrivenQudit
from qudit_gcdd.control.waveform import Waveform
from qudit_gcdd.linalg.exponentials import exponential
from qudit_gcdd.tuning.shaping import site_noise
from qudit_gcdd.tuning.shaping.durations import shortest
from qudit_gcdd.tuning.shaping.results import Failure, Shaped
from qudit_gcdd.tuning.shaping.search import shape, unprotected
from qudit_gcdd.tuning.synthesis.entangler import Entangler

_REMEMBERED = 512
"""A judgement: with its path, a qutrit's waveform takes 0.5 MB."""

_REACH = 3.0
"""Noise above this many widths of the Hamiltonian is beyond the grid of the search."""

Found = Shaped | Waveform | Failure


@dataclass(frozen=True)
class Shaping:
    """What the compiler needs to shape the waveforms of a device.

    Attributes:
        qudit: The drift and the drives, which all sites share.
        amplitude_rms: The relative error of a drive, where the noise model names none.
        area_cost: The infidelity from each radian of the integral of |Omega|.
        entangler: The pulse between two sites. With none, such gates are idealised.
    """

    qudit: DrivenQudit
    amplitude_rms: float = 0.0
    area_cost: float = 0.0
    entangler: Entangler | None = field(default=None, compare=False)


@dataclass(frozen=True, eq=False)
class Request(Record):
    """All that one search depends on.

    Attributes:
        generator: The traceless G of the gate exp(-i G).
        duration: In seconds. None asks for the shortest unprotected waveform.
        fields: The noise on the site. None asks for no protection.
        repeats: For an idle, how many copies in a row it is designed for.
        shifted: Whether it is the idle under a gate on several sites.
    """

    shaping: Shaping
    generator: np.ndarray
    seed: int
    duration: float | None = None
    fields: site_noise.Fields | None = None
    repeats: int = 1
    shifted: bool = False


@one_thread
def search(request: Request) -> Found:
    """The work for one request. An executor may run it in another process."""
    shaping, duration, target = request.shaping, request.duration, exponential(request.generator)
    qudit = shaping.qudit
    if duration is None:
        return shortest(qudit, target, request.seed)
    if request.fields is None:
        return unprotected(qudit, target, duration, request.seed)
    top = _REACH * qudit.width
    repeats = site_noise.affordable_repeats(request.fields, duration, top, request.repeats)
    noise = site_noise.noise_terms(request.fields, repeats * duration, top)
    if request.shifted:
        noise = tuple(site_noise.shifted(term, duration) for term in noise)
    rms, cost = shaping.amplitude_rms, shaping.area_cost
    return shape(qudit, target, duration, noise, rms, request.seed, repeats=repeats, area_cost=cost)


_known: OrderedDict[Request, Found] = OrderedDict()
_lock = Lock()


def searched(
    requests: Sequence[Request], executor: Executor | None, progress: bool | None
) -> dict[Request, Found]:
    """The result of each request, or those up to the first failure.

    With `progress` None, a bar is shown in a terminal or a notebook.
    """
    with _lock:
        found = {request: _known[request] for request in requests if request in _known}
    if any(isinstance(result, Failure) for result in found.values()):
        return found
    missing = [request for request in dict.fromkeys(requests) if request not in found]
    futures = [executor.submit(search, request) for request in missing] if executor else []
    try:
        for k, request in enumerate(
            progress_bar("shaping", bool(missing) and progress, missing, unit="gate")
        ):
            found[request] = futures[k].result() if futures else search(request)
            with _lock:
                _known[request] = found[request]
                if len(_known) > _REMEMBERED:
                    _known.popitem(last=False)
            if isinstance(found[request], Failure):
                break
    finally:
        for future in futures:
            future.cancel()
    return found
