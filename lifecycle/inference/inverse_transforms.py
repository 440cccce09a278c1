"""Following a standard normal draw through the steps that can be undone.

If `value = f(draw)` and each step of `f` has an inverse, then the draw can be worked out from the
value, and the value has a density. That is how any stage can be observed. It is also how a fit's
hidden states come to be the population's own numbers and not its noise: each then meets only its
neighbours in time, and the Hessian is sparse.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Literal

import attrs

from lifecycle.inference.symbols.restating import Rule
from lifecycle.inference.symbols.scalars import Number, Scalar, apply, behind, is_share, limits

Scale = Literal["plain", "log", "odds", "logit"]
"""The scale on which a value is a straight line in its draw. `odds` is on the way to `logit`."""

# By operation and by the place of the unknown: it, from the result and the other argument.
_INVERSES: dict[tuple[str, int], Callable[..., Any]] = {
    **dict.fromkeys([("add", 0), ("add", 1)], lambda result, other: result - other),
    **dict.fromkeys([("multiply", 0), ("multiply", 1)], lambda r, other: apply("divide", r, other)),
    ("subtract", 0): lambda result, other: result + other,
    ("subtract", 1): lambda result, other: other - result,
    ("divide", 0): lambda result, other: result * other,
    ("divide", 1): lambda result, other: apply("divide", other, result),
    ("power", 0): lambda result, other: apply("power", result, apply("divide", 1.0, other)),
    ("exp", 0): lambda result: apply("log", result),
    ("log", 0): lambda result: apply("exp", result),
    ("sqrt", 0): lambda result: result * result,
    ("expit", 0): lambda result: logit(result),
    ("ndtr", 0): lambda result: apply("ndtri", result),
    ("ndtri", 0): lambda result: apply("ndtr", result),
}


def logit(share: Number) -> Number:
    if isinstance(share, Scalar) and share.operation == "expit":
        return share.arguments[0]
    return apply("log", apply("divide", share, 1 - share))


def log_size(number: Number) -> Number:
    return apply("log", apply("absolute", number))


def minus_log_normal(score: Number) -> Number:
    return score * score * 0.5 + math.log(2 * math.pi) / 2


@attrs.frozen(eq=False)
class Link:
    """One step of a chain: `result`, whose argument at `at` comes from the draw."""

    result: Scalar
    at: int

    @property
    def source(self) -> Scalar:
        source = self.result.arguments[self.at]
        assert isinstance(source, Scalar)
        return source

    @property
    def others(self) -> tuple[Number, ...]:
        return self.result.arguments[: self.at] + self.result.arguments[self.at + 1 :]

    @property
    def inverse(self) -> Callable[..., Any] | None:
        if self.result.operation == "power" and self.source.low < 0:
            return None
        return _INVERSES.get((self.result.operation, self.at))

    @property
    def undoing(self) -> Rule:
        """The rule that works the source out from the result."""
        assert self.inverse
        return self.inverse, (self.result, *self.others)

    def log_slope(self) -> Number:
        """Give the log of how fast the result moves with its source."""
        result, source = self.result, self.source
        match result.operation, self.at:
            case "multiply", _:
                return log_size(self.others[0])
            case "divide", 0:
                return -log_size(self.others[0])
            case "divide", _:
                return log_size(result) - log_size(source)
            case "power" | "sqrt", _:
                return log_size((*self.others, 0.5)[0]) + log_size(result) - log_size(source)
            case "exp", _:
                return source
            case "log", _:
                return -result
            case "expit", _:
                return log_size(result) + log_size(1 - result)
            case "ndtr", _:
                return -minus_log_normal(source)
            case "ndtri", _:
                return minus_log_normal(result)
        return 0.0


def readers_among(steps: Sequence[Scalar]) -> dict[Scalar, list[Link]]:
    """Give the links that lead on from each scalar, in the order of these steps."""
    readers = defaultdict(list)
    for step in steps:
        for at, argument in enumerate(step.arguments):
            if isinstance(argument, Scalar):
                readers[argument].append(Link(step, at))
    return readers


def latest_draws(steps: Sequence[Scalar], draws: Collection[Scalar]) -> dict[Scalar, int]:
    """Give, for scalars in the order of their making, when the last draw behind each was made."""
    latest: dict[Scalar, int] = {}
    for step in steps:
        before = (latest[each] for each in step.arguments if isinstance(each, Scalar))
        latest[step] = step.order if step in draws else max(before, default=0)
    return latest


def chain_to(
    value: Scalar, draws: Collection[Scalar], latest: Mapping[Scalar, int]
) -> list[Link] | None:
    """Find the way back from an observed value to a draw: its own, which is the latest."""
    ways: list[tuple[Scalar, list[Link]]] = [(value, [])]
    seen = {value}
    while ways:
        scalar, chain = ways.pop()
        if scalar in draws:
            if not any(_rests_on(other, scalar) for link in chain for other in link.others):
                return chain
            continue
        links = [Link(scalar, at) for at, a in enumerate(scalar.arguments) if isinstance(a, Scalar)]
        for link in sorted(links, key=lambda link: latest[link.source]):
            if link.inverse and link.source not in seen:
                seen.add(link.source)
                ways.append((link.source, [link, *chain]))
    return None


def _rests_on(number: Number, draw: Scalar) -> bool:
    return any(scalar is draw for scalar in behind([number], since=draw.order))


def chain_from(
    draw: Scalar,
    readers: Mapping[Scalar, Sequence[Link]],
    results: Collection[Scalar],
    taken: Collection[Scalar],
    ends: Collection[Scalar],
    latest: Mapping[Scalar, int],
) -> tuple[list[Link], Scale, Number]:
    """Go on from a hidden draw to the last value that is linear in it, on some scale.

    Give the chain, that scale, and the log of the line's slope.

    The Laplace approximation is the same there as for the draw itself. `results` are the values
    of whole stages, `taken` belong to other chains, and no chain goes past one of the `ends`.
    """
    chain: list[Link] = []
    best: tuple[list[Link], Scale, Number] = ([], "plain", 0.0)
    log_slope: Number = 0.0
    scalar, is_inside, first_other_reader = draw, True, math.inf
    scale: Scale | None = "plain"
    # Later labels of a correlated stage read this draw too, and their chains allow for that.
    own = [link for link in readers.get(draw, ()) if not _joins(link, readers, results, taken)]
    is_mixed_in = len(own) < len(readers.get(draw, ()))
    while scale and scalar not in ends and (links := readers.get(scalar) if chain else own):
        link, *others = links
        if is_mixed_in and any(
            isinstance(o, Scalar) and latest[o] >= draw.order for o in link.others
        ):
            break
        is_inside = is_inside and scalar not in results
        first_other_reader = min([first_other_reader, *(o.result.order for o in others)])
        is_shared = (others and scalar in results) or link.result.order >= first_other_reader
        if is_shared or link.result in taken or not link.inverse:
            break
        if link.result.operation in ("power", "sqrt"):
            log_slope = log_slope + log_size((*link.others, 0.5)[0])
        elif scale == "plain" and link.result.operation in ("multiply", "divide"):
            log_slope = log_slope + link.log_slope()
        scalar, scale = link.result, _next_scale(scale, link, is_inside=is_inside)
        chain.append(link)
        if scale and scale != "odds":
            best = (list(chain), scale, log_slope)
    return best


def _joins(
    link: Link,
    readers: Mapping[Scalar, Sequence[Link]],
    results: Collection[Scalar],
    taken: Collection[Scalar],
) -> bool:
    """Say whether this leads only into another chain, and within the same stage."""
    scalar = link.result
    while scalar not in taken and scalar not in results and len(readers.get(scalar, ())) == 1:
        scalar = readers[scalar][0].result
    return scalar in taken


def _next_scale(scale: Scale, link: Link, *, is_inside: bool) -> Scale | None:
    operation = link.result.operation
    is_positive = all(limits(other)[0] > 0 for other in link.others)
    is_fixed = not any(isinstance(other, Scalar) for other in link.others)
    may_vanish = any(low < 0 < high for low, high in map(limits, link.others))
    match scale, operation:
        case "plain", "add" | "subtract":
            return "plain"
        case "plain", "multiply" | "divide" if is_fixed or (is_inside and not may_vanish):
            return None if (operation, link.at) == ("divide", 1) else "plain"
        case "plain", "exp" | "expit":
            return "log" if operation == "exp" else "logit"
        case "log", "multiply" | "divide" | "sqrt" | "power" if is_positive:
            return "log" if operation != "power" or is_fixed else None
        case "log", "log" | "add" if is_positive:
            return "plain" if operation == "log" else "odds"
        case "odds", "divide" if is_share(*link.result.arguments):
            return "logit"
    return None
