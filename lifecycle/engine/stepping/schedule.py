"""Ordering the work: which node is computed in which year, and from what.

The order comes from following what each wanted value needs. Nothing else is computed, and a lag,
a look-ahead or a year before the start needs no rule of its own.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator

import attrs

from lifecycle import limits
from lifecycle.engine.nodes.basic import Named, Need, Node, Periods, Unknown, YearLeftOutError
from lifecycle.engine.nodes.space import Year
from lifecycle.errors import Problems, listing
from lifecycle.spec.ranges import ALL_TIME


@attrs.frozen
class Task:
    """One node in one year. Its slot is its position in the schedule."""

    node: Node
    year: Year
    arguments: tuple[int, ...]
    varies: bool  # between replicates
    due: int  # the latest year that it depends on


@attrs.define
class _Frame:
    need: Need
    waiting: Iterator[Need]
    arguments: list[int] = attrs.Factory(list)


@attrs.define
class Schedule:
    """Tasks in an order in which each follows those that it needs."""

    problems: Problems
    tasks: list[Task] = attrs.Factory(list)
    slots: dict[Need, int] = attrs.Factory(dict)
    _stack: list[_Frame] = attrs.Factory(list)
    _open: defaultdict[Node, list[Year]] = attrs.Factory(lambda: defaultdict(list))
    _left_out: defaultdict[Node, list[int]] = attrs.Factory(lambda: defaultdict(list))

    def slot(self, node: Node, year: Year) -> int:
        """Schedule a value and all that it needs, and give the slot that will hold it."""
        slot = self._enter(node, year)
        while self._stack:
            frame = self._stack[-1]
            if slot is not None:
                frame.arguments.append(slot)
            need = next(frame.waiting, None)
            slot = self._leave() if need is None else self._enter(*need)
        assert slot is not None
        return slot

    def finish(self) -> None:
        """Report the years that were needed and that a choice leaves out."""
        for node, years in self._left_out.items():
            early = (
                " (a lag reaches before the start)" if min(years) < node.space.years.start else ""
            )
            self.problems.add(
                node.place,
                f"this choice by year leaves out {spans(years)}{early}. "
                'Cover those years, or add "otherwise".',
            )

    def _enter(self, node: Node, year: Year) -> int | None:
        need = (node, node.dated(year))
        if need in self.slots:
            return self.slots[need]
        if isinstance(node, Named) and self._closes_loop(node, need[1]):
            return self._stand_in(node)
        try:
            self._stack.append(_Frame(need, iter(node.needs(need[1]))))
        except YearLeftOutError:
            self._left_out[node].append(year or 0)
            return self._stand_in(node)
        self._open[node].append(need[1])
        if len(self.slots) + len(self._stack) > limits.STEPS:
            self.problems.add(node.place, TOO_MANY_STEPS)
            self.problems.raise_any()
        return None

    def _leave(self) -> int:
        frame = self._stack.pop()
        node, year = frame.need
        self._open[node].pop()
        if frame.arguments and node.passes_on():
            slot = frame.arguments[0]
        else:
            slot = self.append(node, year, tuple(frame.arguments))
        self.slots[frame.need] = slot
        return slot

    def append(self, node: Node, year: Year, arguments: tuple[int, ...]) -> int:
        varies, due = node.has_own_replicates(), -limits.CALENDAR * 10 if year is None else year
        for argument in arguments:
            needed = self.tasks[argument]
            varies, due = varies or needed.varies, max(due, needed.due)
        self.tasks.append(Task(node, year, arguments, varies, due))
        return len(self.tasks) - 1

    def _stand_in(self, node: Node) -> int:
        return self.append(Unknown(node.place, node.space, node.region), None, ())

    def _closes_loop(self, node: Named, year: Year) -> bool:
        if not self._open[node]:
            return False
        outer = self._open[node][-1]
        goes_back = year is not None and outer is not None and year < outer
        goes_back = goes_back and year not in self._open[node][:1]
        if goes_back and outer is not None and outer >= node.space.years.start:
            return False
        frames = itertools.takewhile(lambda frame: frame.need[0] is not node, reversed(self._stack))
        inside = [frame.need for frame in frames][::-1]
        if goes_back and any(_has_earlier_period(*need) for need in inside):
            return False
        goes_on = year is not None and outer is not None and year > outer
        if (
            goes_on
            and year not in self._open[node]
            and any(isinstance(n, Periods) for n, _ in inside)
        ):
            return False  # a loop that works backwards, and ends with the years at the latest
        loop = [node, *(member for member, _ in inside if isinstance(member, Named))]
        # Start from the same member whichever was met first, so that a loop is reported once.
        first = loop.index(min(loop, key=lambda named: named.name))
        names = [named.name for named in loop[first:] + loop[:first]]
        chain = " -> ".join([*names, names[0]])
        if goes_back:
            message = (
                f"the loop {chain} has no initial value, so it reaches back for ever. "
                f"Under [initial], give a value to one of: {listing(names)}."
            )
        elif year == outer:
            message = (
                f"the loop {chain} has no lag, so each needs the other in the same year. "
                f"Read an earlier year somewhere in it, as in {names[-1]}[-1]."
            )
        else:
            message = f"the loop {chain} looks ahead, so a year would depend on its own future."
        self.problems.add(loop[first].place, message)
        return True


def _has_earlier_period(node: Node, year: Year) -> bool:
    """Say whether a choice by year may yet end a loop that is reaching back."""
    periods = node.periods if isinstance(node, Periods) and year is not None else ()
    # A period that is open at its start ends nothing once the loop is inside it.
    ends = (
        years.stop - 1 if years.start == ALL_TIME.start else years.start for years, _ in periods
    )
    return any(end < (year or 0) for end in ends)


TOO_MANY_STEPS = (
    f"the number of values times the number of years is over the limit of {limits.STEPS:,}. "
    "Run fewer years, or use a dimension in place of many similar stages."
)


def spans(years: Iterable[int]) -> str:
    """Write years as periods: `1974-1983, 1990`."""
    runs = itertools.groupby(enumerate(sorted(set(years))), lambda pair: pair[1] - pair[0])
    periods = [[year for _, year in run] for _, run in runs]
    return listing(f"{p[0]}-{p[-1]}" if len(p) > 1 else p[0] for p in periods)
