"""One BLAS thread for as long as the package works.

Nearly all matrices here are tiny. Threads only fight over them, several times over when the cores
are busy, and they change the rounding. So every way into the package carries `one_thread`. Where
matrices are large, `in_parallel` gives whole pieces of work to Python threads, which do neither.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property, wraps
from inspect import isfunction, signature
from itertools import repeat
from operator import call
from threading import Lock, Thread, get_ident
from typing import Any, TypeVar, cast

import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be there to be found
from threadpoolctl import LibController, ThreadpoolController

_Entry = TypeVar("_Entry", bound=Callable[..., Any])
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_SHARED_FROM = 2**17
"""Entries of the arrays in one piece of work. On four qutrits, 2^15 gained nothing."""


def one_thread(entry: _Entry) -> _Entry:
    """Make a function, or the constructor and public members of a class, run on one BLAS thread.

    Calls may nest, and overlap in several Python threads. The caller's setting is back when the
    last one ends. This takes some microseconds, and far less in a nested call.
    """
    if isinstance(entry, type):
        for name, member in list(vars(entry).items()):
            if name == "__init__" or not name.startswith("_"):
                _limit_member(entry, name, member)
        return cast(_Entry, entry)

    @wraps(entry)
    def on_one_thread(*args: Any, **kwargs: Any) -> Any:
        if get_ident() in _limit.inside:
            return entry(*args, **kwargs)
        try:
            _limit.enter()
            return entry(*args, **kwargs)
        finally:
            _limit.leave()

    if entry.__name__ == "__init__":  # Qiskit reads it whenever it builds a pass, which is slow
        vars(on_one_thread)["__signature__"] = signature(entry)
    return cast(_Entry, on_one_thread)


def in_parallel(
    function: Callable[[_Item], _Result], items: Sequence[_Item], entries: int
) -> list[_Result]:
    """The function of each item, on as many threads as the caller's BLAS had.

    `entries` is the size of the arrays that each call works on.
    """
    if entries < _SHARED_FROM or (threads := min(len(items), _limit.given())) <= 1:
        return list(map(function, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(one_thread(call), repeat(function), items))


def _limit_member(owner: type, name: str, member: Any) -> None:
    if isfunction(member):
        setattr(owner, name, one_thread(member))
    elif isinstance(member, classmethod | staticmethod):
        setattr(owner, name, type(member)(one_thread(member.__func__)))
    elif isinstance(member, property) and member.fget:
        setattr(owner, name, member.getter(one_thread(member.fget)))
    elif isinstance(member, cached_property):
        member.func = one_thread(member.func)


class _Blas:
    """A loaded library. Its count of threads is `shared` by the process, or each thread's own."""

    def __init__(self, controller: LibController) -> None:
        self.get = controller.get_num_threads
        # From threadpoolctl 3.8, OpenBLAS's public setter obeys only the first thread that used it.
        # Here the last thread to leave restores the count, and `_Limit.lock` keeps the order.
        self.set = getattr(controller, "_real_set_num_threads", controller.set_num_threads)
        self.shared: bool | None = None

    def find_scope(self, count: int) -> None:
        """It is shared if another thread sees a change from the present `count`."""
        before = self._seen_elsewhere()
        try:
            self.set(1)
            self.shared = self._seen_elsewhere() != before
        finally:
            self.set(count)

    def _seen_elsewhere(self) -> list[int]:
        seen: list[int] = []
        other = Thread(target=lambda: seen.append(self.get()))
        other.start()
        other.join()
        return seen


@cache
def _libraries() -> list[_Blas]:
    """Those of NumPy and SciPy are among them. The search takes milliseconds: it is done once."""
    return list(map(_Blas, ThreadpoolController().select(user_api="blas").lib_controllers))


class _Limit:
    """The Python threads that are inside the package, and the counts to give back."""

    def __init__(self) -> None:
        self.lock = Lock()
        self.inside: dict[int, dict[_Blas, int]] = {}
        self.shared: dict[_Blas, int] = {}

    def enter(self) -> None:
        with self.lock:
            own = self.inside[get_ident()] = {}
            for library in _libraries():
                if (count := library.get() or 1) > 1:
                    if library.shared is None:
                        library.find_scope(count)
                    (self.shared if library.shared else own)[library] = count
                    library.set(1)

    def leave(self) -> None:
        with self.lock:
            counts = self.inside.pop(get_ident(), {})
            if not self.inside:
                counts, self.shared = counts | self.shared, {}
            for library, count in counts.items():
                library.set(count)

    def given(self) -> int:
        """The count that this thread's caller had set."""
        with self.lock:
            return max((self.inside.get(get_ident(), {}) | self.shared).values(), default=1)

    def after_fork(self) -> None:
        """A pool may fork its workers during a sweep. They never return from that call."""
        self.lock = Lock()
        self.inside = {get_ident(): self.inside.get(get_ident(), {})}
        self.leave()


_limit = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limit.after_fork)
