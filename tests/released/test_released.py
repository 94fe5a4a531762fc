"""A program written against a release keeps working. Never edit a record."""

import json
from pathlib import Path

import numpy as np
import pytest

from qudit_gcdd import QuditCircuit, QuditGCDDError, sweep, transpile
from qudit_gcdd.backends import GenericQuditBackend, Rb87Backend
from qudit_gcdd.backends.base import QuditBackend
from qudit_gcdd.circuit import QuditGate
from qudit_gcdd.errors import DeviceLimitError
from tests.released.surface import surface
from tests.support import hadamard, paper_noise

RECORDS = sorted(Path(__file__).parent.glob("*.json"))


def accepts(old, new):
    """Whether every call that fitted the parameters `old` means the same with `new`."""
    by_position = [p for p in old if not p.startswith("*")]
    optional = all("=" in p or p.startswith("**") for p in new if p not in old)
    return optional and set(old) <= set(new) and new[: len(by_position)] == by_position


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        (["a", "b=1", "d=0", "*c=2"], True),
        (["a", "d=0", "b=1", "*c=2"], False),
        (["a", "b=2", "*c=2"], False),
        (["a", "b=1"], False),
        (["a", "b=1", "*c=2", "*d"], False),
    ],
)
def test_the_comparison_of_signatures(new, fits):
    assert accepts(["a", "b=1", "*c=2"], new) == fits


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_released_names_and_signatures_hold(record):
    released, today = json.loads(record.read_text(encoding="utf-8")), surface()
    for name in ("qudit_gcdd.gate_fidelity", "qudit_gcdd.simulation.gate_fidelity"):
        # A corrected result: with no engine named, it leaves the native one where that is wrong.
        released[name] = [p.replace("engine='native'", "engine=None") for p in released[name]]
    for name in (name for name in released if "Rb87Backend" in name and released[name]):
        # None still means "ideal" for the drives that were released.
        released[name] = [p.replace("atom='ideal'", "atom=None") for p in released[name]]
    for name in (name for name in released if released[name]):
        # Results are the same. None shows long work to whoever watches; False is still silent.
        released[name] = [p.replace("progress=False", "progress=None") for p in released[name]]
    assert len(released) > 400
    assert [name for name in released if name not in today] == []
    changed = {k: today[k] for k, old in released.items() if old and not accepts(old, today[k])}
    assert changed == {}


class Slow(QuditBackend):
    """A backend as release bf6c5c9 said to write one."""

    def __init__(self):
        super().__init__("slow", [3], "line", paper_noise(), 1e-3, 8, "standard")

    def _playable(self, subject, settings=None):
        if subject.periods > 16:
            raise DeviceLimitError("too many periods")
        return transpile(QuditCircuit([3])) if settings and settings["shots"] == 7 else subject


def test_a_backend_that_writes_the_released_hook():
    backend = Slow()
    assert backend.run(hadamard(), shots=7).result().get_counts() == {"0": 7}
    with pytest.raises(DeviceLimitError, match="too many periods"):
        backend.run(transpile(hadamard(), backend, periods=17))
    with pytest.raises(QuditGCDDError, match="at 17 periods too many periods"):
        transpile(hadamard(), backend, target_infidelity=1e-4)
    with pytest.warns(UserWarning, match="1 of 2 points failed"):
        table = sweep(hadamard(), {"periods": [16, 17]}, backend=backend, progress=False)
    assert "too many periods" in table["error"][1]


@pytest.mark.parametrize(("base", "argument"), [(GenericQuditBackend, [3]), (Rb87Backend, 1)])
def test_a_backend_that_extends_the_released_hook(base, argument):
    played = []

    class Watched(base):
        def _playable(self, subject, settings=None):
            played.append(super()._playable(subject, settings))
            return played[-1]

    qc = QuditCircuit([3])
    qc.x(0)
    assert Watched(argument, periods=2).run(qc, shots=3).result().get_counts() == {"1": 3}
    assert hasattr(played[-1], "channels") == (base is Rb87Backend)


def test_a_gate_that_writes_the_released_hook():
    class Reverse(QuditGate):
        kind = "reverse"

        def _matrix(self):
            return np.eye(self.dims[0], dtype=complex)[::-1]

    qc = QuditCircuit([3])
    qc.append(Reverse([3]), [0])
    np.testing.assert_allclose(transpile(qc).to_operator().data, np.eye(3)[::-1], atol=1e-12)
