"""The same posterior in other unknowns, as an expert would rewrite it for a sampler.

A nearly exact datum confines the states to a thin sheet. Where the sheet is curved, no linear
change of variables makes it round, and a sampler needs steps as short as it is thin. So the datum's
error is sampled, and a state is solved for. The other rewritings make that possible.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

import attrs
import numpy as np

from lifecycle.inference.density import JointDensity
from lifecycle.inference.inverse_transforms import Link, readers_among
from lifecycle.inference.starts import columns_of
from lifecycle.inference.symbols.restating import Restatement
from lifecycle.inference.symbols.scalars import Number, Scalar, apply, behind, evaluate
from lifecycle.walking import reachable

_SHARP = 1.3  # scores that a datum moves by, as one state moves by its posterior SD
_STRAIGHT = 0.01  # a bend over that distance, in scores, that does no harm
_NEAR = 10  # individuals
_MOST_STATES, _LONGEST = 24, 300  # behind one datum, so that the Hessian stays sparse


@attrs.frozen
class Rewritten:
    """A density in which some states have given way to others."""

    joint: JointDensity
    old: Mapping[Scalar, Number] = attrs.Factory(dict)  # each that went, in the new unknowns
    new: Mapping[Scalar, Number] = attrs.Factory(dict)  # each that came, in the old

    def forwards(self, values: Mapping[Scalar, Any]) -> dict[Scalar, Any]:
        return _with_values_of(self.new, values)

    def backwards(self, values: Mapping[Scalar, Any]) -> dict[Scalar, Any]:
        return _with_values_of(self.old, values)


def _with_values_of(
    defined: Mapping[Scalar, Number], values: Mapping[Scalar, Any]
) -> dict[Scalar, Any]:
    return {**values, **dict(zip(defined, evaluate([*defined.values()], values), strict=True))}


def _rewritten(
    joint: JointDensity,
    restate: Restatement,
    replaced: Mapping[Scalar, tuple[Scalar, Number]],
    log_slopes: Sequence[tuple[Scalar, Number]] = (),
) -> Rewritten:
    """`replaced` has, for each state that goes, a new one and its value in the old unknowns."""
    if not replaced:
        return Rewritten(joint)
    owners, terms = zip(*joint.terms, *log_slopes, strict=True)
    starts = {s: joint.start_of(s) for s in (*joint.unknowns, *joint.data)}
    new, old = dict(replaced.values()), list(replaced)
    margins = restate([*joint.margins.values()])
    changed = attrs.evolve(
        joint,
        terms=list(zip(owners, restate(terms), strict=True)),
        scores=dict(zip(joint.scores, restate([*joint.scores.values()]), strict=True)),
        stated=restate(joint.stated),
        states=[replaced[state][0] if state in replaced else state for state in joint.states],
        origins={**joint.origins, **dict(zip(new, _by_origin(joint, new), strict=True))},
        moved_starts=_with_values_of(new, starts),
        margins={
            v: m for v, m in zip(joint.margins, margins, strict=True) if isinstance(m, Scalar)
        },
        compositions=(),
    )
    return Rewritten(changed, dict(zip(old, restate(old), strict=True)), new)


def _by_origin(joint: JointDensity, new: Mapping[Scalar, Number]) -> list[Number]:
    restate = Restatement()
    for symbol, origin in joint.origins.items():
        restate.define(symbol, origin)
    return restate([*new.values()])


def in_parts(joint: JointDensity) -> Rewritten:
    """Where hidden shares divide a hidden total, take the logs of the parts as the states.

    A datum on a sum of parts, such as a run of several broods, then has a state to itself. The
    Jacobian is 1.
    """
    hidden, restate, replaced = set(joint.states), Restatement(), dict[Scalar, Any]()
    products: dict[Scalar, dict[Scalar, Scalar]] = defaultdict(dict)
    for step in joint.steps if joint.compositions else ():
        pairs = (step.arguments, step.arguments[::-1]) if step.operation == "multiply" else ()
        for share, total in pairs:
            if isinstance(share, Scalar) and isinstance(total, Scalar) and total.operation == "exp":
                products[share][total] = step
    for shares in joint.compositions:
        totals = {total for share in shares for total in products[share]}
        logs = [log for log in shares.values() if isinstance(log, Scalar)]
        if len(totals) != 1 or not hidden.issuperset(logs):
            continue
        (total,) = totals
        if not isinstance(level := total.arguments[0], Scalar) or level not in hidden:
            continue
        hidden.remove(level)
        parts = {share: level.tape.symbol(0.0) for share in shares}
        whole = sum((apply("exp", part) for part in parts.values()), 0.0)
        base = next(parts[share] for share, log in shares.items() if not isinstance(log, Scalar))
        restate.define(total, whole)
        restate.define(level, apply("log", whole))
        for share, part in parts.items():
            state = log if isinstance(log := shares[share], Scalar) else level
            replaced[state] = part, level + apply("log", share)
            restate.define(share, apply("exp", part) / whole)
            if state is not level:
                restate.define(state, part - base)
            if total in products[share]:
                restate.define(products[share][total], apply("exp", part))
    return _rewritten(joint, restate, replaced)


def in_totals(joint: JointDensity) -> Rewritten:
    """Where a datum sees a sum of hidden parts, take its log and their log ratios as the states.

    Solving for one part would leave it nothing wherever the rest were large. The Jacobian is 1.
    """
    hidden, restate, replaced = set(joint.states), Restatement(), dict[Scalar, Any]()
    seen = behind(joint.scores.get(datum, 0.0) for datum in joint.data)
    for total in (step for step in reversed(seen) if step.operation == "add"):
        within = list(reachable([total], _addends))
        parts = [each for each in within if each.operation != "add"]
        logs = [part.arguments[0] for part in parts if part.operation == "exp"]
        states = [log for log in logs if isinstance(log, Scalar) and log in hidden]
        if not len(states) == len(parts) == len(within) - len(parts) + 1:  # each part once
            continue
        hidden.difference_update(states)
        base = max(states, key=joint.start_of)
        level, ratios = total.tape.symbol(0.0), {s: s.tape.symbol(0.0) for s in states}
        spread = sum((apply("exp", ratios[s]) for s in states if s is not base), 1.0)
        restate.define(total, apply("exp", level))
        restate.define(base, first := level - apply("log", spread))
        replaced[base] = level, apply("log", total)
        for state in (each for each in states if each is not base):
            restate.define(state, first + ratios[state])
            replaced[state] = ratios[state], state - base
    return _rewritten(joint, restate, replaced)


def _addends(step: Scalar) -> list[Scalar]:
    return [a for a in step.arguments if isinstance(a, Scalar)] if step.operation == "add" else []


def solved(
    joint: JointDensity, values: Mapping[Scalar, float], spreads: Mapping[Scalar, float]
) -> Rewritten:
    """Solve for a state from each datum that is sharp and curved here. States have `spreads`."""
    restate, parameters, candidates = Restatement(), set(joint.parameters), []
    # A count that is near its whole puts a wall there, which the log of the margin takes away.
    margins = zip(evaluate([*joint.margins.values()], values), joint.margins.values(), strict=True)
    walls = [apply("log", m + 1) for size, m in sorted(margins, key=itemgetter(0)) if size < _NEAR]
    for at, score in enumerate([*walls, *(joint.scores.get(datum) for datum in joint.data)]):
        if isinstance(score, Scalar) and len(steps := behind([score])) <= _LONGEST:
            candidates.append(([step for step in steps if step in spreads], steps, at < len(walls)))
    replaced, log_slopes = dict[Scalar, tuple[Scalar, Number]](), []
    grounds: dict[Scalar, set[Scalar]] = {}  # the states behind each that is solved for
    read: set[Scalar] = set()  # by an earlier solution, so that none rests on itself
    for states, steps, is_wall in sorted(candidates, key=lambda pair: len(pair[0])):
        every = set[Scalar]().union(*(grounds.get(state, {state}) for state in states))
        free = {state: spreads[state] for state in states if state not in read}
        if not free or len(every) > _MOST_STATES or not (is_wall or len(every) > 1):
            continue
        # One whose SD is estimated is as sharp as that SD may be small.
        is_sharp = is_wall or not parameters.isdisjoint(behind(steps[-1].arguments[1:]))
        least = 0.0 if is_sharp else _SHARP
        if not (chain := _best_chain(steps, free, values, least)):
            continue
        state, score = chain[0].source, steps[-1]
        restate.define(score, error := score.tape.symbol(0.0))
        replaced[state], grounds[state] = (error, score), every
        read.update(states)
        restate.rules |= {link.source: link.undoing for link in chain}
        log_slopes.append((error, sum(link.log_slope() for link in chain)))
    return _rewritten(joint, restate, replaced, log_slopes)


def _is_one_to_one(link: Link) -> bool:
    """The inverse of a root would turn a result below zero, which it never gives, into a state."""
    return link.inverse is not None and link.result.operation not in ("sqrt", "power")


def _best_chain(
    steps: Sequence[Scalar],
    spreads: Mapping[Scalar, float],
    values: Mapping[Scalar, float],
    least: float,
) -> list[Link]:
    """Give the way to a score, which is the last step, from the state that moves it most."""
    states, lengths = list(spreads), np.diag(list(spreads.values()))
    offsets = np.hstack([lengths, -lengths, np.zeros((len(states), 1))])
    points: dict[Scalar, Any] = {step: values[step] for step in steps if not step.arguments}
    points |= {state: values[state] + own for state, own in zip(states, offsets, strict=True)}
    (scores,) = columns_of(evaluate(steps[-1:], points), offsets.shape[1])
    up, down = (scores[:-1] - scores[-1]).reshape(2, -1)
    if least and not (np.abs(up + down) > _STRAIGHT).any():
        return []
    readers = readers_among(steps)
    sharpness = np.nan_to_num(np.fmin(np.abs(up), np.abs(down)))
    for at in np.argsort(-sharpness, kind="stable"):
        chain, last = list[Link](), states[at]
        while len(readers[last]) == 1 and _is_one_to_one(link := readers[last][0]):
            chain.append(link)
            last = link.result
        if last is steps[-1] and sharpness[at] > least:
            return chain
    return []
