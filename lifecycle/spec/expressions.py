"""Expressions, parsed with `ast` into a few kinds of term. Nothing here runs Python."""

import ast
import math
import re
import warnings
from keyword import kwlist
from typing import TypeAlias

import attrs

from lifecycle import limits
from lifecycle.labels import Label


@attrs.frozen
class Name:
    """`small`, `small.catch` or `counts.female`."""

    parts: tuple[str, ...]

    def __str__(self) -> str:
        return ".".join(self.parts)


@attrs.frozen
class Call:
    """An operator or a function that works cell by cell."""

    function: str
    arguments: tuple["Term", ...]


@attrs.frozen
class Lag:
    """`x[-4]`."""

    operand: "Term"
    offset: "Term"


@attrs.frozen
class Total:
    """`sum(x, size)` or `mean(x, size)`."""

    function: str
    operand: "Term"
    dimension: str


@attrs.frozen
class At:
    """`at(x, size="small")`."""

    operand: "Term"
    dimension: str
    label: Label


Term: TypeAlias = float | Name | Call | Lag | Total | At

_OPERATORS: dict[type[ast.AST], str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "**",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.And: "and",
    ast.Or: "or",
    ast.Not: "not",
    ast.USub: "negative",
}

_HINTS: dict[type[ast.AST], str] = {
    ast.BitXor: "Write a power with **.",
    ast.BitAnd: "Write `and`.",
    ast.BitOr: "Write `or`.",
    ast.IfExp: "Write where(condition, this, otherwise).",
    ast.Constant: 'Pick a label with at(x, size="small"), or with a choice.',
}

# After a dot, a word such as `return` is a column like any other.
_KEYWORD = re.compile(rf"""("[^"]*"|'[^']*'|\b\d+\.)|\.(?:{"|".join(kwlist)})\b""")
_ESCAPE = "__column"
_TOO_DEEP = (
    f"this expression is nested past the limit of {limits.EXPRESSION_DEPTH}, counting each "
    "operator in a row. Give its parts names of their own."
)


class ExpressionError(ValueError):
    """The text is not an expression of the spec language."""


def parse_expression(text: str) -> Term:
    """Parse an expression, allowing only what the spec language has."""
    if len(text) > limits.EXPRESSION_LENGTH:
        raise ExpressionError(
            f"this expression is over the limit of {limits.EXPRESSION_LENGTH:,} characters. "
            "Give its parts names of their own."
        )
    source = " ".join(text.split())
    if "#" in re.sub(r"\"[^\"]*\"|'[^']*'", "", source):
        raise ExpressionError("a comment cannot stand inside an expression's quotes.")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(
                _KEYWORD.sub(lambda found: found[1] or found[0] + _ESCAPE, source), mode="eval"
            )
    except (RecursionError, MemoryError):
        raise ExpressionError(_TOO_DEEP) from None
    except (SyntaxError, ValueError) as error:
        cause = getattr(error, "msg", str(error))
        if "too many nested" in cause:
            raise ExpressionError(_TOO_DEEP) from None
        hint = " Write a percentage as a share: 14% is 0.14." if source.endswith("%") else ""
        raise ExpressionError(f'"{source[:200]}" is not an expression: {cause}.{hint}') from None
    _check_depth(tree)
    return _term(tree.body)


def _check_depth(tree: ast.AST) -> None:
    level = [tree]
    for _ in range(limits.EXPRESSION_DEPTH):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
        if not level:
            return
    raise ExpressionError(_TOO_DEEP)


def _term(node: ast.expr) -> Term:
    match node:
        case ast.Constant(value=int() | float() as number):
            if abs(number) > 1e308 or not math.isfinite(number):
                raise ExpressionError("a number here is too large.")
            return float(number)
        case ast.Name() | ast.Attribute():
            return Name(_dotted(node))
        case ast.UnaryOp(op=ast.UAdd()):
            return _term(node.operand)
        case ast.UnaryOp():
            return Call(_operator(node.op, node), (_term(node.operand),))
        case ast.BinOp():
            return Call(_operator(node.op, node), (_term(node.left), _term(node.right)))
        case ast.BoolOp():
            return Call(_operator(node.op, node), tuple(map(_term, node.values)))
        case ast.Compare():
            sides = [_term(side) for side in (node.left, *node.comparators)]
            links = tuple(
                Call(_operator(operator, node), (sides[index], sides[index + 1]))
                for index, operator in enumerate(node.ops)
            )
            if any(isinstance(side, ast.Compare) for side in _middle_parts(node)):
                raise ExpressionError("join these comparisons with `and`.")
            return links[0] if len(links) == 1 else Call("and", links)
        case ast.Subscript():
            return _lag(node)
        case ast.Call(func=ast.Name(id=function)):
            return _call(function, node)
    raise _not_allowed(node, node)


def _middle_parts(chain: ast.Compare) -> list[ast.AST]:
    # The middle of `a < b < c` is used twice, so chains within chains would double and redouble.
    return [part for side in chain.comparators[:-1] for part in ast.walk(side)]


def _not_allowed(part: ast.AST, within: ast.expr) -> ExpressionError:
    if isinstance(part, ast.Tuple):
        return ExpressionError(
            "a comma is out of place. Write numbers with a decimal point and no commas."
        )
    hint = _HINTS.get(type(part), "")
    return ExpressionError(
        f"`{ast.unparse(within)}` is not allowed in an expression. {hint}".strip()
    )


def _operator(operator: ast.AST, within: ast.expr) -> str:
    if type(operator) not in _OPERATORS:
        raise _not_allowed(operator, within)
    return _OPERATORS[type(operator)]


def _dotted(node: ast.expr) -> tuple[str, ...]:
    if isinstance(node, ast.Name):
        return (node.id,)
    if isinstance(node, ast.Attribute):
        return (*_dotted(node.value), node.attr.removesuffix(_ESCAPE))
    raise ExpressionError(
        f"a dot cannot follow `{ast.unparse(node)}`. A lag comes last, as in small.catch[-1]."
    )


def _lag(node: ast.Subscript) -> Lag:
    offset = _term(node.slice)
    typed = ast.unparse(node.slice)
    if offset != 0 and not typed.startswith(("-", "+")):
        name = ast.unparse(node.value)
        raise ExpressionError(
            f"`{ast.unparse(node)}` needs a sign: {name}[-1] is the year before, and "
            f"{name}[+1] the year after. For one fixed year write at({name}, year=2010)."
        )
    return Lag(_term(node.value), offset)


def _call(function: str, node: ast.Call) -> Term:
    if function in ("at", "sum", "mean") and len(node.args + node.keywords) > limits.DIMENSIONS + 1:
        raise ExpressionError(f"{function} is over the limit of {limits.DIMENSIONS} dimensions.")
    if function == "at":
        if len(node.args) != 1 or not node.keywords:
            raise ExpressionError('at takes a value and labels, as in at(x, size="small").')
        picked = _term(node.args[0])
        for keyword in node.keywords:
            picked = At(picked, keyword.arg or "", _label(keyword.value))
        return picked
    if node.keywords:
        raise ExpressionError(f"{function} takes no named arguments.")
    if function not in ("sum", "mean"):
        return Call(function, tuple(map(_term, node.args)))
    if len(node.args) < 2:
        raise ExpressionError(
            f"{function} takes a value and dimensions, as in {function}(x, size)."
        )
    total = _term(node.args[0])
    for dimension in node.args[1:]:
        total = Total(function, total, str(_label(dimension)))
    return total


def _label(node: ast.expr) -> Label:
    match node:
        case ast.Name(id=word) | ast.Constant(value=str(word)):
            return word
    match _term(node):
        case float(number):
            return int(number) if number.is_integer() else number
        case Call("negative", (float(number),)):
            return -number
    raise ExpressionError(f"`{ast.unparse(node)}` is not a label or a dimension.")
