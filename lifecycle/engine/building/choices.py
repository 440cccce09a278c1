"""Matching the entries of a choice to the labels or years that they cover."""

from lifecycle.data.collection import Data
from lifecycle.engine.nodes.space import Space
from lifecycle.errors import Problems, listing, suggest
from lifecycle.labels import fold, positions
from lifecycle.results.messages import Message
from lifecycle.spec.ranges import AFTER_DATA, DATA, in_range, no_period, period
from lifecycle.spec.values import Choice, Value


def label_branches(
    choice: Choice, space: Space, problems: Problems
) -> list[tuple[tuple[int, ...], Value]]:
    """Give each entry with the positions of its labels, which may be none."""
    labels = space.labels[choice.by]
    known = [*labels, *space.unselected.get(choice.by, ())]
    places = positions(known)
    taken: dict[int, str] = {}
    branches: list[tuple[tuple[int, ...], Value]] = []
    hints = ""
    for typed, value in choice.branches.items():
        covered = sorted(places[p] for p in {fold(typed)} & set(places) or in_range(typed, places))
        if not covered:
            hints += (hint := suggest(typed, [*known, "otherwise"]))
            problems.add(value.entry.place, f'{choice.by} has no label "{typed}".{hint}')
        elif twins := [taken[p] for p in covered if taken.setdefault(p, typed) != typed]:
            problems.add(value.entry.place, f'"{typed}" and "{twins[0]}" are one label.')
            covered = []
        branches.append((tuple(position for position in covered if position < len(labels)), value))
    rest = [position for position in range(len(known)) if position not in taken]
    if choice.otherwise is not None:
        stated = choice.otherwise.entry
        if not rest and any(
            v.entry.layer.rank < stated.layer.rank for v in choice.branches.values()
        ):
            message = Message("nothing reads this: every label keeps the entry that it inherits.")
            problems.warn(stated.place, message)
        branches.append((tuple(p for p in rest if p < len(labels)), choice.otherwise))
    elif left_out := [known[p] for p in rest if f'"{known[p]}"?' not in hints]:
        quoted = listing(f'"{label}"' for label in left_out)
        problems.add(
            choice.entry.place,
            f'this choice by {choice.by} leaves out {quoted}. Add each, or "otherwise".',
        )
    return branches


def year_branches(choice: Choice, data: Data, problems: Problems) -> list[tuple[range, Value]]:
    """Give each entry with its years."""
    periods: list[tuple[range, Value]] = []
    for typed, value in choice.branches.items():
        if not (years := period(typed, data.years) or range(0)):
            is_word = typed[:1].isalpha() and typed not in (DATA, AFTER_DATA)
            hint = suggest(typed, ["otherwise", DATA, AFTER_DATA]) if is_word else ""
            if data.complete or typed not in (DATA, AFTER_DATA):
                problems.add(value.entry.place, no_period(typed) + hint)
        for earlier, other in periods:
            if max(years.start, earlier.start) < min(years.stop, earlier.stop):
                problems.add(value.entry.place, f'"{typed}" overlaps "{other.entry.key[-1]}".')
        periods.append((years, value))
    return periods
