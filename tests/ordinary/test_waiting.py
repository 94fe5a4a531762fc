"""Long work shows itself, and refusals read well."""

import io
import sys

import pytest

from qudit_gcdd import (
    Limits,
    _progress,
    estimate_infidelity,
    gate_fidelity,
    process_matrix,
    sweep,
    transpile,
    verify,
)
from qudit_gcdd.backends import GenericQuditBackend
from qudit_gcdd.errors import SizeLimitError
from qudit_gcdd.simulation.limits import Cost
from tests.support import hadamard, paper_noise


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def simulating(function, **fixed):
    return lambda **more: function(transpile(hadamard(), periods=2), paper_noise(), **fixed, **more)


def run(**more):
    backend = GenericQuditBackend([3], noise=paper_noise(), periods=2, control="standard")
    return backend.run(hadamard(), shots=1, **more).result()


WORK = {
    "verify": simulating(verify, engine="native"),
    "gate_fidelity": simulating(gate_fidelity),
    "process_matrix": simulating(process_matrix),
    "estimate": simulating(estimate_infidelity),
    "run": run,
    "sweep": lambda **more: sweep(hadamard(), {"periods": [2]}, noise=paper_noise(), **more),
}


@pytest.fixture
def said(monkeypatch):
    def listen(name, kind, long=True, **options):
        monkeypatch.setattr(sys, "stderr", stream := kind())
        for constant in ("QUIET_SECONDS", "LONG_SECONDS"):
            monkeypatch.setattr(_progress, constant, 0 if long else 1e9)
        WORK[name](**options)
        return stream.getvalue()

    return listen


@pytest.mark.parametrize("name", WORK)
def test_long_work_says_so_first_and_shows_a_bar_to_a_watcher(said, name):
    for kind in (Terminal, Notebook):
        assert "%|" in said(name, kind).partition("will take about")[2]
    assert said(name, Terminal, progress=False) == ""
    assert "%|" in said(name, io.StringIO, long=False, progress=True)


@pytest.mark.parametrize("name", [name for name in WORK if name != "sweep"])
def test_short_work_is_silent_and_a_log_gets_no_bar(said, name):
    assert said(name, Terminal, long=False) == ""
    (line,) = said(name, io.StringIO).splitlines()
    assert "will take about" in line


def test_a_refusal_counts_in_english():
    words = "about 2 hours and 12 GB, and the limits are 1 hour and 1 GB"
    with pytest.raises(SizeLimitError, match=words):
        Limits(memory_gb=1).check("it", Cost(7200, 1.2e10), "Wait")
    with pytest.raises(SizeLimitError, match=r"the state of one site .* and 0\.001 MB\. "):
        WORK["verify"](limits=Limits(memory_gb=1e-6))
