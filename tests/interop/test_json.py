"""The package's own format: exact round trips, the schema, and clear refusals."""

import json
import tempfile
from dataclasses import dataclass, fields
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector

from qudit_gcdd import (
    NoiseModel,
    OhmicBath,
    ProtectedSchedule,
    PulseProgram,
    QuditCircuit,
    QuditGCDDError,
    SpectralBath,
    load,
    noise,
    save,
    transpile,
)
from qudit_gcdd.backends.rb87.model import AtomModel
from qudit_gcdd.circuit import gates
from qudit_gcdd.control import Control
from qudit_gcdd.errors import FileFormatError, SizeLimitError
from qudit_gcdd.interop import json_schema, limits
from qudit_gcdd.interop.document.circuits import KEYS
from qudit_gcdd.interop.document.codec import VERSION
from qudit_gcdd.interop.document.noise import BATHS
from qudit_gcdd.pulses import Channel, Interaction
from qudit_gcdd.schedule import ScheduledGate
from tests.interop import samples
from tests.support import JZ, hadamard, paper_noise, random_circuit, seeds

OBJECTS = {
    "circuit": samples.full_circuit,
    "noise": samples.full_noise,
    "measured noise": samples.measured_noise,
    "schedule": samples.full_schedule,
    "tuned": lambda: transpile(hadamard(), noise=paper_noise(), control="tuned", periods=8),
    "empty": lambda: transpile(QuditCircuit([2])),
    "packed": lambda: random_circuit([6, 7], 4, np.random.default_rng(1)),
    "ideal laser": lambda: samples.program(2),
    "real laser": lambda: samples.program(1, "real"),
    "ideal microwave": lambda: samples.program(1, "ideal", "microwave"),
    "real microwave": lambda: samples.program(1, "real", "microwave").on_atom("ideal"),
}
BY_HAND = """{
  "format": "qudit-gcdd", "version": 1, "type": "noise_model", "comment": "by hand",
  "dims": [3],
  "couplings": [{
    "bath": {"type": "ohmic", "cutoff_hz": 4000, "temperature_kelvin": 1e-6},
    "terms": [{"wires": [0], "operator": [[-1, 0, 0], [0, 0, 0], [0, 0, 1]]}]
  }]
}"""


def text_of(obj):
    with tempfile.TemporaryDirectory() as folder:
        save(obj, Path(folder, "x.json"))
        return Path(folder, "x.json").read_text()


def read(text):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "x.json").write_text(text, "utf-8")
        return load(Path(folder, "x.json"))


@pytest.mark.parametrize("name", OBJECTS)
def test_round_trips_are_exact_and_fit_the_published_schema(name):
    obj = OBJECTS[name]()
    text = text_of(obj)
    assert read(text) == obj
    assert text_of(read(text)) == text  # labels and names too, which == leaves out
    jsonschema.Draft202012Validator(json_schema()).validate(json.loads(text))


@pytest.mark.parametrize("name", OBJECTS)
def test_a_file_gets_the_lowest_version_that_holds_it(name):
    assert json.loads(text_of(OBJECTS[name]()))["version"] == 1 + (name == "measured noise")


@pytest.mark.parametrize(
    ("add", "place"),
    [
        (lambda model: model.add(JZ, 0, noise.SpectralLine(1, 50)), r"couplings\[2\]\.bath"),
        (lambda model: model.add_lindblad(JZ, 0, 1), r"couplings\[2\]\.bath"),
        (lambda model: model.add_amplitude_noise(0.01), "amplitude_noise"),
    ],
)
def test_version_1_may_not_use_what_came_later(add, place):
    model = paper_noise()
    assert read(text_of(model).replace('"version": 1', '"version": 2')) == model
    add(model)
    assert read(text_of(model)) == model
    with pytest.raises(FileFormatError, match=f'{place}: this needs "version": 2, but .* says 1'):
        read(text_of(model).replace('"version": 2', '"version": 1'))


def test_the_schema_is_valid():
    jsonschema.Draft202012Validator.check_schema(json_schema())
    assert json_schema()["properties"]["version"] == {"enum": list(range(1, VERSION + 1))}


@given(samples.registers, seeds)
def test_random_circuits_come_back(dims, seed):
    qc = samples.library_circuit(dims, seed)
    back = read(text_of(qc))
    assert back == qc
    assert [op.label for op, _ in back.data] == [op.label for op, _ in qc.data]


def test_the_format_has_every_field_gate_and_bath():
    """A new field must be added to the format, in a way that leaves old files readable."""
    program = json.loads(text_of(samples.program(2)))
    schedule = program["schedule"]
    model = json.loads(text_of(samples.full_noise()))
    model["couplings"] += json.loads(text_of(samples.measured_noise()))["couplings"]
    saved = {
        PulseProgram: json.loads(text_of(load(Path(__file__).with_name("version_2") / "rf.json"))),
        AtomModel: program["model"],
        Channel: program["channels"][0],
        Interaction: program["interactions"][0],
        ProtectedSchedule: schedule,
        Control: schedule["controls"][0],
        ScheduledGate: schedule["gates"][0],
        noise.Coupling: model["couplings"][0],
        **{BATHS[c["bath"]["type"]]: c["bath"] for c in model["couplings"]},
    }
    for cls, entry in saved.items():
        assert {field.name for field in fields(cls)} - {"edges_hz"} <= entry.keys(), cls
    exported = [getattr(noise, name) for name in noise.__all__]
    assert {c for c in exported if issubclass(c, noise.Bath)} - {noise.Bath} <= saved.keys()
    assert {op.kind for op, _ in samples.full_circuit().data[:13]} == set(gates.GATES) == set(KEYS)
    state = {"_dims", "name", "global_phase", "_steps", "_digits", "_measured"}
    assert (vars(QuditCircuit([2])).keys(), len(vars(NoiseModel([2])))) == (state, 3)


A, B, V = Parameter("p1"), Parameter("pi"), ParameterVector("a b", 12)


@pytest.mark.parametrize(
    "angle",
    [
        *(-(B / A), A / 3, (0.1 + 0.2) * A, 1 - A, V[11] * (A * 3), A * ((0.87 + A) / B)),
        *(2**-A, (-A) ** 2, -(A**2), A - (B + V[2]), (A * B).assign(B, 1 / 3), abs(A).log()),
        *(A.exp() / B.arctan(), A.sign() + A.conjugate(), 0 * A + B, sum(k * V[k] for k in (1, 9))),
    ],
    ids=range(16),
)
def test_expressions_come_back_and_bind_to_the_original_parameters(angle):
    qc = QuditCircuit([3])
    qc.rz(angle, 0)
    back = read(text_of(qc))
    assert (back, back.parameters) == (qc, qc.parameters)
    values = {parameter: 0.3 + k for k, parameter in enumerate(qc.parameters)}
    samples.assert_same_matrix(back.assign_parameters(values), qc.assign_parameters(values))


def test_a_qiskit_circuit_keeps_its_unused_digits():
    circuit = QuantumCircuit(1, 3)
    circuit.h(0)
    circuit.measure(0, 1)
    assert read(text_of(circuit)) == QuditCircuit.from_qiskit(circuit)


def test_files_by_hand_and_small_matrices_are_readable():
    model = NoiseModel([3])
    model.add(JZ, 0, OhmicBath(4000, temperature_kelvin=1e-6))
    assert read(BY_HAND) == read(BY_HAND.replace("[3]", "[3.0]")) == model
    assert "[[-1.0, 0.0, 0.0], [0.0, 0.0, 0.0], [0.0, 0.0, 1.0]]" in text_of(model)
    qc = read(
        """{"format": "qudit-gcdd", "version": 1, "type": "circuit", "dims": [3],
        "parameters": {"t": {}},
        "instructions": [{"op": "phase", "wires": [0], "level": 2, "theta": "t*pi/2"}]}"""
    )
    samples.assert_same_matrix(qc.assign_parameters({"t": 1}), np.diag([1, 1, 1j]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3, "new": 1', "version 3 of the format.*upgrade"),
        ('"version": 1', '"version": "1"', '"version" must be an integer'),
        ('"qudit-gcdd"', '"other"', "not a file of qudit-gcdd"),
        ('"noise_model"', '"noise"', "type: 'noise' is not one of"),
        ('"dims": [3]', '"dims": [3], "dims": [4]', "'dims' is given twice"),
        ('"dims": [3]', '"dims": [3,]', "line 3, .*comma may not follow"),
        ('"dims": [3]', '"dims": [5000]', "from 2 to 4096"),
        ('"dims": [3]', "'dims': [3]", "double quotes"),
        ('"dims": [3],', '"dims": [3], // qutrit', "no comments"),
        ("4000", "4000,5", "decimal point"),
        ("4000", "NaN", "must be finite"),
        ("4000", "9" * 5000, "finite real number"),
        ("4000", '"4 kHz"', r"couplings\[0\]\.bath\.cutoff_hz: '4 kHz' is not of type 'number'"),
        ("4000", "-1", r"couplings\[0\]: cutoff_hz must be positive"),
        ("temperature_kelvin", "kelvin", "'kelvin' was unexpected.*the keys here are"),
        ("[0, 0, 1]", "[0, 1]", "rows of a matrix"),
        ("[0, 0, 1]", "[0, 0, true]", r"operator\[2\]\[2\]: True is not of type"),
        ("[0, 0, 1]", "[0, 0, 1j]", "complex matrix is written"),
        ('"wires": [0]', '"wires": [1]', "wire 1 is out of range"),
    ],
    ids=range(19),
)
def test_mistakes_are_named(old, new, message):
    with pytest.raises(FileFormatError, match=rf"x\.json: .*{message}"):
        read(BY_HAND.replace(old, new))


def test_every_truncation_is_named():
    for length in range(1, len(BY_HAND), 3):
        with pytest.raises(FileFormatError, match="may be truncated"):
            read(BY_HAND[:length])


def places(value):
    for key, item in value.items() if isinstance(value, dict) else enumerate(value[:20]):
        yield value, key
        if isinstance(item, dict | list) and key not in ("real", "imag"):
            yield from places(item)


@pytest.mark.parametrize("name", ["circuit", "noise", "measured noise", "schedule", "ideal laser"])
def test_any_wrong_value_is_read_or_refused_with_our_error(name):
    obj = OBJECTS[name]()
    text = text_of(obj)

    @given(st.data())
    def check(data):
        document = json.loads(text)
        owner, key = data.draw(st.sampled_from(list(places(document))))
        owner[key] = data.draw(st.sampled_from([None, -1, 0, 2.0, 10**30, "x", [], [[]], {}]))
        try:
            outcome = read(json.dumps(document))
        except QuditGCDDError as error:
            outcome = error
        assert isinstance(outcome, type(obj) | FileFormatError | SizeLimitError)

    check()


def test_limits(monkeypatch):
    for depth in (60, 100_000):
        with pytest.raises(SizeLimitError, match="nested deeper"):
            read("[" * depth + "]" * depth)
    packed = '{"dtype": "float64", "shape": [99999999, 99999999], "base64": "AAAA"}'
    with pytest.raises(FileFormatError, match="3 bytes, which do not make shape"):
        read(BY_HAND.replace("[[-1, 0, 0], [0, 0, 0], [0, 0, 1]]", packed))
    monkeypatch.setattr(limits, "MAX_JSON_VALUES", 10)
    for attempt in (lambda: read(BY_HAND), lambda: text_of(paper_noise())):
        with pytest.raises(SizeLimitError, match="number of JSON values"):
            attempt()


def test_python_code_is_not_saved():
    @dataclass(frozen=True, eq=False)
    class MyBath(OhmicBath):
        pass

    class MyGate(gates.Shift):
        pass

    function = SpectralBath(lambda f: f, edges_hz=(0, 1e3))
    with pytest.raises(FileFormatError, match=r"'damping' is given by a Python function.*table"):
        text_of(paper_noise(bath=function))
    with pytest.raises(FileFormatError, match=r"MyBath .* Python class"):
        text_of(paper_noise(bath=MyBath(1e3)))
    qc = QuditCircuit([3])
    qc.append(MyGate(3), 0)
    with pytest.raises(FileFormatError, match="MyGate is not a gate of the library"):
        text_of(qc)
    qc = QuditCircuit([3])
    qc.rz(1j * A, 0)
    with pytest.raises(FileFormatError, match="not a finite real number"):
        text_of(qc)
