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
from lifecycle_salmon.starting.words import ROLE_NAMES, YES_OR_NO, listed, under

ADULTS = ("returns", "spawners")
COUNTS = (
    *(whole + part for whole in (*ADULTS, "catch") for part in ("", *(f"_{p}" for p in PARTS))),
    "smolts",
)
ROLES = (*COUNTS, "released", "harvest_rate", "eggs", "requirement", "requirement_eggs", "habitat")

_UNITS: dict[str, float] = {
    lc.Message("fish"): 1.0,
    lc.Message("thousands"): 1e3,
    lc.Message("millions"): 1e6,
}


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
        raise lc.InputError(
            "", lc.Message("no column is taken as returns or spawners, and one is needed.")
        )
    _ask_scale(reading)
    if (
        reading.by_river
        and len({(reading.claims[s].role, s.scale) for s in reading.having(*ROLES)}) > 1
    ):
        raise lc.InputError(
            "", lc.Message("where each column is a river, all must hold one quantity in one unit.")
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
        question = lc.Message("Which column has the {role}?", role=ROLE_NAMES[role])
        answer = interview.confirm(role, question, NONE, [*named, lc.Message("none")])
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
    question = lc.Message("Is each of these columns a river: {names}?", names=_names(free))
    if interview.guess("rivers", question, "yes", YES_OR_NO) == "yes":
        role = _counted(interview, free[0] if len(roles) == 1 else None)
        reading.by_river = True
        for series, claim in reading.claims.items():
            note = claim.note or lc.Message("the total of the others, or no river")
            reading.claims[series] = Claim(role) if series in free else Claim(note=note)


def _choose_one_name(reading: Reading, named: Sequence[Series], told: dict[Series, str]) -> None:
    """With several columns for each of several rivers, read those of one."""
    names = defaultdict(list)
    for series in named:
        names[" ".join(series.words.unknown)].append(series)
    if len(names) < 2 or not all(each[1:] for each in names.values()):
        return
    question = lc.Message("The headers seem to name several rivers, and one can be read. Which?")
    answer = reading.layout.interview.guess("river", question, next(iter(names)), [*names])
    for name, own in names.items():
        for series in own:
            is_meant = name == answer
            told[series] = series.words.role if is_meant else NONE
            note = "" if is_meant else lc.Message("another river")
            reading.claims[series] = Claim(told[series], note=note)


def _counted(interview: lc.Interview, series: Series | None) -> str:
    likely = series.words.role or LETTERS.get(series.words.unknown, "") if series else ""
    notes = _notes_of(interview)
    default = likely if likely in ADULTS else "spawners" if notes.has("spawners") else "returns"
    question = lc.Message(
        "Are the counts of returns, before the fishery, or of spawners, after it?"
    )
    if notes.has("catch") and not notes.has(*ADULTS):
        caution = lc.Message("The title speaks of a catch, and a catch alone gives no status.")
        question = lc.Message("{both:sentences}", both=[question, caution])
    choices = lc.Message("returns"), lc.Message("spawners")
    return str(interview.guess("counted", question, default, choices))


def _settle_rivals(reading: Reading, role: str, told: dict[Series, str]) -> None:
    """Of several series with one role, keep their total, add them up, or guess."""
    rivals, claims = reading.having(role), reading.claims
    free, is_catch = [each for each in rivals if each not in told], role.startswith("catch")
    if len(rivals) < 2 or not free:
        return
    what = ROLE_NAMES[role]
    if len(free) < len(rivals) and not is_catch:
        note = lc.Message("another column is given as {role}", role=what)
        claims |= dict.fromkeys(free, Claim(note=note))
        return
    totals = [s for s in free if s.is_sum_of([o for o in rivals if o is not s])]
    plain = [each for each in free if not claims[each].doubt]
    if is_catch:
        totals = totals or [s for s in plain if s.words.has("total") and not s.words.has("gear")]
    elif len(plain) == 1 and all(each.is_within(plain[0]) for each in free):
        totals = totals or plain
    if totals:
        total = max(totals, key=lambda each: each.size)
        claims |= dict.fromkeys(free, Claim(note=lc.Message('a part of "{name}"', name=total.name)))
        doubt = lc.Message('"{name}" is the total of the other {role}.', name=total.name, role=what)
        claims[total] = Claim(role, "" if plain else doubt)
    elif is_catch:
        # Broodstock are never among a catch, and one gear's fish are never another's.
        fished = [each for each in rivals if not each.words.has("broodstock")]
        for each in (s for s in plain if not s.words.has("gear") and fished[1:]):
            doubt = lc.Message(
                '"{name}" is added to the other catches, but may take them in.', name=each.name
            )
            claims[each] = Claim(role, doubt)
    elif len(free) == 2 and all(_is_one_sex(each) for each in free):
        claims |= dict.fromkeys(free, Claim(role))
    elif all(each.words.has("subset") for each in free):
        for each in free:
            doubt = lc.Message(
                '"{name}" is added to the other columns of {role}.', name=each.name, role=what
            )
            claims[each] = Claim(role, doubt)
    else:
        best = min(free, key=lambda each: (each not in plain, len(each.words.unknown), -each.size))
        note = lc.Message("may also be {role}, and is not added", role=what)
        claims |= dict.fromkeys(free, Claim(note=note))
        doubt = lc.Message(
            '"{name}" is one of several that may be the {role}: {names}.',
            name=best.name,
            role=what,
            names=_names(free),
        )
        claims[best] = Claim(role, doubt)


def _is_one_sex(series: Series) -> bool:
    return series.words.has("sex") and not series.words.unknown


def _find_totals(reading: Reading, told: dict[Series, str]) -> None:
    """Give a column that is only headed "Total" to the quantity whose parts it adds up."""
    for quantity in (*ADULTS, "catch"):
        parts = reading.having(*(f"{quantity}_{part}" for part in PARTS))
        free = [each for each in reading.claims if each not in told]
        for series in (each for each in free if may_be_counts(each, reading.claims)):
            if not reading.having(quantity) and series.is_sum_of(parts, within=0.1):
                doubt = lc.Message('"{name}" is the parts\' total.', name=series.name)
                reading.claims[series] = Claim(quantity, "" if series.words.is_plain else doubt)


def _find_counts(reading: Reading, told: dict[Series, str]) -> None:
    """With no header that says which are the adults, take the likeliest series."""
    interview = reading.layout.interview
    free = [each for each in reading.claims if each not in told and each.known.size]
    if not free:
        raise lc.InputError(
            "", lc.Message("no column holds counts of adults. Head one Returns or Spawners.")
        )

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
    question = lc.Message("Which column has the counts of adults?")
    if reading.claims[best].role != NONE and not interview.given("counts"):
        interview.confirm("counts", question, "", [*named])  # so that a form can offer it
        raise lc.InputError(
            "",
            lc.Message(
                "no column seems to hold returns or spawners, among {names}. Head one so, or "
                'choose one, such as "{name}", as the column that has the counts of adults.',
                names=_names(free),
                name=best.name,
            ),
        )
    settle = interview.confirm if len(free) == 1 else interview.guess
    series = named[settle("counts", question, best.name, [*named])]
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
        question = lc.Message(
            "Beside the table there is word of thousands or millions. What are the counts in?"
        )
        default = next(str(unit) for unit, scale in _UNITS.items() if scale == stated)
        scale = _UNITS[interview.guess("unit", question, default, [*_UNITS])]
        for series in (each for each in counts if each.scale == 1):
            series.scale = scale


def _ask(reading: Reading, told: dict[Series, str]) -> None:
    """Ask about each guess, and let the user say otherwise of any other series."""
    interview = reading.layout.interview
    for series, claim in reading.claims.items():
        key, choices = f"column.{series.name}", [*ROLE_NAMES, lc.Message("none")]
        if claim.doubt and series not in told:
            question = lc.Message("{doubt} What is it?", doubt=claim.doubt)
            role = interview.guess(key, question, claim.role, choices)
        elif reading.by_river and claim.role != NONE:
            continue
        else:
            role = interview.confirm(key, series.name, claim.role, [*choices, *LABEL_ROLES])
        reading.claims[series] = attrs.evolve(claim, role=str(role))


def _names(every: Sequence[Series]) -> list[str]:
    return [each.name for each in every]


def _line(subject: str, detail: str) -> lc.Message:
    return lc.Message("{subject}: {detail}", subject=subject, detail=detail)


def _say_what_was_read(reading: Reading) -> None:
    layout = reading.layout
    labels = {
        lc.Message("year"): layout.year,
        lc.Message("river"): layout.river,
        lc.Message("size or quantity"): layout.size,
    }
    lines = [_line(what, column.name) for what, column in labels.items() if column]
    lines += [] if layout.year else [lc.Message("year: the headers")]
    for header, label in layout.only.items():
        lines.append(lc.Message("only {header}: {label}", header=header, label=label))
    for role in (role for role in ROLES if reading.having(role)):
        own, what = reading.having(role), ROLE_NAMES[role]
        if reading.by_river:
            lines.append(lc.Message("{role} of each river: {names}", role=what, names=_names(own)))
        else:
            lines.append(_line(what, _added(own)))
    layout.interview.tell(under(lc.Message("The columns were read as:"), lines))
    if unused := _unused(reading):
        layout.interview.tell(under(lc.Message("Not used, unless you give them a role:"), unused))


def _unused(reading: Reading) -> list[str]:
    """Give a line for each reason why columns are not used."""
    layout, by_note, doubts = reading.layout, defaultdict(list), []
    for series in reading.having(NONE):
        claim = reading.claims[series]
        if claim.doubt and not claim.note:
            doubts.append(claim.doubt)
        else:
            by_note[claim.note].append(series.name)
    lines = [
        _line(listed(own, 40), note) if note else listed(own, 40) for note, own in by_note.items()
    ]
    lines += doubts
    read = {series.column.name for series in reading.claims}
    if texts := [each.name for each in layout.others if each.name not in read]:
        lines.append(lc.Message("{names}: no numbers", names=", ".join(texts)))
    labels = [each.name for each in (layout.year, layout.river, layout.size) if each]
    if numbers := [name for name in layout.skipped if name not in {*texts, *labels}]:
        lines.append(
            lc.Message(
                "{names}: stands among the years. Give a requirement as an answer",
                names=", ".join(numbers),
            )
        )
    return lines


def _added(every: Sequence[Series]) -> lc.Message:
    first, *others = map(_with_scale, every)
    terms = [first, *(lc.Message("+ {name}", name=name) for name in others)]
    return lc.Message("{terms:sentences}", terms=terms)


def _with_scale(series: Series) -> str:
    if series.scale == 1:
        return series.name
    return lc.Message("{name}, times {scale:count}", name=series.name, scale=series.scale)
