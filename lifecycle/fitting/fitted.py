"""A fit that has run, and the history that projections go on from."""

import functools
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any, Protocol

import attrs
import numpy as np
import xarray as xr

from lifecycle import limits
from lifecycle.engine.building.request import Request
from lifecycle.engine.nodes.basic import Named
from lifecycle.engine.nodes.history import History
from lifecycle.engine.nodes.space import Year
from lifecycle.engine.nodes.step import Step
from lifecycle.engine.running.runner import Runner
from lifecycle.fitting.estimates import Estimates, Progress
from lifecycle.fitting.likelihood import Likelihood
from lifecycle.fitting.options import FitOptions
from lifecycle.fitting.recording.model import Case, Model, cut, whole
from lifecycle.inference.symbols.scalars import Scalar, behind, evaluate
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.plugin.fields import InputError

_FEWEST_DRAWS = 400

Slot = tuple[str, Any, str]
"""The part of a history, the key or the name in it, and for a stage its method or state."""


class Solver(Protocol):
    """One method, set up for one case."""

    def solve(self, data: Any, seed: int, progress: Progress) -> Estimates: ...


@attrs.define(slots=False)
class Fitted:
    """A model, with a solver and estimates for each of its cases."""

    model: Model
    solvers: Sequence[Solver]
    estimates: Sequence[Estimates]
    seed: int
    memory: int  # bytes

    def label(self, values: Any, *more: str, **coordinates: Any) -> xr.DataArray:
        """Label an array in the engine's layout, without the axes along which it is the same."""
        labels = self.model.space.labels
        lengths = dict(zip(labels, values.shape, strict=False))
        kept = {name: list(labels[name]) for name, length in lengths.items() if length > 1}
        shape = (*map(len, kept.values()), *values.shape[len(labels) :])
        return xr.DataArray(values.reshape(shape), kept | coordinates, (*kept, *more))

    def over_cases(self, arrays: Sequence[Any], *more: str, **coordinates: Any) -> xr.DataArray:
        """Join one array from each case, along the scenarios that set them apart."""
        space, lengths = self.model.space, list(arrays[0].shape)
        for name in self.model.scenarios:
            lengths[space.axis(name)] = len(space.labels[name])
        joined = np.empty(lengths, np.result_type(*arrays))
        for case, array in zip(self.model.cases, arrays, strict=True):
            labels_at = case.own
            joined[
                tuple(
                    slice(labels_at[n], labels_at[n] + 1) if n in labels_at else slice(None)
                    for n in space.labels
                )
            ] = array
        return self.label(joined, *more, **coordinates)

    def for_each_case(self, values: Sequence[Any]) -> xr.DataArray:
        shape = (1,) * len(self.model.space.labels)
        return self.over_cases([np.full(shape, value) for value in values])

    def _recorded(self) -> Iterator[tuple[Slot, Year, Any]]:
        model, space = self.model, self.model.space
        for unknown in model.unknowns:
            yield ("parameters", unknown.key, ""), None, model.estimated[unknown.name]
        replaced = {unknown.node for unknown in model.unknowns}
        for (node, year), slot in model.schedule.slots.items():
            if isinstance(node, Named) and year is not None:
                yield ("names", node.name, ""), year, model.value(node, year)
            elif (
                isinstance(node, Step)
                and node.is_random
                and (node not in replaced or model.fit.method == "bayes")
            ):
                cell = model.cells[slot]
                for part, array in {
                    node.method: cell.array,
                    **({} if node.main else cell.state),
                }.items():
                    yield ("steps", node.key, part), year, whole(array, space, node.region)

    @functools.cached_property
    def _arrays(self) -> dict[Slot, tuple[list[Year], Any]]:
        """What a history holds, as unknowns, with a last axis for the years."""
        by_year: dict[Slot, dict[Year, Any]] = defaultdict(dict)
        for slot, year, array in self._recorded():
            by_year[slot][year] = array
        stacked = {
            s: ([*own], np.stack(np.broadcast_arrays(*own.values()), -1))
            for s, own in by_year.items()
        }
        return {
            s: pair
            for s, pair in stacked.items()
            if any(isinstance(x, Scalar) for x in pair[1].flat)
        }

    def _drawn(self, case: Case, estimates: Estimates, most: int) -> list[Any]:
        arrays = [cut(array, self.model.space, case.own) for _, array in self._arrays.values()]
        if estimates.failed:
            return [np.full((*array.shape, 1), math.nan) for array in arrays]
        joint = estimates.joint
        symbols: dict[Scalar, Any] = {
            s: np.append(v[:-1][:most], v[-1]) for s, v in estimates.draws().values.items()
        }
        count = len(next(iter(symbols.values())))
        numbers = joint.restate([each for array in arrays for each in array.flat])
        draws = set(self.model.recorder.draws.values())
        for spare in (s for s in behind(numbers) if s in draws):  # of which the data say nothing
            symbols[spare] = np.append(
                np.random.default_rng([self.seed, spare.order]).standard_normal(count - 1), 0
            )
        found = iter(evaluate(numbers, symbols | {symbol: symbol.value for symbol in joint.data}))
        return [
            np.array([np.broadcast_to(next(found), count) for _ in array.flat]).reshape(
                *array.shape, count
            )
            for array in arrays
        ]

    @functools.cached_property
    def _records(self) -> dict[Slot, xr.DataArray]:
        cells = sum(array.size for _, array in self._arrays.values()) * len(self.estimates)
        most = max(self.memory // (8 * cells), _FEWEST_DRAWS)
        with np.errstate(all="ignore"):
            drawn = [
                self._drawn(*pair, most)
                for pair in zip(self.model.cases, self.estimates, strict=True)
            ]
        records = {}
        for (slot, (years, _)), arrays in zip(
            self._arrays.items(), zip(*drawn, strict=True), strict=True
        ):
            joined = self.over_cases(np.broadcast_arrays(*arrays), YEAR, REPLICATE)
            records[slot] = (
                joined.isel({YEAR: 0}) if years == [None] else joined.assign_coords({YEAR: years})
            )
        return records

    def _history(self, without: Collection[Slot] = ()) -> History:
        parts: dict[str, Any] = {"parameters": {}, "names": {}, "steps": defaultdict(dict)}
        for (kind, key, part), values in self._records.items():
            if (kind, key, part) in without:
                continue
            if part:
                parts[kind][key][part] = values
            else:
                parts[kind][key] = values
        return History(**parts, usable=self.for_each_case([not e.failed for e in self.estimates]))

    @functools.cached_property
    def history(self) -> History:
        return self._history()

    @property
    def history_unobserved(self) -> History:
        """The history, but with the observations' own errors left to be drawn afresh."""
        explained = {scalar for each in self.estimates for scalar in each.joint.explained}
        return self._history(
            [
                slot
                for slot, (_, array) in self._arrays.items()
                if any(isinstance(each, Scalar) and each in explained for each in array.flat)
                and not (slot[0] == "names" and slot[1] in self.model.data)
            ]
        )


def fit_model(
    runner: Runner, request: Request, fit: FitOptions, seed: int, last_year: float = math.inf
) -> Fitted:
    model = Model(runner.graph, request, fit, last_year)
    solvers: list[Any] = [_method(fit)(case) for case in model.cases]
    informed = {
        u.name
        for s in solvers
        for u, _, v in s.case.wanted
        if isinstance(v, Scalar) and v in s.joint.informed
    }
    for name in (name for name in fit.estimate if name not in informed):
        raise InputError("estimate", f'no datum depends on "{name}", so it cannot be estimated.')

    def progress(done: int, total: int) -> None:
        if runner.progress:
            runner.progress(request.name, done, total)

    estimates = [
        s.solve(np.array([datum.value for datum in s.joint.data]), seed, progress) for s in solvers
    ]
    return Fitted(model, solvers, estimates, seed, runner.plan.spec.run.memory * limits.MEGABYTE)


def _method(fit: FitOptions) -> type:
    if fit.method == "ml":
        return Likelihood
    from lifecycle.fitting.posterior import Posterior  # whose sampler is slow to import

    return Posterior
