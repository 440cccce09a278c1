"""A first spec: one of the library's, with a table's data and inputs."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import tomlkit

import lifecycle as lc
from lifecycle_salmon.starting.counts import Counts, bracketed
from lifecycle_salmon.starting.headers import PARTS
from lifecycle_salmon.starting.series import Series

YOURS, ASSUMED, EXAMPLE = "given by the user", "assumed", "example"

_ALL_SPAWN = (
    "The data have no catch, so all returns are taken to have spawned.",
    "Faute de captures dans les données, tous les retours sont supposés avoir frayé.",
)


def both(english: str, french: str) -> dict[str, str]:
    return {"en": english, "fr": french}


@attrs.define
class Draft:
    """A spec that is being written."""

    counts: Counts
    headings: dict[str, Any] = attrs.Factory(dict)  # the keys above the first table
    data: dict[str, Any] = attrs.Factory(dict)  # tables besides the user's
    parameters: dict[str, Any] = attrs.Factory(dict)
    analyses: dict[str, dict[str, Any]] = attrs.Factory(dict)
    blank_catch_is_zero: bool = False

    @property
    def interview(self) -> lc.Interview:
        return self.counts.interview

    @property
    def knows_catch(self) -> bool:
        counts = self.counts
        has_both = counts.total("returns") and counts.total("spawners")
        return bool(has_both or counts.total("catch") or counts.cells("harvest_rate"))

    @property
    def leading(self) -> str:
        """Name the counts whose trend is taken: the returns, if as many years have those."""
        counts = self.counts
        if counts.total("returns"):
            return "returns"
        lacks_catch = counts.is_counted("spawners") & ~counts.is_counted("catch")
        is_whole = counts.cells("harvest_rate") or not lacks_catch.any()
        return "returns" if "return_counts" in self.parameters and is_whole else "spawners"

    def add_counts(self, rate: str = "") -> None:
        """Give the inputs of `river_status`. `rate` is the harvest rate, if the table has none."""
        counts = self.counts
        returns, spawners, catch = map(counts.total, ("returns", "spawners", "catch"))
        rate = self._rate() or rate
        left, before = "", ""  # the spawners from the returns, and the other way round
        if catch:
            left, before = "return_counts - catch_counts", "spawner_counts + catch_counts"
        elif rate:
            left, before = f"return_counts * (1 - {rate})", f"spawner_counts / (1 - {rate})"
        elif not spawners:
            left = "return_counts"
            self.interview.tell(
                lc.Message("The table has no catch, so all returns are taken to spawn.")
            )
        inputs = {
            "return_counts": returns or before,
            "catch_counts": catch and " - ".join([self._catch(catch), *counts.cells("released")]),
            "spawner_counts": f"fill({spawners}, {left})"
            if spawners and returns and left
            else spawners or left,
            "smolt_counts": counts.whole("smolts"),
            "return_parts": counts.sum_of_parts("returns"),
            "spawner_parts": counts.sum_of_parts("spawners"),
            "catch_parts": "" if counts.cells("released") else counts.sum_of_parts("catch"),
        }
        counted = "returns" if returns else "spawners"
        by_size = counts.sum_of_parts(counted) and counts.cells_of_parts(counted)
        if (added := by_size or counts.all_cells(counted))[1:]:
            inputs["any_part"] = f"fill({', '.join(added)})"
        self.parameters |= {name: text for name, text in inputs.items() if text}
        if counts.step != 1:
            self.interview.tell(
                lc.Message(
                    "The counts are not whole fish, so any requirement is taken to be in their unit."
                )
            )
            self.parameters["count_step"] = counts.step

    def _rate(self) -> str:
        rates = self.counts.reading.having("harvest_rate")
        cells = (
            self.counts.cell(each) + (" / 100" if self._is_percent(each) else "") for each in rates
        )
        return bracketed(" + ".join(cells))

    def _is_percent(self, rate: Series) -> bool:
        if rate.known.max(initial=0) > 1 or "%" not in f"{rate.name}{rate.column.unit}":
            return bool(rate.known.max(initial=0) > 1)
        # Excel stores a cell that shows 45% as 0.45.
        question = lc.Message(
            '"{name}" is always under 1. Is 0.5 a share, and so 50%, or a percent?', name=rate.name
        )
        choices = lc.Message("share"), lc.Message("percent")
        return self.interview.guess("rate_unit", question, "share", choices) == "percent"

    def _catch(self, total: str) -> str:
        """A blank is no zero, unless the user says so."""
        counts, reading = self.counts, self.counts.reading
        counted = np.isfinite([each.values for each in reading.adults]).any(0)
        catches = reading.having("catch") or reading.having(*(f"catch_{part}" for part in PARTS))
        has_blanks = np.isnan([each.values[counted] for each in catches]).any()
        is_needed = not (counts.total("returns") and counts.total("spawners"))
        if not ((has_blanks and is_needed) or self.interview.given("blank_catch")):
            return total
        question = lc.Message(
            "The catch is blank in some years. Was it then zero, or is it unknown?"
        )
        choices = lc.Message("unknown"), lc.Message("zero")
        if self.interview.ask("blank_catch", question, "unknown", choices) == "zero":
            self.blank_catch_is_zero = True
            return " + ".join(f"fill({each}, 0)" for each in counts.all_cells("catch"))
        self.interview.tell(
            lc.Message(
                'A blank catch is taken as unknown. If there was none, answer "zero" to the '
                "question on blank catches."
            )
        )
        return total

    def add_status(self, measure: str) -> None:
        """Give the tables `status` and `trend` their columns. `measure` is a percent, or ""."""
        names = {"returns": "return", "spawners": "spawner", "smolts": "smolt", "eggs": "egg"}
        stated = {column: f"{name}_counts" for column, name in names.items()}
        columns: dict[str, Any] = {
            column: name
            for column, name in stated.items()
            if self.parameters.get(name, "return_counts") != "return_counts"
        }
        columns |= {f"{p}_returns": cell for p, cell in self.counts.parts("returns").items()}
        status: dict[str, Any] = {"columns": columns, "plot": self.leading}
        if measure:
            columns["percent_of_requirement"] = {"value": measure, "unit": "%"}
            status |= {"plot": "percent_of_requirement", "thresholds": 100, "zones": True}
        self.analyses["status"] = status
        if self.leading != "returns":
            self.analyses["trend"] = {"of": "spawner_counts"}

    def describe_spawners(self) -> None:
        if self.parameters["spawner_counts"] == "return_counts":
            self.headings["description"] = both(*_ALL_SPAWN)

    def text(self, extends: str | list[str], english: str, french: str) -> str:
        """Give the spec. Nothing may be asked after this, since it records what was guessed."""
        name, source = self.interview.name.replace("_", " "), self.interview.source
        title = both(f"{name}: {english}", f"{name} : {french}")
        spec = tomlkit.document()
        spec.add(tomlkit.comment("Add each new year to the file that [data] names."))
        spec.add(tomlkit.comment("The model is in the spec that this one extends."))
        _filled(spec, {"format": 1, "extends": extends, "title": title} | self.headings)
        table = _filled(tomlkit.table(), source | self.counts.keys)
        if "guessed" in table:
            table["guessed"].comment("if that is right, delete this line")
        others = {name: _filled(tomlkit.table(), keys) for name, keys in self.data.items()}
        spec["data"] = _sections({"counts": table} | others)
        spec["parameters"] = _filled(tomlkit.table(), self.parameters)
        analyses = {name: _filled(tomlkit.table(), keys) for name, keys in self.analyses.items()}
        spec["analyses"] = _sections(analyses)
        return tomlkit.dumps(spec)


def _filled(table: Any, entries: Mapping[str, Any]) -> Any:
    """Add entries to a table, each on one line."""
    for key, value in entries.items():
        table[key] = _filled(tomlkit.inline_table(), value) if isinstance(value, dict) else value
    return table


def _sections(tables: Mapping[str, Any]) -> Any:
    outer = tomlkit.table(is_super_table=True)
    outer.update(tables)
    return outer
