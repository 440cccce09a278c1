"""The advice in a table, and whether the sides of a comparison give the same."""

import functools
import operator
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import xarray as xr

from lifecycle.labels import REPLICATE, YEAR, fold, positions
from lifecycle.results.messages import Message
from lifecycle.results.record import Record, Run
from lifecycle.results.table import columns_with, estimates_of, is_known, latest, role_of, text_of

ADVICE = "advice"  # the group of a comparison that holds each side's own
USUAL_CHANCE = 0.5

_LEVEL = "level to reach"  # no dimension's name has a space


def advice_in(table: xr.Dataset, level: xr.DataArray | None) -> xr.Dataset | None:
    """Keep the column that advice turns on: one with a threshold, a verdict, or a chance."""
    plotted = table.attrs.get("plot", "").splitlines()
    chances = [name for name in estimates_of(table)[:1] if role_of(table[name]) == "chance"]
    if level is not None and len(plotted) == 1:
        kept = table[plotted].assign({_LEVEL: level})
    elif level is not None and plotted:
        every = table[plotted].to_dataarray("plotted column").drop_attrs()
        kept = xr.Dataset({"plotted value": every, _LEVEL: level}, attrs=table.attrs)
    elif columns := columns_with(table, "verdict") or chances:
        kept = table[columns[:1]]
    else:
        return None
    return None if REPLICATE in kept.dims else kept.reset_coords(drop=True)


@attrs.frozen
class Advice:
    """What one side says, at its own reference labels and in its own latest year."""

    spec: str
    values: xr.DataArray
    level: xr.DataArray | None  # None for a column of verdicts
    at: Mapping[str, Any]
    is_whole: bool  # False if `--only` left out a reference label, or a case of the advice

    @classmethod
    def of(cls, table: xr.Dataset, run: Run) -> "Advice":
        at = {}
        for name, wanted in run.report.get("reference", {}).items():
            if name in table.dims and name != run.report.get("choices"):
                position = positions(table[name].values.tolist()).get(fold(wanted))
                if position is not None:
                    at[name], table = wanted, table.isel({name: position}, drop=True)
        references = run.report.get("reference", {}).keys() - {run.report.get("choices")}
        is_whole = {*references, *run.only}.isdisjoint(table.dims)
        values = latest(next(column for name, column in table.items() if name != _LEVEL))
        years = np.unique(values.coords.get(YEAR, []))
        at |= {YEAR: int(years[0])} if len(years) == 1 else {}
        if not len(years) and role_of(values) == "chance" and "last_year" in table.attrs:
            at[YEAR] = int(table.attrs["last_year"])
        level = table.get(_LEVEL)
        if level is None and role_of(values) == "chance":
            level = xr.DataArray(run.report.get("required_chance", USUAL_CHANCE))
        return cls(run.name, values.reset_coords(drop=True), level, at, is_whole)

    @property
    def is_chance(self) -> bool:
        return role_of(self.values) == "chance"

    @property
    def verdicts(self) -> xr.DataArray:
        """A text for each case, which is empty where there is no verdict."""
        if self.level is None:
            return self.values.astype(str).where(is_known(self.values), "")
        reaches = (self.values >= self.level).astype(str)
        return reaches.where((self.values + self.level).notnull(), "")

    def cell(self, at: Mapping[str, Any]) -> xr.DataArray:
        return _pick(self.values, at)

    def levels(self, at: Mapping[str, Any]) -> list[float]:
        return [] if self.level is None else [float(_pick(self.level, at))]


def _pick(values: xr.DataArray, at: Mapping[str, Any]) -> xr.DataArray:
    known_labels = {
        name: positions(values[name].values.tolist()) for name in at if name in values.dims
    }
    return values.isel({name: known[fold(at[name])] for name, known in known_labels.items()})


@attrs.frozen
class Judgement:
    """The advice of every side on one table, case by case."""

    title: str
    sides: Sequence[Advice]
    compared: xr.DataArray  # where every side has a verdict
    changes: xr.DataArray
    is_whole: bool  # whether all of every side's advice was compared

    @classmethod
    def of(cls, title: str, sides: Sequence[Advice]) -> "Judgement":
        every = [side.verdicts for side in sides]
        labels: dict[Any, dict[Any, Any]] = {}
        for verdicts in every:
            for name in verdicts.dims:
                for label in verdicts[name].values.tolist():
                    labels.setdefault(name, {}).setdefault(fold(label), label)
        first, *others = xr.broadcast(*(_spread(each, labels) for each in every))
        known = [each != "" for each in (first, *others)]
        compared = functools.reduce(operator.and_, known)
        differ = functools.reduce(operator.or_, (each != first for each in others))
        is_whole = compared.any() and all((each == compared).all() for each in known)
        is_whole = is_whole and all(side.is_whole for side in sides)
        return cls(title, sides, compared, compared & differ, bool(is_whole))


def _spread(verdicts: xr.DataArray, labels: Mapping[Any, Mapping[Any, Any]]) -> xr.DataArray:
    """Give verdicts the labels of all the sides, with none where this side lacks the label."""
    for name in verdicts.dims:
        position_of = positions(verdicts[name].values.tolist())
        order = xr.DataArray([position_of.get(folded, -1) for folded in labels[name]], dims=[name])
        verdicts = verdicts.drop_vars([name]).isel({name: order}).where(order >= 0, "")
        verdicts = verdicts.assign_coords({name: np.array([*labels[name].values()], object)})
    return verdicts


def shared_title(name: str, notes: Mapping[Any, Any]) -> str:
    """Give what a compared table may be called. The first side's title may be false of another."""
    if notes.get("differs_in") == "years":
        return Message("{table}, in each spec's own years", table=name)
    if notes.get("differs_in"):
        return Message("{table}, which the specs do not define alike", table=name)
    return text_of(notes, "title")


def judgements_of(result: xr.DataTree, record: Record) -> dict[str, Judgement]:
    groups = result.children[ADVICE].children if ADVICE in result.children else {}
    judged = {}
    for name, group in groups.items():
        tables = [group.children[str(at)].to_dataset() for at in range(len(record.runs))]
        sides = list(map(Advice.of, tables, record.runs))
        judged[name] = Judgement.of(shared_title(name, tables[0].attrs), sides)
    return judged
