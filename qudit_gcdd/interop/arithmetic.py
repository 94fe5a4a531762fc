"""Arithmetic in files: its grammar, a parser that reports line and column, and its value."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from qiskit.circuit import ParameterExpression

from qudit_gcdd.errors import FileFormatError
from qudit_gcdd.interop import limits

_GRAMMAR = r"""
?sum: product ((PLUS | MINUS) product)*
?product: signed ((STAR | SLASH) signed)*
?signed: (PLUS | MINUS) signed | power
?power: atom (POWER signed)?
?atom: NUMBER | NAME | NAME "(" sum ")" -> call | "(" sum ")"
PLUS: "+"
MINUS: "-"
STAR: "*"
SLASH: "/"
POWER: "**" | "^"
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?/
NAME: /[^\W\d]\w*/
%ignore /\s+/
"""
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "^": operator.pow,
}
_FUNCTIONS: dict[str, tuple[Callable[[float], float], str]] = {  # on a number; Qiskit's method
    **{name: (getattr(math, name), name) for name in ("sin", "cos", "tan", "exp", "log")},
    **{f"a{name}": (getattr(math, f"a{name}"), f"arc{name}") for name in ("sin", "cos", "tan")},
    "abs": (abs, "abs"),
    "sign": (lambda x: (x > 0) - (x < 0), "sign"),
    "conj": (lambda x: x, "conjugate"),
}
_CONSTANTS = {"pi": math.pi, "π": math.pi}
_DESCRIPTIONS = {"NAME": "a name", "NUMBER": "a number", "INT": "an integer", "FILE": "a file"}


@cache
def _parser(rules: str) -> Any:
    from lark import Lark

    return Lark(rules + _GRAMMAR, parser="lalr", maybe_placeholders=True)


def parse(text: str, rules: str = "?start: sum") -> Any:
    """The tree of `text`, by a grammar whose `rules` may use `sum`, an arithmetic expression."""
    from lark import UnexpectedInput

    limits.check_brackets(text)
    parser = _parser(rules)
    try:
        return parser.parse(text)
    except UnexpectedInput as error:
        raise FileFormatError(_complaint(error, text, parser)) from error


def _complaint(error: Any, text: str, parser: Any) -> str:
    if getattr(getattr(error, "token", None), "type", None) == "$END":
        found = "the text ends too early; it may be truncated"
    else:
        word = re.match(r"\w{1,40}|.", text[error.pos_in_stream :], re.DOTALL)
        found = f"unexpected {word[0] if word else ''!r}"
        if "\ufffd" in found:
            found = "unexpected byte that is not UTF-8"
    names = getattr(error, "accepts", None) or getattr(error, "allowed", None) or ()
    patterns = {t.name: t.pattern for t in parser.terminals}
    expected = {
        _DESCRIPTIONS.get(name) or repr(patterns[name].value)
        for name in names
        if name in _DESCRIPTIONS or (name in patterns and patterns[name].type == "str")
    }
    advice = f"; expected {' or '.join(sorted(expected))}" if expected else ""
    return f"line {error.line}, column {error.column}: {found}{advice}"


def evaluate(tree: Any, names: Mapping[str, Any] | None = None) -> Any:
    """The value of a `sum`: a real number, or an expression if `names` holds Qiskit parameters."""
    try:
        return _value(tree, {**_CONSTANTS, **(names or {})}, 0)
    except ZeroDivisionError as error:
        raise FileFormatError("an expression divides by zero") from error
    except (OverflowError, ValueError) as error:
        if isinstance(error, FileFormatError):
            raise
        raise FileFormatError("an expression has no finite real value") from error


def _value(node: Any, names: Mapping[str, Any], depth: int) -> Any:
    limits.at_most("the nesting of an expression", depth, limits.MAX_NESTING)
    if isinstance(node, str):
        if node[0] in "0123456789.":
            return _finite(int(node) if node.isdigit() and len(node) < 16 else float(node))
        if node not in names:
            raise FileFormatError(f"unknown name {str(node)!r:.60} in an expression")
        return names[node]
    first, *rest = node.children
    if node.data == "call":
        return _call(str(first), _value(rest[0], names, depth + 1))
    value = _value(rest[0] if node.data == "signed" else first, names, depth + 1)
    if node.data == "signed":
        return -value if first == "-" else value
    for symbol, child in zip(rest[::2], rest[1::2], strict=True):
        right = _value(child, names, depth + 1)
        if node.data == "power" and isinstance(value, int) and isinstance(right, int):
            value = float(value)  # a power of integers could take for ever
        value = _finite(_OPERATORS[symbol](value, right))
    return value


def _call(name: str, argument: Any) -> Any:
    if name == "sqrt":
        return _finite(argument**0.5)
    if name not in _FUNCTIONS:
        raise FileFormatError(
            f"unknown function {name!r:.60}; known: sqrt, {', '.join(_FUNCTIONS)}"
        )
    function, method = _FUNCTIONS[name]
    symbolic = isinstance(argument, ParameterExpression)
    return getattr(argument, method)() if symbolic else function(argument)


def _finite(value: Any) -> Any:
    if isinstance(value, ParameterExpression):
        return value
    if isinstance(value, complex) or not math.isfinite(value):
        raise OverflowError
    return float(value) if abs(value) > 2**53 else value
