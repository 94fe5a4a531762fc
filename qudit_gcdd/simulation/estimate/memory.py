"""What a noise remembers of earlier layers, carried through the gates on a few sites."""

import numpy as np

from qudit_gcdd.linalg.tensor import Wires, extend
from qudit_gcdd.simulation.estimate.integrals import NoiseIntegrals, mean_square, sum_of_products
from qudit_gcdd.simulation.estimate.phases import EXACT_UP_TO, LayerView, PhaseLedger, restrict

_FAINT = 1e-4
"""The share of the memory's squared norm for which a site is not worth following: 1% of it."""


class Memory:
    """One matrix for each exponential of a noise on `sites`.

    Gates spread it. It is always kept on the gates that touch those sites. If it is `lasting`, it
    is also followed to where it has gone, on sites of up to dimension `EXACT_UP_TO` in all.

    Attributes:
        held: The sites that the matrices act on.
    """

    def __init__(self, sites: Wires, ledger: PhaseLedger, lasting: bool) -> None:
        self.sites, self._ledger, self._lasting = sites, ledger, lasting
        self.held: Wires = ()
        self._stack: np.ndarray | None = None

    def step(self, view: LayerView, own: NoiseIntegrals) -> np.ndarray:
        """The integral of A L over a layer, on `held`. `own` is that layer's, on its region."""
        dims, region, held = view.dims, view.region(self.sites), self._support(view)
        inner, stack = (extend(x, region, held, dims) for x in (own.inner, own.leaving))
        if self._stack is not None:
            past = restrict(self._stack, self.held, held, dims)
            inner = inner + sum_of_products(extend(own.entering, region, held, dims), past)
            stack = stack + own.decay * past
        self.held, self._stack = held, view.carry(stack, held)
        return inner

    def _support(self, view: LayerView) -> Wires:
        region = self._ledger.support(view, self.sites)
        if self._stack is None or not self._lasting:
            return region
        total, weights = self._stack.sum(axis=0), {}
        for site in set(self.held) - set(region):
            others = tuple(other for other in self.held if other != site)
            rest = restrict(total, self.held, others, view.dims)
            weights[site] = mean_square(total) - mean_square(rest)
        for site in sorted(weights, key=lambda site: (-weights[site], site)):
            wider = view.region((*region, site))
            if weights[site] > _FAINT * mean_square(total) and view.size(wider) <= EXACT_UP_TO:
                region = wider
        return region
