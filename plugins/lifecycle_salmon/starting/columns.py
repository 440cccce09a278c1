"""Telling what each column of a table is, from its header in English or French."""

import re
import unicodedata
from collections.abc import Sequence

import attrs
import numpy as np

import lifecycle as lc

HINTS = ("year", "année", "annee", "river", "rivière", "returns", "smolts", "spawners")

# What is counted, most telling words first: "returns of smolts" are returns.
_QUANTITIES = {
    "habitat": r"habitat|wetted|surface",
    "requirement": r"requirement|conservation|lrp|limite?\b|target|cible|seuil|besoin",
    "spawners": r"spawner|escapement|echappement|geniteur|reproducteur|frayeur",
    "catch": r"catch|harvest|removal|removed|retained|kept|capture|prise|prelev|recolte|peche",
    "returns": r"return|retour|remontee|montaison|adult|\brun\b",
    "smolts": r"smolt|saumoneau",
}
_PARTS = {
    "repeat": r"repeat|kelt|multifraye|frai anterieur|second",
    "small": r"\b1 ?(sw|hm|hs)\b|(one|1) sea|grilse|small|petit|madeleineau|castillon|unibermarin",
    "large": r"\b[23mp] ?(sw|hm|hs)\b|(two|multi|2) ?sea|large|grand|dibermarin|printemps",
}
_YEAR, _RIVER = (
    r"\b(year|yr|annee|an|season|saison)\b",
    r"river|riviere|stream|stock|site|cours d|population|fleuve",
)
# An estimate's own spread, a rate, or fish of another kind or stage.
_OTHER = (
    r"%|\b(sd|se|cv|ci|ic|q\d+|lower|upper|min|max|inf|sup|rate|taux|ratio|percent\w*|pourcent\w*|prop\w*"
    r"|surviv\w*|survie|weight|poids|length|longueur|eggs?|oeufs?|parr|tacons?|fry|alevins?|released?"
    r"|females?|males?|femelles?|hatchery|days?|jours?|effort|temp\w*|flow|debit)\b"
)
_PLAIN_WORDS = (
    r"total|totale|totaux|tous|toutes|all|n|nb|number|nombre|counts?|estimated?|estime\w*"
    r"|median|mean|of|de|des|salmon|saumons?|fish"
)
NONE = "none"
_ROLES = [
    *(
        whole + part
        for whole in ("returns", "spawners", "catch")
        for part in ("", "_small", "_large", "_repeat")
    ),
    *("smolts", "requirement", "habitat"),
]


def _words(header: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).replace("\u0153", "oe")
    letters = unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode()
    return " ".join(re.sub(r"[^a-z0-9%+]+", " ", letters.lower()).split())


def role_of(header: str) -> str | None:
    """Give a name such as `returns`, `returns_small` or `smolts`."""
    words = _words(header)
    part = next((name for name, signs in _PARTS.items() if re.search(signs, words)), None)
    rest = re.sub(r"repeat spawners?", "", words)
    quantity = next((name for name, signs in _QUANTITIES.items() if re.search(signs, rest)), None)
    if re.search(_OTHER, words) or not (part or quantity):
        return None
    if quantity in ("habitat", "requirement") or not part:
        return quantity
    return None if quantity == "smolts" else f"{quantity or 'returns'}_{part}"


def _qualifiers(header: str) -> int:
    """Count the words that may make a column only a part, as the age does in "Smolts 1+"."""
    rest = re.sub(
        rf"\w*({'|'.join([*_QUANTITIES.values(), *_PARTS.values()])})\w*", "", _words(header)
    )
    return sum(not re.fullmatch(_PLAIN_WORDS, word) for word in rest.split())


@attrs.define
class Columns:
    """What a table holds. Columns are given by their positions."""

    interview: lc.Interview
    headers: Sequence[str]
    year: int
    rows: lc.Array  # which have a year
    river: int | None = None
    group: int | None = None  # of sizes or sea ages, in a table with a row for each
    roles: dict[str, int] = attrs.Factory(dict)
    wide: list[int] = attrs.Factory(list)  # one for each river, all of the one role

    def labels(self, column: int | None) -> list[str]:
        every = () if column is None else self.interview.cells(column)
        cells = [cell for cell, is_data in zip(every, self.rows, strict=False) if is_data]
        return list({cell.casefold(): str(cell) for cell in reversed(cells) if cell}.values())[::-1]

    @property
    def rivers(self) -> list[str]:
        return sorted([self.headers[at] for at in self.wide] or self.labels(self.river))

    def series(self, role: str, river: str | None) -> lc.Array:
        """Give the known numbers of one role, for one river or for all."""
        if self.wide:
            own = [
                self.interview.numbers(at) for at in self.wide if river in (None, self.headers[at])
            ]
            values = np.array(own)[:, self.rows > 0].ravel() if role in self.roles else np.array([])
        elif role in self.roles:
            is_own = self.rows > 0
            if river and self.river is not None:
                is_own &= np.char.lower(np.array(self.interview.cells(self.river))) == river.lower()
            values = self.interview.numbers(self.roles[role])[is_own]
        else:
            values = np.array([])
        return np.asarray(values[values >= 0])


def read_columns(interview: lc.Interview) -> Columns:
    """Propose what each column is, and ask where the headers leave that open."""
    headers = interview.open(HINTS)
    numbers = [interview.numbers(at) for at in range(len(headers))]
    year = _year(interview, headers, numbers)
    found = Columns(interview, headers, year, np.where(numbers[year] >= 1000, 1.0, 0.0))
    others = [at for at in range(len(headers)) if at != year and headers[at]]
    numeric = [at for at in others if np.isfinite(numbers[at][found.rows > 0]).any()]
    _find_labels(found, others, numeric, numbers[year][found.rows > 0])
    numeric = [at for at in numeric if at not in (found.river, found.group)]
    for role in dict.fromkeys(filter(None, (role_of(headers[at]) for at in numeric))):
        ranked = sorted(
            (at for at in numeric if role_of(headers[at]) == role),
            key=lambda at: _qualifiers(headers[at]),
        )
        is_clear = len(ranked) == 1 or _qualifiers(headers[ranked[0]]) < _qualifiers(
            headers[ranked[1]]
        )
        chosen = (
            ranked[0]
            if is_clear
            else _which(found, role, f"Which column has the {role.replace('_', ' ')}?", ranked)
        )
        found.roles |= {} if chosen is None else {role: chosen}
    _confirm(found, numeric)
    if not any(role.startswith(("returns", "spawners")) for role in found.roles):
        _find_counts(found, [at for at in numeric if at not in found.roles.values()])
    _say_what_was_read(found)
    return found


def _confirm(found: Columns, numeric: Sequence[int]) -> None:
    """Let the user say otherwise of any column, unless no header means anything here."""
    proposed, final = {at: role for role, at in found.roles.items()}, dict[str, int]()
    for at in numeric if proposed else ():
        header = found.headers[at]
        role = found.interview.confirm(
            f"column.{header}", header, proposed.get(at, NONE), [*_ROLES, NONE]
        )
        if role != NONE and (role not in final or role != proposed.get(at)):
            final[role] = at
    found.roles = final


def _which(found: Columns, key: str, question: str, columns: Sequence[int]) -> int | None:
    names = {found.headers[at]: at for at in columns}
    return names.get(found.interview.ask(key, question, next(iter(names)), [*names, NONE]))


def _year(interview: lc.Interview, headers: Sequence[str], numbers: Sequence[lc.Array]) -> int:
    def is_years(values: lc.Array) -> bool:
        known = values[np.isfinite(values)]
        return bool(
            known.size and ((known >= 1800) & (known <= 2200) & (known % 1 == 0)).mean() > 0.9
        )

    years = [at for at, values in enumerate(numbers) if is_years(values)]
    if not years:
        raise lc.InputError(
            "", "no column holds years. The table needs a row for each year, with the year in full."
        )
    named = [at for at in years if re.search(_YEAR, _words(headers[at]))]
    if len(named) < 2:
        return (named or years)[0]
    names = {headers[at]: at for at in named}
    return names[
        interview.ask(
            "year", "Which column has the year of the count?", headers[named[0]], [*names]
        )
    ]


def _find_labels(
    found: Columns, others: Sequence[int], numeric: Sequence[int], years: lc.Array
) -> None:
    texts = [at for at in others if at not in numeric and found.labels(at)]
    found.group = next(
        (at for at in texts if all("_" in (role_of(x) or "") for x in found.labels(at))), None
    )
    named = [
        at
        for at in others
        if re.search(_RIVER, _words(found.headers[at])) and not role_of(found.headers[at])
    ]
    repeats = len(years) > len(set(years)) * max(len(found.labels(found.group)), 1)
    if repeats:
        candidates = [
            at
            for at in dict.fromkeys([*named, *texts])
            if at != found.group and found.labels(at)[1:]
        ]
        is_clear = len(candidates) == 1 or len(set(candidates) & set(named)) == 1
        if candidates:
            found.river = (
                candidates[0]
                if is_clear
                else _which(found, "river_column", "Which column names the river?", candidates)
            )


def _find_counts(found: Columns, numeric: Sequence[int]) -> None:
    """With no header that says what was counted, the columns are counts, or else rivers."""
    interview, headers = found.interview, found.headers
    totals = r"(grand )?tota\w+|sum|somme|mean|average|moyenne|ensemble"
    numeric = [at for at in numeric if not re.search(_OTHER, _words(headers[at]))]
    numeric = [at for at in numeric if not re.fullmatch(totals, _words(headers[at]))] or numeric
    if not numeric:
        raise lc.InputError(
            "", 'no column holds counts of adults. Head one "returns" or "spawners".'
        )
    counts = [
        at
        for at in numeric
        if re.search(
            r"\b(count|n|nb|number|nombre|total|effectif|abund\w+|abond\w+)\b", _words(headers[at])
        )
    ]
    if len(numeric) > 1 and not counts and found.river is None and not found.roles:
        question = (
            "Is each of these columns a river: " + ", ".join(headers[at] for at in numeric) + "?"
        )
        found.wide = list(numeric) * (
            interview.ask("rivers", question, "yes", ["yes", "no"]) == "yes"
        )
    ranked = [*dict.fromkeys([*counts, *numeric])]
    column = (
        ranked[0]
        if found.wide or len(ranked) == 1
        else _which(found, "counts", "Which column has the counts of adults?", ranked)
    )
    if column is None:
        raise lc.InputError("", "a spec needs a column with counts of adults.")
    found.roles[
        interview.ask("counted", "What are the counts of?", "returns", ["returns", "spawners"])
    ] = column


def _say_what_was_read(found: Columns) -> None:
    headers, tell = found.headers, found.interview.tell
    read = {"year": found.year, "river": found.river, "size or sea age": found.group}
    read |= {} if found.wide else {role.replace("_", ", "): at for role, at in found.roles.items()}
    lines = [
        f"{role}: {headers[at] or 'the first column'}"
        for role, at in read.items()
        if at is not None
    ]
    if found.wide:
        lines.append(f"{next(iter(found.roles))} of each river: {', '.join(found.rivers)}")
    tell("\n  ".join(["The columns were read as:", *lines]))
    if unused := [
        name for at, name in enumerate(headers) if name and at not in (*read.values(), *found.wide)
    ]:
        tell(f"Not used: {', '.join(unused)}.")
