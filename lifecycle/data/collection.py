"""All of a spec's tables, and the dimensions and years that they bring."""

import itertools
from collections.abc import Mapping, Sequence

import attrs

from lifecycle.data.index_warnings import warn_of_index
from lifecycle.data.source import DATE, DAY
from lifecycle.data.tables import Table, read_table
from lifecycle.errors import Problems, SpecError, listing, suggest
from lifecycle.labels import YEAR, Label, fold, positions
from lifecycle.results.messages import Message
from lifecycle.spec.model import NAMED_SECTIONS, Spec

_MOST_REPORTED = 10


@attrs.frozen
class Data:
    """The tables that could be read."""

    tables: Mapping[str, Table]
    dimensions: Mapping[str, tuple[Label, ...]]  # those that the spec does not list itself
    years: Sequence[int]
    complete: bool


def read_data(spec: Spec, problems: Problems, held: Mapping[str, bytes]) -> Data:
    """Read every table, and check that they agree on their labels."""
    tables, listed = {}, {**spec.dimensions, **spec.scenarios}
    for name, entry in spec.data.items():
        try:
            tables[name] = read_table(
                entry, itertools.chain(*listed.values()), problems, held.get(name)
            )
            warn_of_index(tables[name], spec, problems)
        except SpecError as error:
            problems.include(error)
    for name, entry in (
        spec.root.child("only").children().items() if len(tables) == len(spec.data) else ()
    ):
        if not any(name in t.labels or t.opened.headers.matching(name) for t in tables.values()):
            known = [name for table in tables.values() for name in table.labels]
            problems.add(entry.place, f'no table has "{name}".{suggest(name, known)}')
    dimensions = {}
    for name in dict.fromkeys(name for table in tables.values() for name in table.labels):
        sharing = [table for table in tables.values() if name in table.labels]
        if name in listed:
            for table in sharing:
                cause = 'the spec does not list it. List it, or leave it out with "only".'
                _refuse_labels(table, name, listed[name], cause, problems)
        elif name != YEAR:
            dimensions[name] = _shared_labels(name, sharing, problems)
            for other in (spec.root.child(section).child(name) for section in NAMED_SECTIONS[2:-1]):
                if other.raw is not None:
                    message = f'"{name}" is already a dimension of {sharing[0].entry.place.key}.'
                    problems.add(other.place, message)
    years = [int(year) for table in tables.values() for year in table.labels.get(YEAR, ())]
    return Data(tables, dimensions, years, complete=len(tables) == len(spec.data))


def _shared_labels(name: str, sharing: Sequence[Table], problems: Problems) -> tuple[Label, ...]:
    spellings: dict[float | str, Label] = {}
    for table in sharing:
        for label in table.labels[name]:
            spellings.setdefault(fold(label), label)
    # Days and row numbers, like years, are expected to differ from table to table.
    named = [
        table
        for table in sharing
        if name != table.source.number_rows and not (name == DAY and DATE in table.source.keys)
    ]
    for table in named if len(named) > 1 else ():
        others = [other for other in named if other is not table]
        theirs = [label for other in others for label in other.labels[name]]
        cause = (
            f"no other table has it ({listing(other.entry.key[-1] for other in others)}). "
            f'If it is right, list every {name} under [dimensions], or leave it out with "only".'
        )
        _refuse_labels(table, name, theirs, cause, problems)
        position_of = positions(table.labels[name])
        if absent := [label for folded, label in spellings.items() if folded not in position_of]:
            message = Message(
                "this table has no rows for {name} {absent}, so those are missing.",
                name=name,
                absent=absent,
            )
            problems.warn(table.entry.place, message)
    labels = [spellings[key] for key in sorted(spellings, key=lambda k: (isinstance(k, str), k))]
    mixed = len({isinstance(label, str) for label in labels}) > 1
    return tuple(map(str, labels) if mixed else labels)


def _refuse_labels(
    table: Table, name: str, known: Sequence[Label], cause: str, problems: Problems
) -> None:
    allowed = positions(known)
    for label in [label for label in table.labels[name] if fold(label) not in allowed][
        :_MOST_REPORTED
    ]:
        place = table.records.place_of_label(table.records.labels[name].index(label), name)
        problems.add(place, f'{name} "{label}" is here, but {cause}{suggest(label, known)}')
