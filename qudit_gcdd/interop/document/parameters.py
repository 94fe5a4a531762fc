"""Qiskit parameters as a table of symbols."""

import inspect
from collections.abc import Sequence
from typing import Any
from uuid import UUID

from qiskit.circuit import Parameter, ParameterExpression, ParameterVector

from qudit_gcdd import _checks
from qudit_gcdd.errors import FileFormatError
from qudit_gcdd.interop import limits
from qudit_gcdd.interop.document.expressions import expression_text


class Symbols:
    """Writes the angles of one circuit. A parameter's own name may be any text, so it is data."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.symbol_of = {parameter: f"p{k}" for k, parameter in enumerate(parameters)}

    def table(self) -> dict[str, Any]:
        """The entry "parameters" of the document."""
        table = {}
        for parameter, symbol in self.symbol_of.items():
            table[symbol] = entry = {"name": parameter.name, "uuid": str(parameter.uuid)}
            if hasattr(parameter, "vector"):
                vector = parameter.vector
                entry |= {"name": vector.name, "index": parameter.index, "length": len(vector)}
        return table

    def encode(self, angle: Any) -> float | str:
        """A number, or the text of an expression."""
        if not isinstance(angle, ParameterExpression):
            return float(angle)
        if isinstance(angle, Parameter):
            return self.symbol_of[angle]
        return expression_text(angle, {self.symbol_of[p]: p for p in angle.parameters})


def decode_parameters(table: dict[str, Any]) -> dict[str, Parameter]:
    """The parameter behind each symbol."""
    result = {}
    vectors: dict[tuple[str, int], ParameterVector] = {}
    for symbol, entry in table.items():
        name = entry.get("name", symbol)
        try:
            uuid = UUID(entry["uuid"]) if "uuid" in entry else None
        except ValueError as error:
            raise FileFormatError(f"the uuid of {name!r:.60} is not valid") from error
        if "index" not in entry:
            result[symbol] = Parameter(name, uuid=uuid)
            continue
        length = _checks.integer("length", entry["length"], 1)
        index = _checks.integer("index", entry["index"], 0, length - 1)
        root = (uuid.int if uuid else 0) - index  # the elements of a vector count up from its uuid
        if not 0 <= root < 2**128 - length:
            raise FileFormatError(f"the uuid of {name!r:.60} is not valid")
        if (name, root) not in vectors:
            total = length + sum(map(len, vectors.values()))
            limits.at_most("the length of all parameter vectors", total, limits.MAX_INSTRUCTIONS)
            vectors[name, root] = _vector(name, length, UUID(int=root))
        vector = vectors[name, root]
        result[symbol] = vector[_checks.integer("index", index, 0, len(vector) - 1)]
    if len({parameter.name for parameter in result.values()}) < len(result):
        raise FileFormatError("two parameters have the same name")
    return result


def _vector(name: str, length: int, root: UUID) -> ParameterVector:
    if "uuid" in inspect.signature(ParameterVector).parameters:
        return ParameterVector(name, length, uuid=root)
    vector = ParameterVector(name)
    vector._root_uuid = root
    vector.resize(length)
    return vector
