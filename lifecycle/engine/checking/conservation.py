"""Finding a term that a sum over a dimension would count once for every label.

In `sum(maidens + repeats, gap)`, `maidens` has no `gap`, so broadcasting would multiply it. The
search follows names, lags, choices and a stage's first input. In a product it follows the factors
that look like amounts, so that `sum(fish * (1 - rate), size)` passes.
"""

import attrs

from lifecycle.engine.nodes.arithmetic.across import Across, Sum
from lifecycle.engine.nodes.arithmetic.along import Scan
from lifecycle.engine.nodes.arithmetic.formula import Formula, Operation
from lifecycle.engine.nodes.arithmetic.lags import Shift
from lifecycle.engine.nodes.basic import Constant, InYear, Join, Named, Node, Periods, Subset, Unary
from lifecycle.engine.nodes.step import Step
from lifecycle.labels import YEAR


@attrs.frozen
class _Subterm:
    formula: Formula
    operation: Operation


_Term = Node | _Subterm


def repeated_term(node: Node, dimension: str) -> str | None:
    """Name a term added into `node` that lacks the dimension, if there is one."""
    found = _Search(dimension).added(node, in_product=False)
    return None if found is None else _name(found)


def _arguments(term: _Subterm) -> list[_Term]:
    formula = term.formula
    return [
        formula.leaves[a] if isinstance(a, int) else _Subterm(formula, a)
        for a in term.operation.arguments
    ]


def _leaves(term: _Term) -> list[Node]:
    if isinstance(term, _Subterm):
        return [leaf for argument in _arguments(term) for leaf in _leaves(argument)]
    return [term]


def _core(node: Node) -> Node:
    return _core(node.operand) if isinstance(node, Unary) else node


def _is_amount(term: _Term) -> bool:
    leaves = map(_core, _leaves(term))
    return any(YEAR in leaf.dims or (isinstance(leaf, Named) and leaf.is_stage) for leaf in leaves)


def is_nothing(term: _Term) -> bool:
    """Zero and `missing()` are the same however many times they are added."""
    term = term.operand if isinstance(term, Subset) else term
    term = term.body if isinstance(term, Named) and term.initial is None else term
    if isinstance(term, _Subterm | Formula):
        return not term.operation.arguments
    return isinstance(term, Constant) and term.number == 0


def _name(term: _Term) -> str:
    for leaf in map(_core, _leaves(term)):
        if isinstance(leaf, Named):
            return f'"{leaf.name}"'
    return "a term" + "".join(f" of {leaf.place.key}" for leaf in _leaves(term)[:1])


@attrs.define
class _Search:
    dimension: str
    seen: dict[tuple[Node, bool], _Term | None] = attrs.Factory(dict)

    def varies(self, term: _Term) -> bool:
        return any(self.dimension in leaf.dims for leaf in _leaves(term))

    def added(self, term: _Term, *, in_product: bool) -> _Term | None:
        if not self.varies(term):
            is_number = in_product and all(isinstance(leaf, Constant) for leaf in _leaves(term))
            return None if is_number or is_nothing(term) else term
        if isinstance(term, _Subterm):
            return self.in_operation(term, in_product=in_product)
        if (term, in_product) not in self.seen:
            self.seen[term, in_product] = None
            self.seen[term, in_product] = self.in_node(term, in_product=in_product)
        return self.seen[term, in_product]

    def first(self, terms: list[_Term], *, in_product: bool) -> _Term | None:
        found = (self.added(term, in_product=in_product) for term in terms)
        return next((term for term in found if term is not None), None)

    def in_node(self, node: Node, *, in_product: bool) -> _Term | None:
        followed: list[_Term] = []
        if isinstance(node, Formula):
            followed = [_Subterm(node, node.operation)]
        elif isinstance(node, Named):
            followed = [node.body] if self.varies(node.body) else []
        elif isinstance(node, Periods) or (isinstance(node, Join) and node.by != self.dimension):
            followed = list(node.operands())
        elif isinstance(node, Sum | Scan) and node.function not in ("sum", "mean"):
            return None
        elif isinstance(node, Subset | Across | InYear | Shift) and self.varies(node.operand):
            followed = [node.operand]
        elif isinstance(node, Step):
            followed = [first for first in node.operands()[:1] if self.varies(first)]
        return self.first(followed, in_product=in_product)

    def in_operation(self, term: _Subterm, *, in_product: bool) -> _Term | None:
        function, arguments = term.operation.function, _arguments(term)
        varying = [argument for argument in arguments if self.varies(argument)]
        if function in ("+", "-", "negative"):
            return self.first(arguments, in_product=in_product)
        if function == "*":
            factors = [factor for factor in varying if _is_amount(factor)] or varying
            found = [self.added(factor, in_product=True) for factor in factors]
            return None if None in found else found[0]
        if function == "where" and not self.varies(arguments[0]):
            return self.first(arguments[1:], in_product=in_product)
        if function == "/":
            varying = [numerator for numerator in arguments[:1] if self.varies(numerator)]
        elif function == "where":
            varying = [branch for branch in arguments[1:] if self.varies(branch)]
        elif function not in ("min", "max", "fill", "abs", "round", "floor", "ceil"):
            return None
        return self.first(varying, in_product=in_product)
