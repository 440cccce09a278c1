"""The parts that all first specs share, as commented TOML."""

import json
from collections.abc import Mapping, Sequence

import attrs

import lifecycle as lc
from lifecycle_salmon.starting.columns import Columns, role_of

PARTS = ("small", "large", "repeat")
ALL = "all"


def quoted(text: object) -> str:
    return json.dumps(str(text), ensure_ascii=False)


def both(english: str, french: str) -> str:
    return f"{{ en = {quoted(english)}, fr = {quoted(french)} }}"


def listed(labels: Sequence[str]) -> str:
    return f"[{', '.join(map(quoted, labels))}]"


@attrs.define
class Draft:
    """A spec that is being written, for some or all of a table's rivers."""

    columns: Columns
    rivers: list[str]  # empty if the table names none
    parameters: list[str] = attrs.Factory(list)
    stages: dict[str, str] = attrs.Factory(dict)

    @classmethod
    def of(cls, columns: Columns, *, may_choose: bool) -> "Draft":
        rivers = columns.rivers
        if may_choose and rivers[1:]:
            chosen = columns.interview.ask("river", "Which river?", ALL, [ALL, *rivers])
            rivers = rivers if chosen == ALL else [chosen]
        draft = cls(columns, rivers)
        draft._count()
        return draft

    @property
    def interview(self) -> lc.Interview:
        return self.columns.interview

    def _cell(self, role: str) -> str | None:
        """Give the expression for one role's counts, if the table has them."""
        quantity, _, part = role.partition("_")
        if self.columns.group is None:
            return (f"counts.{role}" if role in self.columns.roles else "") or None
        labels = [
            x for x in self.columns.labels(self.columns.group) if role_of(x) == f"returns_{part}"
        ]
        if quantity not in self.columns.roles or (part and not labels):
            return None
        if not part:
            return f"sum(counts.{quantity}, size)"
        return " + ".join(f"at(counts.{quantity}, size={label!r})" for label in labels)

    def parts(self, quantity: str) -> dict[str, str]:
        """Give the counts by sea age. Where a total has small or large fish, the rest are the other."""
        found = {part: cell for part in PARTS if (cell := self._cell(f"{quantity}_{part}"))}
        if self.columns.group is None and (whole := self._cell(quantity)):
            lacking = [part for part in PARTS[:2] if part not in found]
            if len(lacking) == 2:
                return {}
            found |= {part: f"({' - '.join([whole, *found.values()])})" for part in lacking}
        return {part: found[part] for part in PARTS if part in found}

    def spawner_mix(self) -> dict[str, str]:
        """Give counts by sea age that are in the same proportions as the spawners."""
        if own := self.parts("spawners"):
            return own
        returns, caught = self.parts("returns"), self.parts("catch")
        if returns and not caught and self.stages["spawners"] != "returns":
            self.interview.tell(
                "Neither catch nor spawners are split by sea age, so spawners are taken to have "
                "the sea ages of the returns."
            )
        return {
            part: f"{cell} - ({caught[part]})" if part in caught else cell
            for part, cell in returns.items()
        }

    def total(self, quantity: str) -> str | None:
        return self._cell(quantity) or " + ".join(self.parts(quantity).values()) or None

    def _count(self) -> None:
        returns, spawners, catch = map(self.total, ("returns", "spawners", "catch"))
        if returns and not spawners:
            spawners = f"returns - ({catch})" if catch else "returns"
            if not catch:
                self.interview.tell(
                    "The table has no spawners and no catch, so all returns are taken to spawn."
                )
        if not returns and catch:
            returns = f"spawners + {catch}"
        counts = {"returns": returns, "spawners": spawners, "smolts": self.total("smolts")}
        self.stages = {name: text for name, text in counts.items() if text}

    def ask_each(self, key: str, question: str) -> dict[str, float]:
        """Ask for a number for each river. A river that gets none is left out."""
        if len(self.rivers) < 2:
            answers = {"": self.interview.number(key, f"{question}?")}
        else:
            answers = {
                r: self.interview.number(f"{key}.{r}", f"{question}, for {r}?") for r in self.rivers
            }
        return {river: number for river, number in answers.items() if number is not None}

    def by_river(
        self, numbers: Mapping[str, float], notes: str, otherwise: str = "missing()"
    ) -> str:
        if "" in numbers:
            return f"{{ value = {numbers['']:.12g}, {notes} }}"
        entries = "".join(f"{quoted(river)} = {number:.12g}, " for river, number in numbers.items())
        return f'{{ by = "river", {entries}otherwise = "{otherwise}", {notes} }}'

    def from_column(self, role: str) -> str | None:
        """Give a river's own value from a column, where it holds until another is given."""
        if role not in self.columns.roles or self.columns.group is not None:
            return None
        return f"fill_gaps(counts.{role})"

    def heading(self, english: str, french: str, about: Sequence[str] = ("", "")) -> str:
        texts = [(own + more).strip() for own, more in zip(about, self.assumption, strict=True)]
        description = f"description = {both(*texts)}\n" if texts[0] else ""
        name = self.interview.name.replace("_", " ")
        return (
            f"# Written from {self.interview.source['path']}. Add each new year to that "
            "file, and run this again.\n\n"
            f"format = 1\ntitle = {both(f'{name}: {english}', f'{name} : {french}')}\n{description}"
        )

    @property
    def assumption(self) -> tuple[str, str]:
        """What a reader must know of the counts, in English and in French."""
        if self.stages.get("spawners") != "returns":
            return "", ""
        return (
            " The data have no catch, so all returns are taken to have spawned.",
            " Faute de captures dans les données, tous les retours sont supposés avoir frayé.",
        )

    def data(self) -> str:
        columns, headers = self.columns, self.columns.headers
        keys = {"river": columns.river, "year": columns.year, "size": columns.group}
        index = (
            f"{n} = {quoted(headers[at]) if headers[at] else at + 1}"
            for n, at in keys.items()
            if at is not None
        )
        lines = [
            "[data.counts]",
            *(f"{key} = {quoted(text)}" for key, text in self.interview.source.items()),
        ]
        lines.append(f"index = {{ {', '.join(index)} }}")
        if len(self.rivers) < len(columns.rivers):
            lines.append(f"only.river = {listed(self.rivers)}")
        if columns.wide:
            skipped = [
                h for at, h in enumerate(headers) if h and at not in (columns.year, *columns.wide)
            ]
            skip = f", skip = {listed(skipped)}" if skipped else ""
            lines.append(
                f'wide = {{ headers = "river", cells = "{next(iter(columns.roles))}"{skip} }}'
            )
        else:
            lines += ["", "# What each column of the file is.", "[data.counts.columns]"]
            lines += [f"{role} = {quoted(headers[at])}" for role, at in columns.roles.items()]
        return "\n".join(lines) + "\n"

    def counts(self) -> str:
        lines = [
            f"{name} = "
            f'{{ value = {quoted(text)}, unit = "{"eggs" if name == "eggs" else "fish"}" }}'
            for name, text in self.stages.items()
        ]
        return "\n".join(lines)

    def status(self, measure: str | None, years: str = "") -> str:
        """Give the tables `status` and `trend`. `measure` is the percent of the requirement."""
        columns = {name: name for name, text in self.stages.items() if text != "returns"} | {
            f"{p}_returns": c for p, c in self.parts("returns").items()
        }
        lines = [f"{name} = {quoted(text)}" for name, text in columns.items()]
        plot = f'plot = "{next(iter(self.stages))}"'
        if measure:
            lines.append(f'percent_of_requirement = {{ value = {quoted(measure)}, unit = "%" }}')
            plot = 'plot = "percent_of_requirement"\nthresholds = 100\nzones = true'
        body, first = "\n".join(lines), next(iter(self.stages))
        return f"""
[analyses.status]
use = "table"
title = {both("Status in each year", "État pour chaque année")}
{years}{plot}

[analyses.status.columns]
{body}

[analyses.trend]
use = "trend"
of = "{first}"
{years}span = 15  # years; COSEWIC asks for three generations
model = ["log_linear", "state_space"]
show = ["n", "percent_change", "lower", "upper", "category", "chance_threatened", "chance_endangered", "status"]
"""


def joined(*parts: str) -> str:
    return "\n\n".join(part.strip("\n") for part in parts if part.strip()) + "\n"
