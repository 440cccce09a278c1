"""What went into one number of a table, in words, as a table, and as a trace."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import xarray as xr

from lifecycle.engine.building.request import Request
from lifecycle.engine.explaining.explanation import trace_text
from lifecycle.engine.nodes.basic import Node
from lifecycle.engine.planning.outline import names_read, typed
from lifecycle.engine.running.result import make_result
from lifecycle.engine.running.runner import Runner
from lifecycle.engine.running.trajectories import series_of
from lifecycle.labels import REPLICATE, YEAR, Label
from lifecycle.output.layout import Grid, grid_of
from lifecycle.output.reading import Reading
from lifecycle.output.reporting.fits import FitText
from lifecycle.plugin.fields import summary_of
from lifecycle.plugin.wording import Wording, capital
from lifecycle.results.table import columns_of, role_of, text_of
from lifecycle.spec.document import is_noted
from lifecycle.spec.values import read_notes
from lifecycle.workbench.views import shown_grid

_DEPTH, _MOST_ROWS = 4, 200
_RANGE = (0.05, 0.95)


def explanation(
    runner: Runner, table: str, column: str, at: Mapping[str, Label], language: str
) -> dict[str, Any]:
    result = make_result(runner, [table], trajectories=False)
    number = _Number(runner, Reading.of(result, runner.plan.registry, language), table, column, at)
    sentences, grid, trace = number.sentences(), number.grid(), list(number.trace())
    return {
        "sentences": sentences,
        "table": grid and shown_grid(grid),
        "trace": trace,
        "lines": [*sentences, *trace],
    }


@attrs.frozen
class _Number:
    runner: Runner
    reading: Reading
    name: str  # of its table
    column: str
    at: Mapping[str, Label]

    @property
    def request(self) -> Request:
        return self.runner.for_table(self.name).graph.requests[self.name]

    @property
    def table(self) -> xr.Dataset:
        return self.reading.tables[self.name].to_dataset()

    @property
    def words(self) -> Wording:
        return self.reading.words

    @property
    def cell(self) -> xr.DataArray:
        values = self.table[self.column]
        return values.sel({name: x for name, x in self.at.items() if name in values.dims})

    @property
    def years(self) -> Sequence[int]:
        return self.request.probe.years_behind(self.at, self.request.years)

    @property
    def is_stated(self) -> bool:
        """Whether the spec itself gives this column's formula."""
        return role_of(self.cell) == "value" and any(
            name == self.column for _, name in self.request.inputs
        )

    @property
    def is_fit(self) -> bool:
        return self.name in self.runner.graph.fits

    @property
    def is_counted_chance(self) -> bool:
        return role_of(self.cell) == "chance" and self.column in self.runner.scored[self.name]

    def sentences(self) -> list[str]:
        words, table = self.words, self.table
        case = words.case({n: x for n, x in self.at.items() if n in self.cell.coords})
        where = [words.text(text_of(table.attrs, "title")), case]
        said = [words.say("{what} ({case:semicolons})", what=words.column(self.cell), case=where)]
        if self.is_fit:
            fit = FitText(self.name, self.reading)
            prior = fit.prior_sentence(str(self.at.get("parameter")))
            said += [self._row(), fit.method(), prior, fit.checks()]
        elif self.is_counted_chance:
            said += self._test()
        elif not self.is_stated:
            said.append(words.remark(summary_of(self.request.binding.offer.cls).replace("`", "")))
            said.append(self._row())
        if grounds := self.runner.plan.rests_on(self.name):
            titles = (text_of(self.runner.results[each].attrs, "title") for each in grounds)
            said.append(
                words.say("It rests on: {tables:semicolons}.", tables=map(words.text, titles))
            )
        return [capital(sentence) for sentence in said if sentence]

    def _row(self) -> str:
        """Give the numbers that were worked out with this one, such as its count of points."""
        row = self.table.sel({n: x for n, x in self.at.items() if n in self.table.dims})
        others = [
            f"{self.words.column(cell)} {self.words.cell(cell)}"
            for name, cell in row[columns_of(row)].items()
            if name != self.column and not cell.ndim and cell.notnull() and cell != ""
        ]
        return self.words.say("With it: {others:semicolons}.", others=others) if others else ""

    def _test(self) -> Iterator[str]:
        words, notes, years = self.words, self.table.attrs, self.years
        if "holds_in" in notes:
            values: dict[str, Any] = {"test": words.phrase(notes["of"], self.at, as_clause=True)}
            values |= {"first": years[0], "last": years[-1]} if years else {}
            if not any(YEAR in node.dims for node in self.request.operands):
                yield words.say("The test is that {test}.", **values)
            elif len(years) == 1:
                yield words.say("The test is that {test} in {last}.", **values)
            elif notes["holds_in"] in ("any", "by"):
                yield words.say(
                    "The test is that {test} in any year from {first} to {last}.", **values
                )
            else:
                yield words.say(
                    "The test is that {test} in each year from {first} to {last}.", **values
                )
        pool, replicates = self.request.pool, int(notes.get("replicates", 1))
        labels = {YEAR: years, **self.runner.plan.space.labels}
        tried = replicates * math.prod(len(labels[name]) for name in pool)
        passed = float(self.cell) * tried
        is_whole = math.isfinite(passed) and abs(passed - round(passed)) < 1e-3
        if not is_whole or self.request.weights is not None or "skips_missing" in notes:
            yield words.say(
                "Of {count:count} replicates, this is the share that passed, with any weights "
                "and without any gaps.",
                count=replicates,
            )
        elif pool:
            yield words.say(
                "It was passed in {passed:count} of {tried:count} cases: {count:count} replicates "
                "for each {pool:name}.",
                passed=round(passed),
                tried=tried,
                count=replicates,
                pool=pool,
            )
        else:
            yield words.say(
                "It was passed by {passed:count} of {tried:count} replicates.",
                passed=round(passed),
                tried=tried,
            )

    def _inputs(self) -> dict[str, Node]:
        """Give what the spec gave the analysis, or for a test, the values that it compares."""
        request, found = self.request, dict[str, Node]()
        named = self.runner.for_table(self.name).graph.named
        if self.is_counted_chance and "holds_in" in self.table.attrs:
            return {n: named[n] for n in names_read(request.inputs["of", None]) if n in named}
        chosen = {field for field, label in request.inputs if label in self.at.values()}
        for (field, label), node in request.inputs.items():
            raw = request.binding.entry.child(field).raw
            if raw is not None and (field not in chosen or label in self.at.values()):
                found[label or typed(raw)] = node
        return found

    def grid(self) -> Grid | None:
        if self.is_fit:
            return FitText(self.name, self.reading).data()
        if self.is_stated or not (inputs := self._inputs()):
            return None
        series = series_of(self.runner.for_table(self.name).dispatcher, inputs, self.years)
        series = series.sel({n: x for n, x in self.at.items() if n in series.dims and n != YEAR})
        columns, words = {}, self.words
        stated = self.request.binding.entry.children().values()
        titles = {
            typed(entry.raw): words.remark(read_notes(entry).get("description", ""))
            for entry in stated
            if is_noted(entry.raw)
        }
        for name, values in series.items():
            title = titles.get(str(name)) or words.name(name)
            notes = values.attrs | {"role": "value"}
            if values.isnull().all() and len(series) > 1:
                continue
            if not str(name).isidentifier() and "description" in notes:
                title = words.remark(notes["description"])
            if title in columns:
                title = words.say("{what} ({case})", what=title, case=str(name))
            if REPLICATE not in values.dims:
                columns[title] = values.assign_attrs(notes)
                continue
            median = words.say("{what} ({case})", what=title, case=words.term("median"))
            columns[median] = values.median(REPLICATE).assign_attrs(notes)
            for share in _RANGE:
                header = words.say("{what}: {share:percent} lie below", what=title, share=share)
                columns[header] = values.quantile(share, REPLICATE).drop_vars("quantile")
                columns[header].attrs = notes
        return grid_of(xr.Dataset(columns), words, _MOST_ROWS)

    def trace(self) -> Iterator[str]:
        """Follow the model back, where the number is of one year or of none."""
        graph, years = self.runner.graph, self.years
        if self.is_stated:
            names, years = [f"{self.name}.{self.column}"], [int(self.at.get(YEAR, 0))]
        elif (
            self.is_fit
            or len(years) > 1
            or self.request.shared.given not in ("", graph.leading_fit)
        ):
            return
        else:
            read = (name for node in self.request.inputs.values() for name in names_read(node))
            names = [name for name in dict.fromkeys(read) if name in graph.named]
            if names and self.runner.plan.is_random(self.name) and REPLICATE not in self.at:
                yield self.words.say("As an example, here is one replicate.")
        labels = {name: x for name, x in self.at.items() if name in graph.space.labels}
        year, replicate = years[0] if years else None, int(self.at.get(REPLICATE, 0))
        if year in graph.space.years or not graph.space.years or self.is_stated:
            for name in names:
                yield from trace_text(
                    self.runner, name, year, labels, replicate, _DEPTH, self.words
                )
