"""What the passes declare to Qiskit, and the loop that searches for the periods."""

import ast
import inspect
import warnings
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.passmanager import BasePassManager
from qiskit.transpiler import PassManager, TransformationPass

from qudit_gcdd import (
    QuasiStaticNoise,
    QuditCircuit,
    protection_pass_manager,
    read_schedule,
    transpile,
)
from qudit_gcdd.backends import GenericQuditBackend
from qudit_gcdd.errors import DeviceLimitError, InputError, UnreachableTargetError
from qudit_gcdd.transpiler import passes
from qudit_gcdd.transpiler.options import checked_options
from qudit_gcdd.tuning import periods
from tests.support import BATH, TAU, noise_of, past_validity

TIMED = ["ChoosePeriods", "ScheduleLayers", "AssignTimeScales", "AssignControls", "DressGates"]
Z = np.diag([0.1, -0.1])
TARGET = {"noise": noise_of([2], (Z, 0), bath=BATH), "control": "standard"}


def flip():
    qc = QuditCircuit([2])
    qc.x(0)
    return qc


def runs(manager, qc):
    seen = []
    result = manager.run(qc.to_qiskit(), callback=lambda **step: seen.append(step["pass_"].name()))
    return read_schedule(result), seen


@pytest.mark.parametrize("backend", [None, GenericQuditBackend([3, 2], "line")])
def test_every_pass_runs_once(backend):
    assert runs(protection_pass_manager(backend), flip())[1] == [
        *("OpenComposites", "CheckCircuit", "TranslateGates", "PlaceAndRoute", "MergeGates"),
        *("CheckCircuit", "FindGenerators", "ChooseGateTime", *TIMED),
    ]


def test_the_last_pass_brings_all_that_it_needs():
    manager = PassManager([passes.DressGates(checked_options(None, periods=8))])
    schedule, seen = runs(manager, flip())
    assert seen == ["CheckCircuit", "FindGenerators", "ChooseGateTime", *TIMED]
    assert schedule == transpile(flip(), periods=8)


def test_a_change_to_the_gates_makes_the_analyses_run_again():
    class DropFlips(TransformationPass):
        def run(self, dag):
            dag.remove_all_ops_named("qd_x")
            return dag

    options = checked_options(None)
    manager = PassManager([passes.AssignControls(options), DropFlips(), passes.DressGates(options)])
    schedule, seen = runs(manager, flip())
    assert (schedule.gates, seen.count("FindGenerators")) == ((), 2)


@past_validity
def test_the_search_repeats_only_the_timed_passes_and_tries_no_number_twice():
    tried, seen = [], Counter()

    def watch(pass_, property_set, **_):
        seen[pass_.name()] += 1
        if pass_.name() == "DressGates":
            tried.append(property_set["gcdd_periods"])

    manager = protection_pass_manager(target_infidelity=1e-3, **TARGET)
    schedule = read_schedule(manager.run(flip().to_qiskit(), callback=watch))
    assert tried[:3] == [1, 2, 4]
    assert len(set(tried)) == len(tried) - 1
    assert {seen[name] for name in TIMED} == {len(tried)}
    assert (seen["CheckCircuit"], seen["FindGenerators"]) == (2, 1)
    assert schedule == transpile(flip(), periods=tried[-1], **TARGET)


def test_a_target_without_the_loop_is_refused():
    options = checked_options(None, target_infidelity=1e-3, **TARGET)
    with pytest.raises(InputError, match="SearchPeriods loop must run"):
        PassManager([passes.DressGates(options)]).run(flip().to_qiskit())


def test_only_the_chosen_schedule_warns():
    qc, noise = flip(), noise_of([2], (Z, 0), bath=QuasiStaticNoise(1e4))
    qc.delay(TAU / np.pi, 0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        schedule = transpile(qc, noise=noise, control="standard", target_infidelity=1e-4)
    (rounded,) = (w for w in caught if w.filename == __file__)
    assert schedule.periods > 2
    assert f"periods of {schedule.period:g} s" in str(rounded.message)


@past_validity
def test_a_used_manager_searches_afresh_for_each_circuit_in_other_processes(monkeypatch):
    monkeypatch.setattr(
        inspect.getmodule(BasePassManager), "should_run_in_parallel", lambda *_: True
    )
    longer = flip()
    longer.delay(4 * TAU, 0)
    manager = protection_pass_manager(target_infidelity=1e-3, **TARGET)
    circuits = [flip().to_qiskit(), longer.to_qiskit()]
    alone = [read_schedule(manager.run(circuit)) for circuit in circuits]
    assert alone[0].periods < alone[1].periods
    assert [read_schedule(c) for c in manager.run(circuits, num_processes=2)] == alone


@given(st.integers(1, 300), st.integers(0, 300))
def test_the_search_finds_the_fewest_periods_that_the_device_allows(needed, allowed):
    def check_limits(schedule):
        if schedule.periods > allowed:
            raise DeviceLimitError("too fast")

    def found():
        search = periods.PeriodSearch(0.1 / needed, None, check_limits)
        while search.chosen is None:
            search.record(SimpleNamespace(periods=search.periods))
        return search.chosen.periods

    with pytest.MonkeyPatch.context() as patch:
        for judge in ("estimate_infidelity", "_solved"):
            patch.setattr(periods, judge, lambda schedule, *_, **__: 0.1 / schedule.periods)
        if needed <= allowed:
            assert found() == needed
        else:
            with pytest.raises(UnreachableTargetError, match=f"at {allowed + 1} periods too fast"):
                found()


@pytest.mark.parametrize("name", sorted(set(passes.__all__) - {"SearchPeriods", "timed_passes"}))
def test_a_pass_shows_what_it_does_and_imports_only_passes_from_its_siblings(name):
    step = getattr(passes, name)
    assert ">>>" in step.__doc__
    for node in ast.walk(ast.parse(inspect.getsource(inspect.getmodule(step)))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith(passes.__name__):
            assert all(inspect.isclass(getattr(passes, alias.name)) for alias in node.names)


@past_validity
def test_the_search_for_a_target_counts_its_trials(capsys):
    for progress in (True, None):
        transpile(flip(), target_infidelity=1e-4, progress=progress, **TARGET)
        assert ("periods: " in capsys.readouterr().err) == bool(progress)


def test_transpile_leaves_the_circuits_own_gates_as_they_were():
    qc = QuditCircuit([3, 3, 3])
    qc.h(0)
    qc.csum(0, 2)
    qc.r(0.3, 0.4, 2)
    qc.csum(1, 2)
    before = [dict(vars(item.operation)) for item in qc.to_qiskit().data]
    transpile(qc, GenericQuditBackend([3, 3, 3], "line"))
    assert [vars(item.operation) for item in qc.to_qiskit().data] == before
