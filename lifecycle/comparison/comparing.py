"""A comparison's result: the shared tables of several specs, along a dimension `spec`."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import xarray as xr

from lifecycle.comparison.bridging import bridges, draws_of, grounds_of
from lifecycle.comparison.joining import side_by_side
from lifecycle.comparison.overlap import Overlap
from lifecycle.comparison.pairing import paired_error, paired_errors
from lifecycle.comparison.rivals import Rivals
from lifecycle.engine.planning.outline import names_read
from lifecycle.engine.planning.plan import Plan
from lifecycle.engine.running.fit_store import FITS
from lifecycle.engine.running.result import choose_tables, provenance
from lifecycle.engine.running.runner import Runner
from lifecycle.engine.stepping.schedule import spans
from lifecycle.errors import Place, fault, listing, suggest
from lifecycle.labels import REPLICATE, SPEC, YEAR
from lifecycle.results.advice import ADVICE, advice_in
from lifecycle.results.messages import Message, Notice, to_json
from lifecycle.results.record import RESULT_FORMAT, notice_attributes
from lifecycle.results.table import (
    columns_of,
    estimates_of,
    with_texts,
)

_BAND = (0.1, 0.9)


@attrs.frozen
class Comparison:
    """Planned specs. Only those with one seed and one number of replicates are paired."""

    names: Sequence[str]
    runners: Sequence[Runner]
    differences: Sequence[Sequence[str]]  # of each spec after the first
    scenario: str | None = None
    column: str | None = None
    notes: list[str] = attrs.Factory(list)
    saved: Mapping[int, xr.DataTree] = attrs.Factory(dict)  # by the sides that are saved results
    follows_plots: bool = False  # compare a table's plotted column, where it has one
    doubts: Sequence[Notice] = ()  # about the files of the saved results
    shortened: Sequence[str] = ()  # tables that end earlier here than a spec has them
    score: str | None = None  # by which fitted specs are weighed

    def shared_tables(self, tables: Sequence[str] | None) -> list[str]:
        """Name the tables that every side has, or check the names that were asked for."""
        if tables is None:
            return self._shared(None)
        shared = self._shared(self._analyses_for(tables))
        return [name for name in dict.fromkeys(tables) if name in shared or name in self._made]

    def _shared(self, tables: Sequence[str] | None) -> list[str]:
        each_side = [choose_tables(runner.plan, tables) for runner in self.runners]
        each_side += [list(result["analyses"].children) for result in self.saved.values()]
        return [name for name in each_side[0] if all(name in names for names in each_side)]

    @property
    def _is_bridged(self) -> bool:
        return 0 in self.saved and len(self.runners) == 2

    @property
    def _share_draws(self) -> bool:
        return len({draws_of(runner.plan) for runner in self.runners}) == 1

    @property
    def _rivals(self) -> Rivals | None:
        return None if self.saved else Rivals.of(self.names, self.runners, self.score)

    @property
    def _made(self) -> dict[str, str]:
        """The tables that a comparison can add, each with any stage or table that it is of."""
        made = {} if self.saved else {f"{stage}_by_year": stage for stage in self._yearly_stages()}
        if self._is_bridged:
            made |= {f"{name}_bridge": name for name in self._shared(None)}
        if rivals := self._rivals:
            made |= dict.fromkeys(rivals.tables, "")
        stated = {name for runner in self.runners for name in runner.plan.spec.analyses}
        return {name: subject for name, subject in made.items() if name not in stated}

    def _analyses_for(self, tables: Sequence[str] | None) -> list[str] | None:
        if tables is None:
            return None
        made = self._made
        return [made.get(name, name) for name in tables if self._is_bridged or name not in made]

    def result(self, tables: Sequence[str] | None) -> xr.DataTree:
        analyses, made, unjudged = self._analyses_for(tables), self._made, [*self.shortened]
        shared = self._shared(analyses)
        for name, runner in zip(self.names, self.runners, strict=True):
            runner.analyse(dict.fromkeys([*shared, *runner.plan.checks_of(shared)]))
            if extra := [t for t in choose_tables(runner.plan, analyses) if t not in shared]:
                self.notes.append(
                    Message("left out the table {tables} of {spec}", tables=extra, spec=name)
                )
            others = (table for table in runner.plan.spec.analyses if table not in shared)
            unjudged += [table for table in others if may_advise(runner.plan, table)]
        self._check_column(shared)
        differs_in = {name: self._difference_in_kind(name) for name in shared}
        rivals = self._rivals
        weighed, doubts = rivals.weighed(tables, self.notes) if rivals else ({}, [])
        compared: dict[str, xr.Dataset | xr.DataTree | None] = {
            name: weighed[name] if name in weighed else self._table(name, differs_in[name])
            for name in shared
        }
        compared |= weighed
        if self._is_bridged:
            old, new = self.runners
            compared |= bridges(self.saved[0], old, new, shared, self.column, self.notes)
        elif not self.saved:
            stages = self._headline_stages(shared) if tables is None else []
            stages += [made[name] for name in tables or () if made.get(name)]
            compared |= {f"{stage}_by_year": self._trajectory(stage) for stage in stages}
        # A table that was asked for comes before any that it brings with it.
        order = [name for name in dict.fromkeys([*(tables or ()), *compared]) if name in compared]
        groups = {f"analyses/{n}": table for n in order if (table := compared[n]) is not None}
        if not groups:
            reasons = "".join(f" {note[0].upper()}{note[1:]}." for note in self.notes)
            raise fault(Place(), f"these specs have nothing in common to compare.{reasons}")
        for name in shared:
            sides = [self._advice(side, differs_in[name]) for side in self._sides(name)]
            if len({next(iter(side)) if side else None for side in sides}) > 1:
                unjudged.append(name)
            else:
                groups |= {f"{ADVICE}/{name}/{at}": side for at, side in enumerate(sides) if side}
        for runner in self.runners:
            groups |= {f"{FITS}/{identity}": fit for identity, fit in runner.held_fits.items()}
        return xr.DataTree.from_dict(
            {"/": xr.Dataset(attrs=self._record(unjudged, doubts))} | groups
        )

    def _difference_in_kind(self, name: str) -> str:
        """Say in what the sides' tables differ, if in anything but their numbers."""
        sides = self._sides(name)

        def differ(*keys: str) -> bool:
            # A result of format 1 lacks some of these.
            known = [k for k in keys if not self.saved or all(k in side.attrs for side in sides)]
            return len({tuple(str(side.attrs.get(key)) for key in known) for side in sides}) > 1

        for column in map(str, sides[0].data_vars):
            if (
                len({side[column].attrs.get("units") for side in sides if column in side} - {None})
                > 1
            ):
                return "units"
        if differ("of", "holds_in", "pooled", "weights"):
            return "definition"
        if YEAR not in sides[0].dims and differ("first_year", "last_year"):
            return "years"
        return "definition" if differ("title") else ""

    def _advice(self, side: xr.DataTree, differs_in: str) -> xr.Dataset | None:
        """Keep the advice of one side's table, with all of that side's own labels."""
        level = None
        if thresholds := side.children.get("thresholds"):
            level = thresholds.to_dataset()["level"]
            if thresholds.attrs.get("zones"):  # a stock at the first, its limit, is critical
                level = level.where(level > level.min(), np.nextafter(level.min(), np.inf))
        advice = advice_in(side.to_dataset().assign_attrs(differs_in=differs_in), level)
        if advice is not None and self.scenario in advice.dims:
            return advice.isel({self.scenario: 0}, drop=True)
        return advice

    def _record(self, unjudged: Sequence[str], doubts: Sequence[Notice]) -> dict[str, Any]:
        records, notices = [provenance(runner) for runner in self.runners], [*self.doubts, *doubts]
        for at, runner in enumerate(self.runners):
            if at in self.saved:  # whose doubts were those of its own day
                records[at] |= notice_attributes([])
            else:
                notices += [each for each in runner.plan.notices if not self._is_idle(each.message)]
        differences = [
            [name, [*own]] for name, own in zip(self.names[1:], self.differences, strict=True)
        ]
        left_out = list(dict.fromkeys(self.notes))
        contrasts = {"differences": differences, "left_out": left_out, "unjudged": [*unjudged]}
        attributes = {
            "format": RESULT_FORMAT,
            "description": records[0]["title"],
            "differences": json.dumps(differences),
            "left_out": "\n".join(left_out),
            "contrasts": json.dumps({key: to_json(value) for key, value in contrasts.items()}),
            "compared": json.dumps(list(zip(self.names, records, strict=True))),
        } | {key: records[0][key] for key in ("seed", "replicates", "versions")}
        title = Message("{one} compared with {others}", one=self.names[0], others=self.names[1:])
        return with_texts(attributes | notice_attributes(dict.fromkeys(notices)), title=title)

    def _is_idle(self, message: str) -> bool:
        """To compare a scenario's labels each is run alone, which needs no warning."""
        if not isinstance(message, Message) or message.code != "only":
            return False
        return bool(message.values["name"] == self.scenario)

    def _overlap(self, name: str, tables: Sequence[xr.Dataset]) -> Overlap | None:
        overlap = Overlap.of(tables, self.names, self.scenario)
        if SPEC in overlap.labels or any(SPEC in table for table in tables):
            raise fault(
                Place(), f'{name} has a "{SPEC}" already, which a comparison adds. Rename it.'
            )
        self.notes.extend(_about(name, note) for note in overlap.left_out)
        return None if overlap.is_empty else overlap

    def _sides(self, name: str) -> list[xr.DataTree]:
        return [
            self.saved[at]["analyses"].children[name] if at in self.saved else runner.results[name]
            for at, runner in enumerate(self.runners)
        ]

    def _check_column(self, shared: Sequence[str]) -> None:
        numeric = [
            column
            for first, *others in map(self._sides, shared)
            for column in estimates_of(first.to_dataset())
            if all(column in other.data_vars for other in others)
        ]
        if self.column and shared and self.column not in numeric:
            verb = "have" if len(shared) > 1 else "has"
            message = f"{listing(shared)} {verb} no column of numbers"
            hint = suggest(self.column, numeric)
            raise fault(Place("--column"), f'{message} "{self.column}".{hint}')

    def _table(self, name: str, differs_in: str) -> xr.Dataset | None:
        whole = [side.to_dataset() for side in self._sides(name)]
        columns = [c for c in columns_of(whole[0]) if all(c in table for table in whole)]
        if extra := [c for table in whole for c in columns_of(table) if c not in columns]:
            note = Message("left out the column {columns}", columns=dict.fromkeys(extra))
            self.notes.append(_about(name, note))
        numeric = [c for c in estimates_of(whole[0]) if c in columns]
        plotted = [c for c in whole[0].attrs.get("plot", "").splitlines() if c in numeric]
        notes = {"show": "", "plot": "\n".join(plotted), "differs_in": differs_in}
        notes |= grounds_of(whole)
        tables = [table[columns].assign_attrs(notes) for table in whole]
        if not numeric or (overlap := self._overlap(name, tables)) is None:
            self.notes.append(
                Message("left out the table {table}, which has no numbers in common", table=name)
            )
            return None
        headline = [*(plotted if self.saved or self.follows_plots else ()), *numeric][0]
        column = self.column if self.column in numeric else headline
        self._note_mismatches(name, [table[column] for table in whole])
        errors: Sequence[xr.DataArray] | None = [xr.DataArray(0.0)] * len(tables[1:])
        if any(f"{REPLICATE}s" in table.attrs for table in whole):
            errors = None
            if self._share_draws:
                errors = paired_errors(self.runners, name, column, overlap)
        elif any(table.attrs.get("method") == "bayes" for table in whole):
            errors = None  # each side's chains have an error of their own
        tables = [overlap.cut(table) for table in tables]
        return side_by_side(tables, self.names, column, errors, overlap.left_out)

    def _note_mismatches(self, name: str, columns: Sequence[xr.DataArray]) -> None:
        """Say where one heading would cover columns that do not mean the same."""
        requests = [runner.graph.requests[name] for runner in self.runners]
        summed = [
            {
                dimension: node.space.labels[dimension]
                for node in request.operands
                for dimension in node.dims
                & node.space.labels.keys() - {*column.dims, self.scenario}
            }
            for request, column in zip(requests, columns, strict=True)
        ]
        aspects: dict[Message, Sequence[object]] = {
            Message("is over different years"): [spans(request.years) for request in requests],
            Message("is in different units"): [column.attrs.get("units") for column in columns],
            Message("pools different labels"): [
                listing(f"{d} {listing(own[d])}" for d in sorted(own)) for own in summed
            ],
        }
        for aspect, values in aspects.items():
            if len({value for value in values if value}) > 1:
                pairs = zip(values, self.names, strict=True)
                each = [Message("{what} in {spec}", what=v, spec=n) for v, n in pairs if v]
                self.notes.append(
                    Message(
                        "{table} {aspect}: {each:semicolons}", table=name, aspect=aspect, each=each
                    )
                )
        if any(request.binding.options != requests[0].binding.options for request in requests):
            self.notes.append(
                Message(
                    "{table} has different options, and its heading is that of the first",
                    table=name,
                )
            )

    def _yearly_stages(self) -> list[str]:
        graphs = [runner.graph for runner in self.runners]
        return [
            name
            for name in self.runners[0].plan.spec.stages
            if all(name in graph.named and YEAR in graph.named[name].dims for graph in graphs)
        ]

    def _headline_stages(self, shared: Sequence[str]) -> list[str]:
        """Name the shared stages that the tables are about, or else all that change by year."""
        stages, graph = self._yearly_stages(), self.runners[0].graph
        read = {
            n
            for table in shared
            for node in graph.requests[table].operands
            for n in names_read(node)
        }
        shown = {name for name in shared if YEAR in self.runners[0].results[name].dims}
        return [name for name in [s for s in stages if s in read] or stages if name not in shown]

    def _trajectory(self, stage: str) -> xr.Dataset | None:
        series = [runner.trajectories([stage]) for runner in self.runners]
        kept = min(table.sizes.get(REPLICATE, self.runners[0].plan.replicates) for table in series)
        series = [table.isel({REPLICATE: slice(kept)}, missing_dims="ignore") for table in series]
        name = f"{stage}_by_year"
        overlap = self._overlap(
            name, [t.isel({REPLICATE: 0}, drop=True, missing_dims="ignore") for t in series]
        )
        if overlap is None:
            return None
        values = [overlap.cut(table[stage]) for table in series]
        values = [v if REPLICATE in v.dims else v.expand_dims(REPLICATE, -1) for v in values]
        tables = []
        for own in (v.drop_vars(REPLICATE, errors="ignore").variable for v in values):
            bounds = np.quantile(own.values, _BAND, axis=-1)
            columns = dict(
                zip(("mean", "lower", "upper"), (own.values.mean(-1), *bounds), strict=True)
            )
            tables.append(
                xr.Dataset({c: (own.dims[:-1], v, own.attrs) for c, v in columns.items()})
            )
        tables = [
            t.assign_coords({d: list(overlap.labels[str(d)]) for d in t.dims}) for t in tables
        ]
        gaps = [(v if v.sizes[REPLICATE] > 1 else v.squeeze(REPLICATE, drop=True)) for v in values]
        errors = [paired_error(gaps[0], other) for other in gaps[1:]]
        tables[0].attrs = with_texts(
            {"of": stage}, title=Message("{stage:name} in each year", stage=stage)
        )
        if any(REPLICATE in gap.dims for gap in gaps):
            note = Message(
                "From lower to upper lie {share:percent} of {count:count} replicates.",
                share=_BAND[1] - _BAND[0],
                count=kept,
            )
            tables[0].attrs = with_texts(tables[0].attrs, note=note)
        for table in tables:
            self.runners[0].plan.registry.declare_roles(table)
        return side_by_side(tables, self.names, "mean", errors)


def _about(table: str, note: str) -> Message:
    return Message("{case}: {sentence}", case=table, sentence=note)


def may_advise(plan: Plan, table: str) -> bool:
    """Say, without running it, whether a table could have a chance, a verdict or a threshold."""
    binding = plan.graph.requests[table].binding
    roles = plan.registry.roles_of(binding.offer.full_name).values()
    return (
        "chance" in roles
        or "verdict" in roles
        or bool(binding.options.get("plot") and ("thresholds", None) in binding.values)
    )
