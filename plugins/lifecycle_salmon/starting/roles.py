"""Which series is which: by its header and its values together, or else by asking.

A role is sure where the header says it and nothing else, the values suit it, and no other series
has as good a claim. Any other role that would move a number is a guess.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence

import attrs

import lifecycle as lc
from lifecycle_salmon.starting.claims import (
    LETTERS,
    Claim,
    claim_of,
    doubt_in_context,
    is_in_unit_of,
    may_be_counts,
)
from lifecycle_salmon.starting.headers import PARTS, Header, understood
from lifecycle_salmon.starting.layout import LABEL_ROLES, NONE, Layout
from lifecycle_salmon.starting.series import Series, series_of, total_among

ADULTS = ("returns", "spawners")
COUNTS = (
    *(whole + part for whole in (*ADULTS, "catch") for part in ("", *(f"_{p}" for p in PARTS))),
    "smolts",
)
ROLES = (*COUNTS, "released", "harvest_rate", "eggs", "requirement", "requirement_eggs", "habitat")

_UNITS = {"fish": 1.0, "thousands": 1e3, "millions": 1e6}


@attrs.define
class Reading:
    """What a table holds."""

    layout: Layout
    claims: dict[Series, Claim]
    by_river: bool = False  # whether each series that has a role is a river

    def having(self, *roles: str) -> list[Series]:
        return [each for each, claim in self.claims.items() if claim.role in roles]

    @property
    def adults(self) -> list[Series]:
        return self.having(*(role for role in COUNTS if role.startswith(ADULTS)))


def read_roles(layout: Layout) -> Reading:
    reading = Reading(layout, {each: claim_of(each) for each in series_of(layout)})
    told = _told(reading)
    reading.claims |= {each: Claim(role) for each, role in told.items()}
    if not told.keys() & set(reading.adults):
        _find_rivers(reading, told)
    if not reading.by_river:
        for role in ROLES:
            _settle_rivals(reading, role, told)
        _find_totals(reading, told)
        if not reading.adults or layout.interview.given("counts"):
            _find_counts(reading, told)
        _heed_notes(reading, told)
        doubt_in_context(reading.claims, layout, told)
    _ask(reading, told)
    if not reading.adults:
        raise lc.InputError("", "no column is taken as returns or spawners, and one is needed.")
    _ask_scale(reading)
    if (
        reading.by_river
        and len({(reading.claims[s].role, s.scale) for s in reading.having(*ROLES)}) > 1
    ):
        raise lc.InputError(
            "", "where each column is a river, all must hold one quantity in one unit."
        )
    _say_what_was_read(reading)
    return reading


def _told(reading: Reading) -> dict[Series, str]:
    """Give the roles that came as answers, whether for a column or for a role."""
    interview, told = reading.layout.interview, {}
    for series in reading.claims:
        role = interview.given(f"column.{series.name}").lower()
        whole = interview.given(f"column.{series.column.name}").lower()
        if not role and whole and series.words.part and f"{whole}_{series.words.part}" in ROLES:
            role = f"{whole}_{series.words.part}"
        if (role := role or whole) in (*ROLES, NONE):
            told[series] = role
    named = {series.name: series for series in reading.claims}
    for role in (role for role in COUNTS if interview.given(role)):
        answer = interview.confirm(role, f"Which column has the {role}?", NONE, [*named, NONE])
        told |= {each: NONE for each in reading.having(role) if each not in told}
        told |= {named[answer]: role} if answer in named else {}
    for role in ("requirement", "habitat"):  # whose answer may also be a number
        if interview.given(role) in named:
            told[named[interview.given(role)]] = role
    return told


def _find_rivers(reading: Reading, told: dict[Series, str]) -> None:
    """Ask whether the columns are rivers, if their headers are mostly names."""
    layout, interview = reading.layout, reading.layout.interview
    if layout.river or layout.size or layout.summed or layout.year is None:
        return
    free = [s for s in reading.claims if s not in told and s.known.size]
    free = [s for s in free if s.words.unknown or not (s.words.is_no_count or s.words.has("total"))]
    named = [s for s in free if len("".join(s.words.unknown)) > 1 or s.words.has("river")]
    is_clear = any(s.words.role and s.words.is_plain for s in reading.having(*COUNTS))
    is_likely = not is_clear and len(named) > 1 and 2 * len(named) > len(free)
    if not (is_likely or interview.given("rivers")):
        return
    roles = {reading.claims[each].role for each in named}
    if len(roles - {NONE}) > 1 and NONE not in roles:
        _choose_one_name(reading, named, told)
        return
    total = total_among(free)
    free = [each for each in free if each is not total]
    question = f"Is each of these columns a river: {_listed(free)}?"
    if interview.guess("rivers", question, "yes", ["yes", "no"]) == "yes":
        role = _counted(interview, free[0] if len(roles) == 1 else None)
        reading.by_river = True
        for series, claim in reading.claims.items():
            note = claim.note or "the total of the others, or no river"
            reading.claims[series] = Claim(role) if series in free else Claim(note=note)


def _choose_one_name(reading: Reading, named: Sequence[Series], told: dict[Series, str]) -> None:
    """With several columns for each of several rivers, read those of one."""
    names = defaultdict(list)
    for series in named:
        names[" ".join(series.words.unknown)].append(series)
    if len(names) < 2 or not all(each[1:] for each in names.values()):
        return
    question = "The headers seem to name several rivers, and one can be read. Which?"
    answer = reading.layout.interview.guess("river", question, next(iter(names)), [*names])
    for name, own in names.items():
        for series in own:
            is_meant = name == answer
            told[series] = series.words.role if is_meant else NONE
            reading.claims[series] = Claim(told[series], note="" if is_meant else "another river")


def _counted(interview: lc.Interview, series: Series | None) -> str:
    likely = series.words.role or LETTERS.get(series.words.unknown, "") if series else ""
    notes = _notes_of(interview)
    default = likely if likely in ADULTS else "spawners" if notes.has("spawners") else "returns"
    question = "Are the counts of returns, before the fishery, or of spawners, after it?"
    if notes.has("catch") and not notes.has(*ADULTS):
        question += " The title speaks of a catch, and a catch alone gives no status."
    return interview.guess("counted", question, default, ADULTS)


def _settle_rivals(reading: Reading, role: str, told: dict[Series, str]) -> None:
    """Of several series with one role, keep their total, add them up, or guess."""
    rivals, claims = reading.having(role), reading.claims
    free, is_catch = [each for each in rivals if each not in told], role.startswith("catch")
    if len(rivals) < 2 or not free:
        return
    if len(free) < len(rivals) and not is_catch:
        claims |= dict.fromkeys(free, Claim(note=f"another column is given as {role}"))
        return
    totals = [s for s in free if s.is_sum_of([o for o in rivals if o is not s])]
    plain = [each for each in free if not claims[each].doubt]
    if is_catch:
        totals = totals or [s for s in plain if s.words.has("total") and not s.words.has("gear")]
    elif len(plain) == 1 and all(each.is_within(plain[0]) for each in free):
        totals = totals or plain
    if totals:
        total = max(totals, key=lambda each: each.size)
        claims |= dict.fromkeys(free, Claim(note=f'a part of "{total.name}"'))
        claims[total] = Claim(role, "" if plain else f"is the total of the other {role}")
    elif is_catch:
        # Broodstock are never among a catch, and one gear's fish are never another's.
        fished = [each for each in rivals if not each.words.has("broodstock")]
        for each in (s for s in plain if not s.words.has("gear") and fished[1:]):
            claims[each] = Claim(role, "is added to the other catches, but may take them in")
    elif len(free) == 2 and all(_is_one_sex(each) for each in free):
        claims |= dict.fromkeys(free, Claim(role))
    elif all(each.words.has("subset") for each in free):
        claims |= dict.fromkeys(free, Claim(role, f"is added to the other columns of {role}"))
    else:
        best = min(free, key=lambda each: (each not in plain, len(each.words.unknown), -each.size))
        claims |= dict.fromkeys(free, Claim(note=f"may also be {role}, and is not added"))
        claims[best] = Claim(role, f"is one of several that may be the {role}: {_listed(free)}")


def _is_one_sex(series: Series) -> bool:
    return series.words.has("sex") and not series.words.unknown


def _find_totals(reading: Reading, told: dict[Series, str]) -> None:
    """Give a column that is only headed "Total" to the quantity whose parts it adds up."""
    for quantity in (*ADULTS, "catch"):
        parts = reading.having(*(f"{quantity}_{part}" for part in PARTS))
        free = [each for each in reading.claims if each not in told]
        for series in (each for each in free if may_be_counts(each, reading.claims)):
            if not reading.having(quantity) and series.is_sum_of(parts, within=0.1):
                is_plain = series.words.is_plain
                reading.claims[series] = Claim(quantity, "" if is_plain else "is the parts' total")


def _find_counts(reading: Reading, told: dict[Series, str]) -> None:
    """With no header that says which are the adults, take the likeliest series."""
    interview = reading.layout.interview
    free = [each for each in reading.claims if each not in told and each.known.size]
    if not free:
        raise lc.InputError("", "no column holds counts of adults. Head one Returns or Spawners.")

    months = [each for each in free if each.words.has("month")]
    has_total = any(each.is_sum_of(months) for each in free)
    if months[1:] and not has_total and not interview.given("counts"):
        reading.claims |= dict.fromkeys(months, Claim(_counted(interview, None)))
        return

    def rank(series: Series) -> tuple[bool, bool, bool, float]:
        is_headed = series.words.has("count", "total") and series.words.is_plain
        is_lettered = LETTERS.get(series.words.unknown) in ADULTS
        return may_be_counts(series, reading.claims), is_lettered, is_headed, series.size

    named = {each.name: each for each in sorted(free, key=rank, reverse=True)}
    best = next(iter(named.values()))
    if reading.claims[best].role != NONE and not interview.given("counts"):
        raise lc.InputError(
            "",
            f"no column seems to hold returns or spawners, among {_listed(free)}. Head one so, or "
            f"answer counts={best.name}.",
        )
    settle = interview.confirm if len(free) == 1 else interview.guess
    series = named[settle("counts", "Which column has the counts of adults?", best.name, [*named])]
    role = _counted(interview, series)
    reading.claims |= dict.fromkeys(reading.having(role), Claim())
    reading.claims[series] = Claim(role)


def _notes_of(interview: lc.Interview) -> Header:
    return understood(" ".join(interview.notes))


def _heed_notes(reading: Reading, told: dict[Series, str]) -> None:
    """Columns that are only headed by size are returns, unless a title speaks of something else."""
    interview = reading.layout.interview
    notes, adults = _notes_of(interview), [each for each in reading.adults if each not in told]
    if any(each.words.names_quantity for each in reading.adults) or not adults:
        return
    is_asked = any(not each.words.role for each in adults) and len(adults) == 1
    is_open = notes.has("catch", "spawners") or interview.given("counted")
    if is_open and not is_asked and not any(each.words.has("month") for each in adults):
        counted = _counted(interview, None)
        for series in adults:
            claim = reading.claims[series]
            reading.claims[series] = Claim(claim.role.replace("returns", counted), claim.doubt)


def _ask_scale(reading: Reading) -> None:
    """Scale the series whose unit is only stated by another header, a title or a note."""
    interview, counts = reading.layout.interview, reading.having(*COUNTS, "released", "requirement")
    for limit, eggs in itertools.product(
        reading.having("requirement_eggs"), reading.having("eggs")
    ):
        limit.scale = eggs.scale if is_in_unit_of(limit, eggs) else limit.scale
    stated = _notes_of(interview).scale
    if (stated > 1 and all(each.scale == 1 for each in counts)) or interview.given("unit"):
        question = (
            "Beside the table there is word of thousands or millions. What are the counts in?"
        )
        default = next(unit for unit, scale in _UNITS.items() if scale == stated)
        scale = _UNITS[interview.guess("unit", question, default, [*_UNITS])]
        for series in (each for each in counts if each.scale == 1):
            series.scale = scale


def _ask(reading: Reading, told: dict[Series, str]) -> None:
    """Ask about each guess, and let the user say otherwise of any other series."""
    interview = reading.layout.interview
    for series, claim in reading.claims.items():
        key, choices = f"column.{series.name}", [*ROLES, NONE]
        if claim.doubt and series not in told:
            question = f'"{series.name}" {claim.doubt}. What is it?'
            role = interview.guess(key, question, claim.role, choices)
        elif reading.by_river and claim.role != NONE:
            continue
        else:
            role = interview.confirm(key, series.name, claim.role, [*choices, *LABEL_ROLES])
        reading.claims[series] = Claim(role, note=claim.note or claim.doubt)


def _listed(every: Sequence[Series], most: int = 12) -> str:
    more = f" and {len(every) - most} more" if every[most:] else ""
    return ", ".join(each.name for each in every[:most]) + more


def _say_what_was_read(reading: Reading) -> None:
    layout, tell = reading.layout, reading.layout.interview.tell
    labels = {"year": layout.year, "river": layout.river, "size or quantity": layout.size}
    lines = [f"{what}: {column.name}" for what, column in labels.items() if column]
    lines += [] if layout.year else ["year: the headers"]
    lines += [f"only {header}: {label}" for header, label in layout.only.items()]
    for role in (role for role in ROLES if reading.having(role)):
        own, what = reading.having(role), role.replace("_", ", ")
        if reading.by_river:
            lines.append(f"{what} of each river: {_listed(own)}")
        else:
            lines.append(f"{what}: {' + '.join(map(_with_scale, own))}")
    tell("\n  ".join(["The columns were read as:", *lines]))
    unused = defaultdict(list)
    for series in reading.having(NONE):
        unused[reading.claims[series].note].append(series)
    lines = [_listed(own, 40) + (f": {note}" if note else "") for note, own in unused.items()]
    read = {series.column.name for series in reading.claims}
    if texts := [each.name for each in layout.others if each.name not in read]:
        lines.append(f"{', '.join(texts)}: no numbers")
    if numbers := [
        name
        for name in layout.skipped
        if name not in {*texts, *(c.name for c in labels.values() if c)}
    ]:
        lines.append(
            f"{', '.join(numbers)}: stands among the years. Give a requirement as an answer"
        )
    if lines:
        tell("\n  ".join(["Not used, unless you answer column.HEADER=ROLE:", *lines]))


def _with_scale(series: Series) -> str:
    scale = series.scale
    return series.name if scale == 1 else f"{series.name}, times {scale:,.0f}"
