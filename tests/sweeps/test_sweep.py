import csv
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from qiskit.circuit import Parameter

from qudit_gcdd import (
    OhmicBath,
    QuditCircuit,
    QuditGCDDError,
    QuditGCDDWarning,
    gate_fidelity,
    sweep,
    transpile,
)
from qudit_gcdd.backends import GenericQuditBackend, Rb87Backend
from qudit_gcdd.sweeps import run
from qudit_gcdd.sweeps.points import evaluate
from tests.support import H_P, TAU, hadamard, paper_noise

STATE = {"metric": "state", "initial_state": "1", "control": "standard", "progress": False}


@contextmanager
def dask_executor():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client.get_executor()


def process_executor():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


@pytest.mark.parametrize("make", [ThreadPoolExecutor, process_executor, dask_executor])
def test_any_executor_gives_the_reference_values_and_survives_a_failure(make):
    backend = GenericQuditBackend([3], noise=paper_noise())
    with make() as executor, pytest.warns(QuditGCDDWarning, match="1 of 3 points failed"):
        table = sweep(
            hadamard(), {"periods": [8, 0, 16]}, backend=backend, executor=executor, **STATE
        )
    np.testing.assert_allclose(1 - table["infidelity"], [0.65279363, np.nan, 0.90444470], atol=1e-6)
    assert "periods must be from 1" in table.rows[1]["error"]


def test_noise_settings_and_circuit_parameters():
    qc = QuditCircuit([3])
    qc.hamiltonian(H_P, Parameter("time"), 0)
    table = sweep(
        qc,
        {"thermal_hz": [4e3, 0], "strength": [1, 0], "time": [TAU]},
        noise=lambda thermal_hz: paper_noise(bath=OhmicBath(4e3, thermal_hz)),
        periods=16,
        **STATE,
    )
    np.testing.assert_allclose(1 - table["infidelity"], [0.90444470, 1, 0.92130755, 1], atol=1e-6)
    assert table["thermal_hz"].tolist() == [4e3, 4e3, 0, 0]


@pytest.mark.parametrize("metric", ["gate", "estimate"])
def test_labelled_circuits_and_the_other_metrics(metric, tmp_path, capsys):
    circuits = {"=cmd()": hadamard()}
    table = sweep(
        None, {"circuit": circuits}, noise=paper_noise(), control="standard", metric=metric
    )
    assert table["infidelity"][0] == pytest.approx(9.81e-4, rel=1e-3)
    assert "1/1" in capsys.readouterr().err
    table.to_csv(tmp_path / "table.csv")
    (row,) = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    assert (row["circuit"], float(row["infidelity"])) == ("'=cmd()", table["infidelity"][0])


def test_an_interrupted_sweep_keeps_its_points_and_can_be_resumed(tmp_path, monkeypatch):
    calls, path, grid = [], tmp_path / "table.csv", {"periods": [4, 8, 16]}

    def interrupted(point, progress):
        calls.append(point.settings["periods"])
        if len(calls) == 3:
            assert len(path.read_text().splitlines()) == 3
            raise KeyboardInterrupt
        return evaluate(point)

    monkeypatch.setattr(run, "evaluate", interrupted)
    with pytest.warns(QuditGCDDWarning, match="interrupted after 2 of 3"):
        partial = sweep(hadamard(), grid, noise=paper_noise(), path=path, **STATE)
    with pytest.raises(QuditGCDDError, match="may hold results"):
        sweep(hadamard(), grid, noise=paper_noise(), path=path, **STATE)
    table = sweep(hadamard(), grid, noise=paper_noise(), path=path, resume=partial, **STATE)
    assert calls == [4, 8, 16, 16]
    np.testing.assert_allclose(
        1 - table["infidelity"], [0.43604022, 0.65279363, 0.90444470], atol=1e-6
    )


def test_resuming_keeps_no_row_whose_settings_have_changed():
    first = sweep(hadamard(), {"noise": [paper_noise()]}, **STATE)
    second = sweep(
        hadamard(), {"noise": [paper_noise(strength=0), paper_noise()]}, resume=first, **STATE
    )
    np.testing.assert_allclose(1 - second["infidelity"], [1, 0.99879759], atol=1e-6)


def test_a_sweep_measures_what_the_device_plays():
    real = Rb87Backend(atom="real")
    expected = 1 - gate_fidelity(real.to_pulses(transpile(hadamard(), real)))
    table = sweep(hadamard(), {"periods": [1]}, backend=real, progress=False)
    assert table["infidelity"][0] == pytest.approx(expected)
    assert expected > 0.5
    with pytest.warns(QuditGCDDWarning, match="leaves out the errors of the atom"):
        sweep(hadamard(), {"periods": [1]}, backend=real, metric="estimate", progress=False)
    with pytest.warns(QuditGCDDWarning, match="1 of 2 points failed.*max_drive_hz"):
        sweep(
            hadamard(),
            {"periods": [1, 64]},
            backend=GenericQuditBackend([3], max_drive_hz=1e4),
            **STATE,
        )


def test_a_points_warning_reaches_the_table_and_the_user():
    qc = QuditCircuit([2])
    qc.delay(TAU / 2)
    with pytest.warns(QuditGCDDWarning, match="1 of 2 points gave warnings.*rounded up"):
        table = sweep(qc, {"periods": [2, 3]}, progress=False)
    assert [bool(text) for text in table["warnings"]] == [False, True]


@pytest.mark.parametrize(
    ("grid", "settings", "message"),
    [
        ({"period": [1]}, {}, "no setting 'period'"),
        ({"periods": 4}, {}, "list of values"),
        ({"periods": [4, 4]}, {}, "twice"),
        ({"periods": [4]}, {"periods": 8}, "given twice.*leave out periods="),
        ({"initial_state": ["0"]}, {}, 'needs metric="state"'),
        ({}, {}, "grid must map"),
        ({"periods": [4]}, {"metric": "best"}, "metric must be one of"),
        ({"periods": [4]}, {"executor": 2}, "executor must be"),
    ],
)
def test_bad_input(grid, settings, message):
    with pytest.raises(QuditGCDDError, match=message):
        sweep(hadamard(), grid, **settings)


def test_circuits_on_an_axis_keep_their_names():
    def labels(*names):
        grid = {"circuit": [QuditCircuit([3], name) for name in names]}
        return sweep(None, grid, progress=False)["circuit"].tolist()

    assert labels("ghz", "circuit") == ["ghz", "circuit 1"]
    assert labels("ghz", "ghz") == ["ghz (0)", "ghz (1)"]
    with pytest.raises(QuditGCDDError, match="pass None as the first argument"):
        sweep(hadamard(), {"circuit": [hadamard()]})
