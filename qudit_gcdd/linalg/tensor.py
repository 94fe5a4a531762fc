"""Operators on some wires of a register.

Wire 0 is the rightmost Kronecker factor, and an operator's first wire is its least significant.
Leading axes of an array are batch axes.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

Wires = tuple[int, ...]


def dagger(operator: np.ndarray) -> np.ndarray:
    """The adjoint."""
    return operator.conj().swapaxes(-1, -2)


def sandwich(left: np.ndarray, stack: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left @ stack @ right as two large products, much quicker than many small ones."""
    size = len(left)
    half = (stack.reshape(-1, size) @ right).reshape(stack.shape).swapaxes(-1, -2)
    return (half.reshape(-1, size) @ left.T).reshape(stack.shape).swapaxes(-1, -2)


def kron(factors: Sequence[np.ndarray]) -> np.ndarray:
    """The tensor product, with `factors[0]` on the least significant wire."""

    def pair(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        product = high[..., :, None, :, None] * low[..., None, :, None, :]
        rows, columns = high.shape[-2] * low.shape[-2], high.shape[-1] * low.shape[-1]
        return product.reshape(*product.shape[:-4], rows, columns)

    return reduce(pair, factors)


def reorder(operator: np.ndarray, dims: Sequence[int], order: Sequence[int]) -> np.ndarray:
    """The same operator with its wires renumbered: new wire k is old wire `order[k]`."""
    count, batch = len(dims), operator.ndim - 2
    if list(order) == list(range(count)):
        return operator
    rows = [batch + count - 1 - wire for wire in reversed(order)]
    tensor = operator.reshape(*operator.shape[:batch], *dims[::-1], *dims[::-1])
    axes = [*range(batch), *rows, *(axis + count for axis in rows)]
    return tensor.transpose(axes).reshape(operator.shape)


def embed(operator: np.ndarray, wires: Sequence[int], dims: Sequence[int]) -> np.ndarray:
    """`operator` on `wires`, times the identity on every other wire of the register."""
    rest = [wire for wire in range(len(dims)) if wire not in wires]
    if rest:
        operator = kron([operator, np.eye(math.prod(dims[wire] for wire in rest))])
    current = [*wires, *rest]
    order = [current.index(wire) for wire in range(len(dims))]
    return reorder(operator, [dims[wire] for wire in current], order)


def extend(
    operator: np.ndarray, wires: Sequence[int], region: Sequence[int], dims: Sequence[int]
) -> np.ndarray:
    """`operator` on `wires` as an operator on `region`, a list of wires that includes them."""
    return embed(operator, [region.index(w) for w in wires], [dims[w] for w in region])


def local_blocks(stack: np.ndarray, size: int, above: int) -> np.ndarray:
    """The writable view (stack, above, below, n, n) to which one adds x, to add 1 (x) x (x) 1.

    x acts on neighbouring wires of dimension `size`, and the wires after them have `above` states.
    """
    axes = (above, size, stack.shape[-1] // (above * size))
    return np.einsum("taibajb->tabij", stack.reshape(len(stack), *axes, *axes))


def partial_trace(operator: np.ndarray, keep: Sequence[int], dims: Sequence[int]) -> np.ndarray:
    """Trace out every wire but `keep`, which become wires 0, 1, ... of the result."""
    rest = [wire for wire in range(len(dims)) if wire not in keep]
    kept = math.prod(dims[wire] for wire in keep)
    other = operator.shape[-1] // kept
    tensor = reorder(operator, dims, [*keep, *rest])
    return np.einsum("...aiaj->...ij", tensor.reshape(*operator.shape[:-2], *(other, kept) * 2))


def apply(
    operator: np.ndarray, wires: Sequence[int], dims: Sequence[int], columns: np.ndarray
) -> np.ndarray:
    """`embed(operator, wires, dims) @ columns`, without building the large factor."""
    count, batch = len(dims), columns.shape[:-2]
    axes = [-2 - wire for wire in reversed(wires)]
    front = range(-count - 1, -count - 1 + len(wires))
    tensor = np.moveaxis(columns.reshape(*batch, *dims[::-1], columns.shape[-1]), axes, front)
    product = operator @ tensor.reshape(*batch, operator.shape[-1], -1)
    batch = product.shape[:-2]
    product = np.moveaxis(product.reshape(*batch, *tensor.shape[-count - 1 :]), front, axes)
    return product.reshape(*batch, *columns.shape[-2:])


def basis_indices(wires: Sequence[int], dims: Sequence[int]) -> np.ndarray:
    """Where the basis states of `wires` lie in the register when every other wire is in level 0."""
    indices = np.zeros(1, dtype=int)
    for wire in wires:
        indices = np.add.outer(math.prod(dims[:wire]) * np.arange(dims[wire]), indices).ravel()
    return indices


def traceless(operator: np.ndarray) -> np.ndarray:
    """The operator without its multiple of the identity."""
    size = operator.shape[-1]
    return operator - np.trace(operator, axis1=-2, axis2=-1)[..., None, None] / size * np.eye(size)
