"""The node that calls a plugin's stage."""

import functools
import inspect
import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import xarray as xr

from lifecycle.engine.nodes.arithmetic.lags import Ahead
from lifecycle.engine.nodes.basic import Need, Node
from lifecycle.engine.nodes.binding import Binding, InputKey
from lifecycle.engine.nodes.cell import Cell
from lifecycle.engine.nodes.contract import (
    Contract,
    Declared,
    check_dimensions,
    declared_dimensions,
)
from lifecycle.engine.nodes.draws import Draws, Replayed
from lifecycle.engine.nodes.history import History, Record, Series
from lifecycle.engine.nodes.space import Block, Year
from lifecycle.engine.nodes.state import FirstState
from lifecycle.errors import Problem
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.plugin.fields import Array
from lifecycle.plugin.stage import Now, RandomStage, Stage
from lifecycle.plugin.streams import Random, StreamKey
from lifecycle.spec.document import value_key
from lifecycle.spec.lines import Key

_ZERO = Cell(0.0).array


@attrs.define(eq=False, repr=False)
class Step(Node):
    """A stage's result, or one of its further outputs."""

    binding: Binding
    inputs: Mapping[InputKey, Node]
    seed: int
    method: str = "step"
    main: "Step | None" = None  # for a further output, the node that carries the state
    leader: "Step | None" = attrs.field(init=False, default=None)  # the one that `stream` names
    branches: Mapping[str, range] = attrs.field(init=False, factory=dict)
    reads_year: bool = attrs.field(init=False, default=False)
    settled: Mapping[str, xr.DataArray] = attrs.field(init=False, factory=dict)  # by a fit
    history: History | None = attrs.field(init=False, default=None)  # that has its stream's draws
    first_year: int = attrs.field(init=False, default=0)  # in which a choice first picks it
    first_state: FirstState | None = attrs.field(init=False, default=None)

    shape: tuple[int, ...] = attrs.field(init=False)
    ones: tuple[int, ...] = attrs.field(init=False)
    known: Declared = attrs.field(init=False)
    spread: dict[InputKey, tuple[int, ...]] = attrs.field(init=False)
    contract: Contract = attrs.field(init=False)
    draws: Draws | None = attrs.field(init=False, default=None)
    fresh_state: dict[str, Array] = attrs.field(init=False)
    records: dict[str, Record] = attrs.field(init=False)
    scores: dict[Series, Record] = attrs.field(init=False, factory=dict)

    @property
    def stage(self) -> type[Stage]:
        return self.binding.offer.cls

    @functools.cached_property
    def remembers(self) -> bool:
        absent = (f for name, f in self.binding.fields.items() if (name, None) not in self.inputs)
        return bool(set(self.stage.remembers).difference(*(field.carries for field in absent)))

    @property
    def is_random(self) -> bool:
        return issubclass(self.stage, RandomStage)

    @property
    def per(self) -> tuple[str, ...]:
        return tuple(self.binding.options["per"]) if self.is_random else ()

    @property
    def once(self) -> bool:
        return self.is_random and self.binding.options["once"]

    @property
    def key(self) -> Key:
        return value_key(self.binding.entry.key)

    @property
    def stream(self) -> Key:
        if self.main or self.leader:
            return (self.main or self.leader or self).stream
        stated = self.binding.options["stream"] if self.is_random else None
        return tuple(stated.split(".")) if stated else self.key

    @property
    def common_stream(self) -> Key:
        """The stream that the labels of `per` share, even from different branches of a choice."""
        if self.main:
            return self.main.common_stream
        if self.stream != self.key:
            return self.leader.common_stream if self.leader else self.stream
        labels = {at for name in self.per for at in self.branches.get(name, ())}
        return tuple(part for at, part in enumerate(self.key) if at not in labels)

    def declared(self, *, removed: bool | None = None) -> dict[str, str]:
        """Give the dimensions that the stage works across, by the field that names each."""
        return declared_dimensions(self.binding, removed=removed)

    def operands(self) -> Sequence[Node]:
        return [*self.inputs.values(), *filter(None, [(self.main or self).first_state])]

    def infer(self) -> frozenset[str]:
        dims = {*Node.infer(self), *self.per, *self.declared(removed=False).values()}
        dims.update(str(name) for each in self.settled.values() for name in each.dims)
        if self.history:
            dims.update(map(str, self.history.usable.dims))
        if self.is_random:
            dims.add(REPLICATE)
        if self.stage.draws_apart:  # one branch for several rivers still draws for each
            dims.update(n for n, at in self.region.items() if at[1:] and n in self.space.dimensions)
        changes = (self.is_random or self.stage.remembers) and not self.once
        if self.reads_year or (changes and self.space.years):
            dims.add(YEAR)
        return frozenset(dims - set(self.declared(removed=True).values()))

    def prepare(self) -> None:
        space, fields, declared = self.space, self.binding.fields, self.declared()
        check_dimensions(self.binding, self.inputs, self.per, space)
        self.shape = space.shape(self.dims, self.region)
        self.ones = (1,) * (last := len(self.shape) + 1)
        across = {d: (space.axis(d) - last, space.labels[d]) for d in declared.values()}
        drawn = {d: (space.axis(d) - last, space.within(d, self.region)) for d in self.per}
        self.known = drawn | across
        self.contract = Contract(self.binding, space, self.dims, self.region, across)
        self.spread = {}
        for key in self.inputs if declared else ():
            own = fields[key[0]]
            # Every input spans the dimensions of the result. It spans a removed one if it says so.
            along = [
                d
                for name, d in declared.items()
                if name == own.along or not (fields[name].removed or name == own.without)
            ]
            self.spread[key] = (*space.shape(along, self.region), 1)
        if self.is_random:
            self.draws = Draws.of(
                self.seed, self.stream, self.common_stream, self.per, space, self.region
            )
        if self.history and self.draws:
            keys = {*self.draws.keys, self.draws.shared_key}
            self.scores = {
                series: Record(scores, space, self.region)
                for series, scores in self.history.scores.items()
                if series[0] in keys and series[2] == self._is_drawn_yearly
            }
        self.fresh_state = dict.fromkeys(self.stage.remembers, _ZERO)
        self.records = {n: Record(each, space, self.region) for n, each in self.settled.items()}

    def needs(self, year: Year) -> Sequence[Need]:
        needs = [(node, year) for node in self.inputs.values()]
        carrier = self.main or self
        if self.remembers and YEAR in self.dims and year is not None and year > carrier.first_year:
            needs.append((carrier, year - 1))
        elif first := carrier.first_state:
            # A series gives its value of the year before. Any other is as it is in the first.
            needs.append((first, carrier.first_year - (YEAR in first.dims)))
        return needs

    def has_own_replicates(self) -> bool:
        return self.is_random

    def state_in(self, cells: Sequence[Cell]) -> Mapping[str, Array]:
        """Give what the stage remembers from the year before."""
        if len(cells) == len(self.inputs):
            return self.fresh_state
        return {**self.fresh_state, **cells[-1].state}

    def now(self, state: Mapping[str, Array], year: Year, random: Random | None, count: int) -> Now:
        year = self.space.conditions_of(year)
        return Now((*self.shape, count), state, year, random, self.known, dict(state))

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        return self.compute_from(self._random(year, block), cells, year, block)

    def compute_from(
        self, random: Random | None, cells: Sequence[Cell], year: Year, block: Block
    ) -> Cell:
        contract = self.contract
        cells = contract.checked_inputs(cells, year, block)
        arrays, state = self.arrays(cells), self.state_in(cells)
        now = self.now(state, year, random, block.count if REPLICATE in self.dims else 1)
        shape, kept, warnings = now.shape, now._kept, now._warnings
        try:
            with np.errstate(all="ignore"):
                result = getattr(self.binding.build(arrays), self.method)(now)
        except MemoryError:
            raise
        except Exception as error:
            raise contract.blame(error, year, block) from error
        for field, message in (pair for pair in warnings if not self._is_redated(pair[0])):
            block.warnings[Problem(self.binding.place_of(field), message)] = None
        # A further output may depend on none of the inputs.
        result = contract.shaped(result, shape, () if self.main else arrays.values(), year)
        cell = Cell(result, None if self.main else contract.promised_bounds(cells), kept)
        if random and random._has_generated and cell.array.shape[-1:] != shape[-1:] != (1,):
            raise self.binding.failure("gave every replicate the same draw. Pass size=now.shape")
        least, greatest = cell.bounds()
        if not (least > -math.inf and greatest < math.inf):
            read = [*arrays.values(), *state.values()]
            cell = Cell(contract.finite(cell.array, read, year, block), (math.nan, math.nan), kept)
        return self._as_fitted(cell, cells, year, block) if self.records else cell

    def _as_fitted(self, cell: Cell, given: Sequence[Cell], year: Year, block: Block) -> Cell:
        records = self.records
        state = {
            n: records[n].over(a, year, block) if n in records else a for n, a in cell.state.items()
        }
        if self.method in records:
            return Cell(records[self.method].over(cell.array, year, block), None, state)
        # Any other further output would belong to a draw that the fit replaced.
        result = records["step"].at(year, block) if "step" in records else np.array(np.nan)
        if np.isnan(result).all():
            return Cell(cell.array, None, state)
        output = self.from_result(given, result, year, block) if self.takes_result else np.nan
        return Cell(np.where(np.isnan(result), cell.array, output), None, state)

    @functools.cached_property
    def takes_result(self) -> bool:
        """Whether this further output can be worked out from the stage's own result."""
        return "value" in inspect.signature(getattr(self.stage, self.method)).parameters

    def from_result(self, cells: Sequence[Cell], result: Array, year: Year, block: Block) -> Array:
        now, arrays = self.now(self.state_in(cells), year, None, block.count), self.arrays(cells)
        try:
            with np.errstate(all="ignore"):
                return np.asarray(
                    getattr(self.binding.build(arrays), self.method)(now, value=result)
                )
        except Exception as error:
            raise self.contract.blame(error, year, block) from error

    def _is_redated(self, field: str) -> bool:
        """Say whether an input differs between ages only because their years do."""
        node = self.inputs.get((field, None))
        return isinstance(node, Ahead) and node.dims != node.operand.dims

    def _random(self, year: Year, block: Block) -> Random | None:
        if self.draws is None:
            return None
        off = self.space.held_year is not None and not (self.once and self.space.keeps_draws)
        apart = self.stage.draws_apart
        year = year if self._is_drawn_yearly else None
        fresh = self.draws.random(year, block, off=off, apart=apart)
        if not any(record.has(year) for record in self.scores.values()):
            return fresh

        def score_of(key: StreamKey, place: int) -> Array:
            record = self.scores.get((key, place, year is not None))
            return record.at(year, block) if record else np.array(np.nan)

        return Replayed(self.draws, fresh, score_of)

    @property
    def _is_drawn_yearly(self) -> bool:
        return bool(self.space.years) and not self.once

    def arrays(self, cells: Sequence[Cell]) -> dict[InputKey, Array]:
        """Give the inputs in the shapes that the stage's declaration promises."""
        arrays = {key: cell.array for key, cell in zip(self.inputs, cells, strict=False)}
        for key, shape in self.spread.items():
            full = np.broadcast_shapes(arrays[key].shape, shape)
            if arrays[key].shape != full:
                arrays[key] = np.broadcast_to(arrays[key], full)
        if any(array.ndim for array in arrays.values()):
            # A result with no axes then shows that the stage collapsed them.
            return {key: a if a.ndim else a.reshape(self.ones) for key, a in arrays.items()}
        return arrays
