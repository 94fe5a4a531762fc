"""Stacks of small matrices with the axes (row, column, ...).

With the stack's axes last, a product is d passes over long contiguous arrays. For d = 3 that is
about twice as quick as `np.matmul`, which calls BLAS once for each matrix.
"""

import math
from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

GAUSS_NODES = 0.5 + math.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
"""The three Gauss-Legendre nodes of a step, as fractions of it."""

_BATCH_ENTRIES = 2**15
"""A judgement: a stack of half a megabyte stays in the processor's cache."""

_T = TypeVar("_T")


def batches(items: Sequence[_T], size: int) -> Iterator[Sequence[_T]]:
    """The items in parts, for each of which a stack of `size` x `size` matrices stays small."""
    step = 1 + _BATCH_ENTRIES // size**2
    return (items[k : k + step] for k in range(0, len(items), step))


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The matrix product of two stacks."""
    total = left[:, 0, None] * right[0]
    for k in range(1, len(right)):
        total += left[:, k, None] * right[k]
    return total


def adjoint(stack: np.ndarray) -> np.ndarray:
    """The Hermitian conjugate of every matrix."""
    return stack.swapaxes(0, 1).conj()


def exponential(stack: np.ndarray) -> np.ndarray:
    """exp(X) to 1e-14, from Taylor's series up to X^15 with scaling and squaring."""
    square = product(stack, stack)
    cube = product(square, stack)
    fourth = product(square, square)
    # The series is cut at |X|^16 / 16!, which is 1e-14 at |X| = 0.9.
    size = (fourth.real**2 + fourth.imag**2).sum(axis=(0, 1)).max(initial=0) ** (1 / 8) / 0.9
    halvings = math.ceil(math.log2(size)) if size > 1 else 0
    terms = [0.5 ** (halvings * k) / math.factorial(k) for k in range(16)]
    diagonal = np.arange(len(stack))

    def cubic(first: int) -> np.ndarray:
        block = terms[first + 1] * stack + terms[first + 2] * square + terms[first + 3] * cube
        block[diagonal, diagonal] += terms[first]
        return block

    total = cubic(12)
    for first in (8, 4, 0):
        total = product(total, fourth) + cubic(first)
    for _ in range(halvings):
        total = product(total, total)
    return total


def magnus_steps(operators: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """The propagators of steps of length h under H(t) = sum_c s_c(t) C_c, to sixth order in h.

    With X_1, X_2, X_3 the values of -i h H at `GAUSS_NODES`, the step is exp(M):

        a = X_2,   b = sqrt(15) (X_3 - X_1) / 3,   c = 10 (X_3 - 2 X_2 + X_1) / 3,
        M = a + c / 12 + [[a, b] - 20 a - c,  b - [a, 2 c + [a, b]] / 60] / 240.

    Args:
        operators: The Hermitian C_c, with the axes (c, row, column).
        angles: h s_c, with the axes (node, c, ...).
    """
    early, middle, late = angles
    count, dim, _ = operators.shape
    columns = -1j * operators.reshape(count, -1).T
    a, b, c = (
        (columns @ part.reshape(count, -1)).reshape(dim, dim, *middle.shape[1:])
        for part in (
            middle,
            math.sqrt(15) / 3 * (late - early),
            10 / 3 * (late - 2 * middle + early),
        )
    )
    inner = _commutator(a, b)
    outer = _commutator(inner - 20 * a - c, b - _commutator(a, 2 * c + inner) * (1 / 60))
    return exponential(a + c * (1 / 12) + outer * (1 / 240))


def running_products(steps: np.ndarray) -> np.ndarray:
    """1, S_0, S_1 S_0, S_2 S_1 S_0, ... for steps S_n along axis 2, in 2 log2(n) products."""
    dim, _, count, *rest = steps.shape
    path = np.zeros((dim, dim, count + 1, *rest), complex)
    if count == 0:
        path[np.arange(dim), np.arange(dim)] = 1
        return path
    even = running_products(product(steps[:, :, 1::2], steps[:, :, : count - 1 : 2]))
    path[:, :, ::2] = even
    path[:, :, 1::2] = product(steps[:, :, ::2], even[:, :, : (count + 1) // 2])
    return path


def _commutator(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """[X, Y] = X Y - (X Y)^+ for anti-Hermitian X and Y."""
    forward = product(left, right)
    return forward - adjoint(forward)
