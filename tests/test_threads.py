"""Every way into the package runs on one BLAS thread, and gives the caller's setting back."""

import importlib
import inspect
import multiprocessing
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cached_property
from itertools import permutations
from types import SimpleNamespace

import numpy as np
import pytest
import qiskit
import scipy.linalg
from click.testing import CliRunner
from threadpoolctl import ThreadpoolController, threadpool_limits

import qudit_gcdd
from qudit_gcdd import QuditCircuit, QuditGCDDWarning, _threads, sweep, transpile, verify
from qudit_gcdd._threads import in_parallel, one_thread
from qudit_gcdd.backends import DrivenQuditBackend, Rb87Backend
from qudit_gcdd.cli import main
from qudit_gcdd.errors import InputError
from qudit_gcdd.simulation.engines.native import density, products
from qudit_gcdd.visualization import plot_filter
from tests.released.surface import MODULES
from tests.support import hadamard, paper_noise

BLAS = ThreadpoolController().select(user_api="blas").lib_controllers
CALLERS = 3

WITHOUT_MATRICES = {
    *("Channel", "ErrorBudget", "GateFidelity", "InfidelityEstimate", "Interaction", "Layer"),
    *("Limits", "SweepTable", "json_schema", "marginal_counts", "timed_passes"),
}


def counts():
    return {library.get_num_threads() for library in BLAS}


@pytest.fixture(autouse=True)
def callers_setting():
    with threadpool_limits(CALLERS, "blas"):
        if counts() != {CALLERS}:
            pytest.skip("this BLAS has no threads to set")
        yield
        assert counts() == {CALLERS}


def public_functions():
    """Each function that a public name leads to, through classes and their bases."""
    for module in map(importlib.import_module, MODULES):
        for item in (getattr(module, name) for name in module.__all__):
            if inspect.isfunction(item):
                yield item.__name__, item
            for base in getattr(item, "__mro__", ()):
                if base.__module__.startswith("qudit_gcdd"):
                    yield from ((base.__name__, function) for function in functions_of(base))


def functions_of(cls):
    for name, member in vars(cls).items():
        for inner in ("__func__", "fget", "func"):
            member = getattr(member, inner, member)
        if inspect.isfunction(member) and (name == "__init__" or not name.startswith("_")):
            yield member


def test_every_public_function_and_class_has_the_limit():
    found, limited = list(public_functions()), one_thread(counts).__code__
    assert len(found) > 300
    assert {name for name, f in found if f.__code__ is not limited} <= WITHOUT_MATRICES


def test_linear_algebra_sees_one_thread_by_every_way_in(monkeypatch, tmp_path):
    seen = []

    def watched(function):
        return lambda *args, **kwargs: (seen.append(counts()), function(*args, **kwargs))[1]

    for name in ("eigh", "eigvalsh", "svd", "solve", "norm"):
        monkeypatch.setattr(np.linalg, name, watched(getattr(np.linalg, name)))
    monkeypatch.setattr(scipy.linalg, "schur", watched(scipy.linalg.schur))
    qc, noise, file = QuditCircuit([3]), paper_noise(), tmp_path / "program.json"
    qc.h(0)
    backend = Rb87Backend(periods=2)
    driven = DrivenQuditBackend(np.zeros((2, 2)), [np.eye(2, k=-1)], max_amplitude_hz=4.1e4)
    flip = QuditCircuit([2])
    flip.x(0)
    schedule = transpile(qc, backend)
    program = backend.to_pulses(schedule)
    qudit_gcdd.save(program, file)
    with ThreadPoolExecutor(1) as pool:
        ways = {
            "transpile": lambda: transpile(qc),
            "plugins": lambda: qiskit.transpile(qc.to_qiskit(), backend),
            "passes": lambda: qudit_gcdd.protection_pass_manager().run(qc.to_qiskit()),
            "shaping": lambda: transpile(flip, driven, control="none", executor=pool),
            "to_pulses": lambda: Rb87Backend().to_pulses(transpile(qc, periods=3)),
            "verify": lambda: qudit_gcdd.verify(transpile(qc), engine="native").final_state,
            "gate_fidelity": lambda: qudit_gcdd.gate_fidelity(schedule, noise),
            "process_matrix": lambda: qudit_gcdd.process_matrix(schedule, noise),
            "estimate": lambda: qudit_gcdd.estimate_infidelity(schedule, noise),
            "run": lambda: backend.run(qc).result(),
            "budget": program.error_budget,
            "html": lambda: transpile(qc)._repr_html_(),
            "sweep": lambda: sweep(qc, {"periods": [2]}, executor=pool, progress=False),
            "load": lambda: repr(qudit_gcdd.load(file)),
            "plot": lambda: plot_filter(transpile(qc, periods=2), noise),
            "command": lambda: CliRunner().invoke(main, ["run", str(file)], catch_exceptions=False),
        }
        for name, way in ways.items():
            seen.clear()
            way()
            assert (name, set().union(*seen), counts()) == (name, {1}, {CALLERS})


def test_the_work_that_executors_are_given_has_the_limit():
    class Watching(ThreadPoolExecutor):
        def submit(self, function, *args):
            given.add(function)
            return super().submit(function, *args)

    given, flip = set(), QuditCircuit([2])
    flip.x(0)
    driven = DrivenQuditBackend(np.zeros((2, 2)), [np.eye(2, k=-1)], max_amplitude_hz=4.2e4)
    with Watching(1) as pool:
        sweep(flip, {"periods": [2]}, executor=pool, progress=False)
        transpile(flip, driven, control="none", executor=pool)
    assert [function.__code__ for function in given] == [one_thread(counts).__code__] * 2


def test_nested_calls_and_errors():
    @one_thread
    def outer():
        with pytest.raises(InputError):
            transpile(hadamard(), periods=0)
        assert counts() == {1}
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        outer()
    assert counts() == {CALLERS}
    with threadpool_limits(2, "blas"):
        assert (one_thread(counts)(), counts()) == ({1}, {2})


def test_each_kind_of_member_keeps_its_kind():
    @one_thread
    class Members:
        def __init__(self):
            self.built = counts()

        def method(self, x: int = 1):
            """Its docstring."""
            return counts()

        of_class = classmethod(lambda cls: counts())
        static = staticmethod(counts)
        plain = property(lambda self: counts())
        kept = cached_property(lambda self: counts())

    own = Members()
    found = [own.built, own.method(), Members.of_class(), own.static(), own.plain, own.kept]
    assert found == [{1}] * 6
    assert own.kept is own.kept
    assert str(inspect.signature(own.method)) == "(x: int = 1)"
    assert own.method.__doc__ == "Its docstring."


def test_a_warning_still_points_at_the_caller():
    qc = QuditCircuit([2])
    qc.delay(1e-7)
    with pytest.warns(QuditGCDDWarning, match="rounded up") as caught:
        transpile(qc)
    assert caught[0].filename == __file__


class Visitor:
    """A Python thread that stays in a call until it is told to leave."""

    def __init__(self, read):
        self.read, entered, self.told = read, threading.Event(), threading.Event()

        @one_thread
        def stay():
            entered.set()
            self.told.wait(30)
            return read()

        self.thread = threading.Thread(target=lambda: setattr(self, "saw", (stay(), read())))
        self.thread.start()
        assert entered.wait(30)

    def leave(self):
        """The counts at the end of its call and just after it."""
        self.told.set()
        self.thread.join()
        return self.saw


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_python_threads_leave_in_any_order(order):
    visitors = [Visitor(counts) for _ in order]
    assert [visitors[k].leave()[0] for k in order] == [{1}] * 3
    assert counts() == {CALLERS}


def test_another_thread_may_outlast_the_one_that_set_the_limit():
    assert one_thread(Visitor.leave)(Visitor(counts))[0] == {1}
    assert one_thread(lambda: Visitor(counts))().leave()[0] == {1}
    assert counts() == {CALLERS}


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_a_library_whose_count_belongs_to_each_thread(monkeypatch, order):
    """As with MKL, and with OpenBLAS on OpenMP."""
    local = threading.local()
    library = _threads._Blas(
        SimpleNamespace(
            get_num_threads=lambda: getattr(local, "count", 8),
            set_num_threads=lambda count: setattr(local, "count", count),
        )
    )
    monkeypatch.setattr(_threads, "_libraries", lambda: [library])
    visitors = [Visitor(library.get) for _ in order]
    assert [visitors[k].leave() for k in order] == [(1, 8)] * 2


@pytest.mark.parametrize("given", [1, 2, CALLERS])
def test_large_work_is_shared_among_as_many_threads_as_the_caller_allowed(given):
    meeting = threading.Barrier(given, timeout=30)

    def work(item):
        meeting.wait()
        return item, threading.get_ident(), counts()

    with threadpool_limits(given, "blas"):
        items, workers, seen = zip(*one_thread(in_parallel)(work, range(6), 2**20), strict=True)
        assert counts() == {given}
    assert items == tuple(range(6))
    assert len(set(workers)) == given
    assert seen == ({1},) * 6


def test_an_error_in_shared_work_reaches_the_caller():
    with pytest.raises(InputError, match="dimension"):
        one_thread(in_parallel)(QuditCircuit, [[3], [0], [2]], 2**20)


@pytest.mark.parametrize("split_from", [0, 100])
def test_shared_work_gives_the_same_state_to_the_last_bit(monkeypatch, split_from):
    qc, noise = QuditCircuit([3, 2, 3]), paper_noise([3, 2, 3], strength=0.02)
    qc.h(0)
    for pair in [(0, 1), (1, 2), (2, 0)]:
        qc.csum(*pair)
    schedule = transpile(qc, periods=1, control="standard")
    monkeypatch.setattr(density, "_SPLIT_FROM", split_from)
    monkeypatch.setattr(products, "_SLAB_ENTRIES", 0)
    alone = verify(schedule, noise, engine="native").final_state.data
    monkeypatch.setattr(_threads, "_SHARED_FROM", 0)
    shared = verify(schedule, noise, engine="native").final_state.data
    assert np.array_equal(alone, shared)


@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe only on Linux")
def test_a_worker_forked_during_a_call_has_the_callers_setting():
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert one_thread(pool.submit)(counts).result(30) == {CALLERS}


def test_no_blas_is_loaded_after_the_search_for_them():
    script = f"""
import runpy, threadpoolctl
found = len(runpy.run_path({_threads.__file__!r})["_libraries"]())
import numpy.linalg, scipy.integrate, scipy.linalg, scipy.optimize, scipy.sparse.linalg
assert found == len(threadpoolctl.ThreadpoolController().select(user_api="blas")) > 0
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
