"""Formulas in x, y and z. Their text is parsed against a list of operations, and never executed."""

from __future__ import annotations

import ast
import keyword
import math
import numbers
import operator
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
import sympy

from ..core.arrays import Array, Field, Result
from ..core.checks import one_of
from ..core.fields import call
from .on_meshes import of_points


class Exponential(sympy.Function):
    """exp, kept whole. SymPy's own makes 1e-348 exp(y) of exp(y - 800.0), and neither factor is a float."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return self

    def _eval_evalf(self, precision: int) -> sympy.Expr | None:
        return sympy.exp(self.args[0])._eval_evalf(precision) if self.is_number else None  # noqa: SLF001

    def _eval_is_extended_real(self) -> bool | None:
        return self.args[0].is_extended_real


COORDINATES = sympy.symbols("x y z", real=True)
NAMES = {**{str(symbol): symbol for symbol in COORDINATES}, "pi": math.pi, "e": math.e}
OPERATORS: dict[type, Callable[..., Term]] = {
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
FUNCTIONS: dict[str, tuple[Callable[..., Term], Callable[..., sympy.Expr]]] = {
    **{
        name: (getattr(math, name), getattr(sympy, name))
        for name in ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "log", "sqrt")
    },
    "exp": (math.exp, Exponential),
    "log10": (math.log10, lambda value: sympy.log(value) / math.log(10)),
    "hypot": (math.hypot, lambda *values: sympy.sqrt(sum(value**2 for value in values))),
    "abs": (abs, sympy.Abs),
    "sign": (np.sign, sympy.sign),
    "min": (min, sympy.Min),
    "max": (max, sympy.Max),
}
OTHER_NAMES = {"ln": "log", "lg": "log10", "if": "where", "arctan": "atan", "arcsin": "asin", "arccos": "acos"}
LONGEST = 10_000  # characters in a formula: far more than anyone types, and still quick to parse
MOST_OPERATIONS = 20_000  # in a formula with its constants written out, where each may double the one before
TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "²": "**2", "³": "**3", "^": "**", "π": "pi"})
DECIMAL_COMMA = "a comma is not allowed here; a decimal number has a point, as in 0.001"
LARGEST_EXACT_POWER = 64  # up to this, a whole power stays whole, so that polynomials are known as such

Term: TypeAlias = "float | sympy.Expr"  # a constant, or an expression in the coordinates
Names = Mapping[str, Term]
# What users may write for a field.
Scalar: TypeAlias = "float | str | Field"
Vector: TypeAlias = "Sequence[float | str] | str | int | Field"


def _applied(on_numbers: Callable[..., Term], on_expressions: Callable[..., sympy.Expr], arguments: list[Term]) -> Term:
    """Constants are folded in floating point, since SymPy would work out 9^9^9 exactly."""
    if all(isinstance(argument, float) for argument in arguments):
        return float(on_numbers(*arguments))
    if (
        on_numbers is operator.pow
        and isinstance(power := arguments[1], float)
        and power in range(-LARGEST_EXACT_POWER, LARGEST_EXACT_POWER + 1)
    ):
        return arguments[0] ** int(power)
    result = on_expressions(*map(_symbolic, arguments))
    return float(result) if result.is_number else result


def _symbolic(value: Term) -> sympy.Expr:
    """17 digits hold every float exactly."""
    return sympy.Float(value, 17) if isinstance(value, float) else value


def _choice(condition: sympy.Basic, if_true: Term, if_false: Term) -> Term:
    result = sympy.Piecewise((_symbolic(if_true), condition), (_symbolic(if_false), True))
    return float(result) if result.is_number else result


def _called(name: str, arguments: list[ast.expr], names: Names) -> Term:
    """The value of one of FUNCTIONS, or of `where`."""
    if name in names:
        raise ValueError(f"{name} is no function; for a product write {name}*(...)")
    if name in OTHER_NAMES:
        raise ValueError(f"unknown function {name!r}; did you mean {OTHER_NAMES[name]!r}?")
    if one_of("function", name, [*FUNCTIONS, "where"]) != "where":
        values = [_value(argument, names) for argument in arguments]
        try:
            return _applied(*FUNCTIONS[name], values)
        except TypeError:
            raise ValueError(f"{name} cannot take {len(values)} argument(s)") from None
    if len(arguments) != 3:
        raise ValueError("where takes a condition and two values, as in where(x < 0.5, 1, 0)")
    return _choice(_condition(arguments[0], names), _value(arguments[1], names), _value(arguments[2], names))


def _value(node: ast.expr, names: Names) -> Term:
    """The value of a syntax tree. Whatever is not listed here is refused."""
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        return float(node.value)  # type: ignore[arg-type]
    if isinstance(node, ast.Name):
        return names[one_of("name", node.id, names)]
    if isinstance(node, (ast.BinOp, ast.UnaryOp)) and type(node.op) in OPERATORS:
        operands = [node.left, node.right] if isinstance(node, ast.BinOp) else [node.operand]
        return _applied(
            OPERATORS[type(node.op)], OPERATORS[type(node.op)], [_value(operand, names) for operand in operands]
        )
    if isinstance(node, (ast.Compare, ast.BoolOp)):
        return _choice(_condition(node, names), 1.0, 0.0)
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords:
        return _called(node.func.id, node.args, names)
    if isinstance(node, ast.Call) and isinstance(node.func, (ast.Constant, ast.BinOp)):
        raise ValueError("a product needs its *, as in 4*(1 - y)")
    if isinstance(node, ast.Tuple):
        raise ValueError(DECIMAL_COMMA)
    raise ValueError(f"{ast.unparse(node)!r:.60} is not allowed; use numbers, x, y, z, + - * / ^ and functions")


def _condition(node: ast.expr, names: Names) -> sympy.Basic:
    if isinstance(node, ast.BoolOp):
        join = sympy.And if isinstance(node.op, ast.And) else sympy.Or
        return join(*(_condition(part, names) for part in node.values))
    if isinstance(node, ast.Compare) and all(type(op) in COMPARISONS for op in node.ops):
        values = [_symbolic(_value(side, names)) for side in (node.left, *node.comparators)]
        return sympy.And(*(COMPARISONS[type(op)](*values[i : i + 2]) for i, op in enumerate(node.ops)))
    raise ValueError("a condition compares with <, <=, > or >=, and joins comparisons with `and` and `or`")


def _syntax_advice(text: str, message: str) -> str:
    """The likely slip in a formula that does not parse, in place of the parser's `message`."""
    if re.search(r"\d,\d", text) and message.startswith("leading zeros"):
        return DECIMAL_COMMA
    number = r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![eE][-+]?\d)"
    mended = re.sub(rf"({number}|\))\s*(?!(?:and|or)\b)(?=[A-Za-z(])", r"\1*", text)
    if mended != text:
        return f"a product needs its *, as in {mended!r:.80}"
    if text.count("(") != text.count(")"):
        return f"it has {text.count('(')} opening and {text.count(')')} closing brackets"
    if re.search(r"(?<![<>=!])=(?!=)", text):
        return "give the value alone, without =; a condition compares with <, <=, > or >="
    return "an operator or a value is missing" if message.startswith("invalid syntax") else message


def _operation_count(tree: ast.expr, names: Names) -> int:
    """The size of a formula with its constants written out."""
    uses = Counter(node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and node.id in names)
    sizes = {name: sum(1 for _ in sympy.preorder_traversal(names[name])) for name in uses}
    return sum(count * sizes[name] for name, count in uses.items())


def _parsed(text: str, names: Names, build: Callable[[ast.expr], Result]) -> Result:
    """`build` of the text's syntax tree, or a ValueError that names the formula and the cause."""
    plain = " ".join(text.translate(TYPOGRAPHY).split())
    try:
        if len(text) > LONGEST:
            raise ValueError(f"it is longer than {LONGEST} characters")
        tree = ast.parse(plain, mode="eval").body
        if _operation_count(tree, names) > MOST_OPERATIONS:
            raise ValueError(f"with its constants written out, it grows to more than {MOST_OPERATIONS:,} operations")
        return build(tree)
    except SyntaxError as error:
        cause = _syntax_advice(plain, error.msg)
    except (RecursionError, MemoryError):
        cause = "it is nested too deeply"
    except OverflowError:
        cause = "a number in it is too large"
    except (ValueError, TypeError, ZeroDivisionError) as error:
        cause = str(error)
    raise ValueError(f"cannot use the formula {text!r:.80}: {cause}")


def _finite(term: Term) -> sympy.Expr:
    value = _symbolic(term)
    if value.has(sympy.nan, sympy.oo, -sympy.oo, sympy.zoo, sympy.I):
        raise ValueError("its value is not a finite real number")
    return value


def expression(formula: object, names: Names = NAMES) -> sympy.Expr:
    """A SymPy expression from a number or the text of a formula."""
    if isinstance(formula, numbers.Real) and not isinstance(formula, bool) and math.isfinite(formula):
        return _symbolic(float(formula))
    if not isinstance(formula, str):
        raise ValueError(f"expected a finite number or a formula as text, not {formula!r:.60}")
    return _parsed(formula, names, lambda node: _finite(_value(node, names)))


def expressions(vector: object, names: Names = NAMES) -> list[sympy.Expr]:
    """From a list of 2 or 3 numbers and formulas, or from one text such as "y, -x"."""
    if hasattr(vector, "tolist"):
        vector = vector.tolist()
    if isinstance(vector, str):
        parts = _parsed(
            vector, names, lambda node: [_finite(_value(part, names)) for part in getattr(node, "elts", [node])]
        )
    else:
        parts = [expression(part, names) for part in vector] if isinstance(vector, Sequence) else []
    if len(parts) not in (2, 3):
        raise ValueError(f"expected a vector of 2 or 3 numbers or formulas, not {vector!r:.60}")
    return parts


def with_constants(constants: object) -> Names:
    """The names that formulas may use. A constant is a number, or a formula in those before it."""
    if not isinstance(constants, (Mapping, type(None))):
        raise ValueError("constants must be a dict from names to numbers, such as {'U': 0.001}")
    names = dict(NAMES)
    for name, value in (constants or {}).items():
        if not (isinstance(name, str) and name.isidentifier()) or keyword.iskeyword(name):
            raise ValueError(f"{name!r} cannot name a constant: use letters, digits and _, and no word of Python's")
        if name in (*NAMES, *FUNCTIONS, "where"):
            raise ValueError(f"{name!r} cannot name a constant, since it already has a meaning in formulas")
        try:
            result = expression(value, names)
        except ValueError as error:
            raise ValueError(f"the constant {name}: {error}") from None
        names[unicodedata.normalize("NFKC", name)] = float(result) if result.is_number else result  # as Python parses
    return names


def compiled(variables: Sequence[sympy.Symbol], parts: sympy.Expr | list[sympy.Expr]) -> Callable[..., Array]:
    """The expressions as a function of one array for each variable."""
    return sympy.lambdify(variables, parts, [{Exponential.__name__: np.exp}, "numpy"], cse=True)


class Formula:
    """A function of points (..., d) whose values (..., *shape) are the expressions."""

    is_thread_safe = True

    def __init__(self, parts: list[sympy.Expr], shape: tuple[int, ...], dtype: type = float) -> None:
        self.parts = parts
        self.shape = shape
        self.dtype = dtype
        self._uses_z = any(part.has(COORDINATES[2]) for part in parts)
        self._evaluate = compiled(COORDINATES, parts)

    def __reduce__(self) -> tuple[object, ...]:
        return Formula, (self.parts, self.shape, self.dtype)

    @cached_property
    def is_polynomial(self) -> bool:
        return all(part.is_polynomial(*COORDINATES) for part in self.parts)

    def __call__(self, points: Array) -> Array:
        """The values (..., *shape) at points (..., d)."""
        points = np.asarray(points, dtype=float)
        dim = points.shape[-1]
        if self._uses_z and dim < 3:
            raise ValueError("a formula uses z, but the mesh is 2D")
        if self.shape and self.shape[0] != dim:
            limit = "; flow out of its plane, such as swirl about an axis, is not supported" if dim == 2 else ""
            raise ValueError(f"a vector has {self.shape[0]} components, but the mesh is {dim}D{limit}")
        values: Array = np.empty((points.size // dim, len(self.parts)), self.dtype)
        coordinates = list(np.ascontiguousarray(points.reshape(-1, dim).T))
        if dim == 2:
            coordinates.append(0.0)
        for i, part in enumerate(self._evaluate(*coordinates)):
            values[:, i] = part
        return values.reshape(points.shape[:-1] + self.shape)


def zero(points: Array) -> Array:
    return np.zeros(np.shape(points))


def is_polynomial(field: object) -> bool:
    """Whether quadrature can miss no feature of it. Of a user's function we cannot know."""
    return field is None or field is zero or isinstance(field, float) or getattr(field, "is_polynomial", False)


def vector_field(name: str, value: object, names: Names = NAMES) -> Field:
    """A function of points from a callable, a vector of numbers and formulas, or 0."""
    if callable(value):
        return partial(call, of_points(value))
    is_zero_as_text = isinstance(value, str) and re.fullmatch(r"\s*0(\.0*)?\s*", value)
    if is_zero_as_text or (isinstance(value, numbers.Real) and value == 0 and value is not False):
        return zero
    try:
        parts = expressions(value, names)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    return Formula(parts, (len(parts),))


def scalar_field(name: str, value: object, names: Names = NAMES) -> Field | float:
    """A function of points from a callable or a formula; a float if that is constant."""
    if callable(value):
        return partial(call, of_points(value))
    try:
        if hasattr(value, "item") and getattr(value, "ndim", None) == 0:  # a number of NumPy's, or of a backend's
            value = value.item()
        result = expression(value, names)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    return float(result) if result.is_number else Formula([result], ())


def constant(name: str, value: object, names: Names = NAMES) -> float:
    """A number, or a formula in the constants."""
    number = scalar_field(name, value, names)
    if callable(number):
        raise ValueError(f"{name} must be one number, which does not depend on the place")
    return number


def predicate(text: str, names: Names = NAMES) -> Field:
    """A function of points from a condition such as "x < 0.01 and 0 < y < 1"."""
    return Formula([_parsed(text, names, partial(_condition, names=names))], (), bool)
