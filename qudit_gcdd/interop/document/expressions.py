"""Expressions in Qiskit parameters as arithmetic on symbols.

What Qiskit prints is not enough: version 1 rounds numbers, and version 2 leaves out brackets that
its `==` tells apart. So the text is made from the expression's parts, and read back as a check.
"""

import cmath
import re
from typing import Any

from qiskit.circuit import Parameter, ParameterExpression

from qudit_gcdd.errors import FileFormatError, QuditGCDDError, warn
from qudit_gcdd.interop import arithmetic, limits

_Part = tuple[str, int]  # text, and how tightly it binds
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_INFIX = {
    "add": (" + ", _SUM),
    "sub": (" - ", _SUM),
    "mul": ("*", _PRODUCT),
    "div": ("/", _PRODUCT),
    "pow": ("**", _POWER),
}


def decode_angle(angle: float | str, parameters: dict[str, Parameter]) -> Any:
    """A number, or the value of an expression such as "pi/2" or "2*p0"."""
    if not isinstance(angle, str):
        return angle
    if angle in parameters:
        return parameters[angle]
    operators = sum(map(angle.count, "+-*/^"))
    limits.at_most("the number of operators in an expression", operators, limits.MAX_OPERATORS)
    return arithmetic.evaluate(arithmetic.parse(angle), parameters)


def expression_text(angle: ParameterExpression, parameters: dict[str, Parameter]) -> str:
    """The text from which `decode_angle` rebuilds `angle`, given its parameters by symbol."""
    symbols = {parameter.name: symbol for symbol, parameter in parameters.items()}
    try:
        symbolic = hasattr(angle, "_symbol_expr")
        text, _ = _from_tree(angle.sympify(), symbols) if symbolic else _from_replay(angle, symbols)
        for symbol in sorted(parameters.keys() - set(re.findall(r"p\d+", text))):
            text += f" + 0*{symbol}"  # a parameter that cancels out must still be bound
        rebuilt = decode_angle(text, parameters)
        if rebuilt != angle:
            _require_same_values(angle, rebuilt, list(parameters.values()))
            warn(
                f"the expression {angle!s:.200} is saved with its value, but Qiskit rearranges it "
                f"on loading and will not find it equal"
            )
    except QuditGCDDError as error:
        raise FileFormatError(f"the expression {angle!s:.200} cannot be saved: {error}") from error
    return text


def _require_same_values(first: Any, second: Any, parameters: list[Parameter]) -> None:
    for start in (0.37, 0.81):
        values = {parameter: start / (1 + 0.13 * k) for k, parameter in enumerate(parameters)}
        try:
            a, b = (complex(angle.bind(values).numeric()) for angle in (first, second))
        except (ArithmeticError, RuntimeError, TypeError) as error:
            raise FileFormatError("it has no value") from error
        if not cmath.isclose(a, b, rel_tol=1e-13):
            raise FileFormatError("Qiskit rebuilds it with another value")


def _apply(name: str, *parts: _Part) -> _Part:
    if name not in _INFIX:
        return f"{name.replace('conjugate', 'conj')}({parts[0][0]})", _ATOM
    sign, rank = _INFIX[name]
    texts = [
        text if own > rank or (own == rank != _POWER and not k) else f"({text})"
        for k, (text, own) in enumerate(parts)
    ]
    return sign.join(texts), rank


def _number(value: Any) -> _Part:
    if isinstance(value, complex) or not cmath.isfinite(value):
        raise FileFormatError(f"it holds {value}, which is not a finite real number")
    return repr(value), _ATOM if value >= 0 else _PRODUCT


def _from_tree(node: Any, symbols: dict[str, str]) -> _Part:
    """Qiskit 1 holds a SymEngine expression."""
    name = type(node).__name__.lower()
    if node.is_Symbol:
        return symbols[node.name], _ATOM
    if name in ("exp1", "pi"):
        return "pi" if name == "pi" else "exp(1)", _ATOM
    if node.is_Rational:
        return str(node), _ATOM if str(node).isdigit() else _PRODUCT
    if not node.args:
        return _number(float(node) if node.is_real else complex("nan+nanj"))
    if name == "pow" and type(node.args[0]).__name__ == "Exp1":
        return _apply("exp", _from_tree(node.args[1], symbols))
    fraction = name == "mul" and node.args[0].is_Rational  # written as p*1/3, it stays exact
    parts = [_from_tree(arg, symbols) for arg in node.args[bool(fraction) :]]
    text, rank = _apply(name, *(parts if name == "pow" else sorted(parts)))  # in a fixed order
    return f"{text}*{node.args[0]}" if fraction else text, rank


def _from_replay(angle: Any, symbols: dict[str, str]) -> _Part:
    """Qiskit 2 lists the steps of a stack machine, where None stands for an earlier result."""

    def operand(value: Any) -> _Part:
        if value is None:
            return stack.pop()
        if not isinstance(value, ParameterExpression):
            return _number(value)
        return (symbols[value.name], _ATOM) if value.parameters else _number(value.numeric())

    stack: list[_Part] = []
    for step in angle._qpy_replay:
        name = str(step.op).rpartition(".")[2].lower()
        if name.removeprefix("r") not in _INFIX:
            stack.append(_apply(name, operand(step.lhs)))
            continue
        right, left = operand(step.rhs), operand(step.lhs)
        reverse = name not in _INFIX
        stack.append(_apply(name[1:], right, left) if reverse else _apply(name, left, right))
    return stack[-1] if stack else (symbols[str(angle)], _ATOM)
