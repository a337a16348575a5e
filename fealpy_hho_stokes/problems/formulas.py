"""Formulas in x, y and z. Their text is parsed against a list of operations, and never executed."""

from __future__ import annotations

import ast
import math
import numbers
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from ..base.arrays import Array, Field
from ..base.checks import one_of
from ..base.fields import call, thread_safe

COORDINATES = sympy.symbols("x y z", real=True)
NAMES = {**{str(symbol): symbol for symbol in COORDINATES}, "pi": math.pi, "e": math.e}
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
COMPARISONS = {ast.Lt: sympy.Lt, ast.LtE: sympy.Le, ast.Gt: sympy.Gt, ast.GtE: sympy.Ge}
# Each function on numbers and on expressions.
FUNCTIONS: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    **{
        name: (getattr(math, name), getattr(sympy, name))
        for name in ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "exp", "log", "sqrt")
    },
    "abs": (abs, sympy.Abs),
    "sign": (np.sign, sympy.sign),
    "min": (min, sympy.Min),
    "max": (max, sympy.Max),
}
LONGEST = 10_000


def _applied(on_numbers: Callable[..., Any], on_expressions: Callable[..., Any], arguments: list[Any]) -> Any:
    """Constants are folded in floating point, since SymPy would work out 9^9^9 exactly."""
    if all(isinstance(argument, float) for argument in arguments):
        return float(on_numbers(*arguments))
    if on_numbers is operator.pow and isinstance(power := arguments[1], float) and power in range(-64, 65):
        return arguments[0] ** int(power)
    result = on_expressions(*map(_symbolic, arguments))
    return float(result) if result.is_number else result


def _symbolic(value: Any) -> Any:
    return sympy.Float(value, 17) if isinstance(value, float) else value


def _value(node: ast.expr) -> Any:
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        return float(node.value)  # type: ignore[arg-type]
    if isinstance(node, ast.Name):
        return NAMES[one_of("name", node.id, NAMES)]
    if isinstance(node, (ast.BinOp, ast.UnaryOp)) and type(node.op) in OPERATORS:
        operands = [node.left, node.right] if isinstance(node, ast.BinOp) else [node.operand]
        return _applied(OPERATORS[type(node.op)], OPERATORS[type(node.op)], [_value(operand) for operand in operands])
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords:
        return _applied(*FUNCTIONS[one_of("function", node.func.id, FUNCTIONS)], [_value(a) for a in node.args])
    raise ValueError(f"{ast.unparse(node)!r:.60} is not allowed; use numbers, x, y, z, + - * / ^ and functions")


def _condition(node: ast.expr) -> Any:
    if isinstance(node, ast.BoolOp):
        return (sympy.And if isinstance(node.op, ast.And) else sympy.Or)(*map(_condition, node.values))
    if isinstance(node, ast.Compare) and all(type(op) in COMPARISONS for op in node.ops):
        values = [_symbolic(_value(side)) for side in (node.left, *node.comparators)]
        return sympy.And(*(COMPARISONS[type(op)](*values[i : i + 2]) for i, op in enumerate(node.ops)))
    raise ValueError("a condition compares with <, <=, > or >=, and joins comparisons with `and` and `or`")


def _parsed(text: str, build: Callable[[ast.expr], Any]) -> Any:
    try:
        if len(text) > LONGEST:
            raise ValueError(f"it is longer than {LONGEST} characters")
        return build(ast.parse(" ".join(text.replace("^", "**").split()), mode="eval").body)
    except SyntaxError as error:
        cause = error.msg
    except (RecursionError, MemoryError):
        cause = "it is nested too deeply"
    except OverflowError:
        cause = "a number in it is too large"
    except (ValueError, TypeError, ZeroDivisionError) as error:
        cause = str(error)
    raise ValueError(f"cannot use the formula {text!r:.80}: {cause}")


def _finite(value: Any) -> Any:
    value = _symbolic(value)
    if value.has(sympy.nan, sympy.oo, -sympy.oo, sympy.zoo, sympy.I):
        raise ValueError("its value is not a finite real number")
    return value


def expression(formula: Any) -> Any:
    """A SymPy expression from a number or the text of a formula."""
    if isinstance(formula, numbers.Real) and not isinstance(formula, bool) and math.isfinite(formula):
        return _symbolic(float(formula))
    if not isinstance(formula, str):
        raise ValueError(f"expected a finite number or a formula as text, not {formula!r:.60}")
    return _parsed(formula, lambda node: _finite(_value(node)))


def expressions(vector: Any) -> list[Any]:
    """From a list of 2 or 3 numbers and formulas, or from one text such as "y, -x"."""
    if isinstance(vector, str):
        parts = _parsed(vector, lambda node: [_finite(_value(part)) for part in getattr(node, "elts", [node])])
    else:
        is_list = isinstance(vector, Sequence) or (isinstance(vector, np.ndarray) and vector.ndim == 1)
        parts = [expression(part) for part in vector] if is_list else []
    if len(parts) not in (2, 3):
        raise ValueError(f"expected a vector of 2 or 3 numbers or formulas, not {vector!r:.60}")
    return parts


def as_function(parts: list[Any], shape: tuple[int, ...], dtype: type = float) -> Field:
    """A function of points (..., d) whose values (..., *shape) are the expressions."""
    evaluate = sympy.lambdify(COORDINATES, parts, "numpy", cse=True)
    uses_z = any(part.has(COORDINATES[2]) for part in parts)

    def function(points: Array) -> Array:
        points = np.asarray(points, dtype=float)
        dim = points.shape[-1]
        if uses_z and dim < 3:
            raise ValueError("a formula uses z, but the mesh is 2D")
        if shape and shape[0] != dim:
            raise ValueError(f"a vector has {shape[0]} components, but the mesh is {dim}D")
        values: Array = np.empty((*points.shape[:-1], len(parts)), dtype)
        for i, part in enumerate(evaluate(*np.ascontiguousarray(points.reshape(-1, dim).T), *[0.0] * (3 - dim))):
            values.reshape(-1, len(parts))[:, i] = part
        return values.reshape(points.shape[:-1] + shape)

    return thread_safe(function)


def vector_field(name: str, value: Any) -> Field:
    """A function of points from a callable, a vector of numbers and formulas, or 0."""
    if callable(value):
        return lambda points: call(value, points)
    if isinstance(value, numbers.Real) and value == 0 and value is not False:
        return lambda points: np.zeros(np.shape(points))
    try:
        parts = expressions(value)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    return as_function(parts, (len(parts),))


def predicate(text: str) -> Field:
    """A function of points from a condition such as "x < 0.01 and 0 < y < 1"."""
    return as_function([_parsed(text, _condition)], (), bool)
