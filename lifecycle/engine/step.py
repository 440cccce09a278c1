"""The node that calls a plugin's stage, and holds it to its declaration."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from lifecycle.engine.binding import Binding, InputKey
from lifecycle.engine.cell import Cell
from lifecycle.engine.changes import value_key
from lifecycle.engine.nodes import Need, Node
from lifecycle.engine.space import Block, Year
from lifecycle.errors import Problem, SpecError, fault, suggest
from lifecycle.labels import REPLICATE, YEAR, Label, fold
from lifecycle.plugin.fields import Array, InputError
from lifecycle.plugin.stage import Now, RandomStage, Stage
from lifecycle.plugin.streams import Random, StreamKey, stream_key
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
    reads_year: bool = attrs.field(init=False, default=False)

    shape: tuple[int, ...] = attrs.field(init=False)
    ones: tuple[int, ...] = attrs.field(init=False)
    limits: list[tuple[int, float, float]] = attrs.field(init=False)
    across: dict[str, tuple[int, tuple[Label, ...]]] = attrs.field(init=False)
    known: dict[str, tuple[int, tuple[Label, ...]]] = attrs.field(init=False)
    spread: dict[InputKey, tuple[int, ...]] = attrs.field(init=False)
    keys: list[StreamKey] = attrs.field(init=False)
    shared_key: StreamKey = attrs.field(init=False)
    draw_shape: tuple[int, ...] = attrs.field(init=False)
    fresh_state: dict[str, Array] = attrs.field(init=False)

    @property
    def stage(self) -> type[Stage]:
        return self.binding.offer.cls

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
    def stream(self) -> Key:
        stated = self.binding.options["stream"] if self.is_random else None
        return tuple(stated.split(".")) if stated else value_key(self.binding.entry.key)

    def declared(self, *, removed: bool | None = None) -> dict[str, str]:
        """Give the dimensions that the stage works across, by the field that names each."""
        return declared_dimensions(self.binding, removed=removed)

    def operands(self) -> Sequence[Node]:
        return list(self.inputs.values())

    def infer(self) -> frozenset[str]:
        dims = {*Node.infer(self), *self.per, *self.declared(removed=False).values()}
        if self.is_random:
            dims.add(REPLICATE)
        changes = (self.is_random or self.stage.remembers) and not self.once
        if self.reads_year or (changes and self.space.years):
            dims.add(YEAR)
        return frozenset(dims - set(self.declared(removed=True).values()))

    def prepare(self) -> None:
        self._check_dimensions()
        space, fields, declared = self.space, self.binding.fields, self.declared()
        self.shape = space.shape(self.dims, self.region)
        self.ones = (1,) * (len(self.shape) + 1)
        self.limits = [
            (position, *fields[field].range.limits)
            for position, (field, _) in enumerate(self.inputs)
            if str(fields[field].range)
        ]
        last = len(space.labels) + 1
        self.across = {d: (space.axis(d) - last, space.labels[d]) for d in declared.values()}
        self.known = {
            d: (space.axis(d) - last, space.within(d, self.region)) for d in self.per
        } | self.across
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
        per = space.ordered(self.per)
        self.draw_shape = space.shape(per, self.region)
        self.keys = [
            stream_key(self.seed, self.stream, sorted(zip(per, labels, strict=True)))
            for labels in itertools.product(*(map(fold, space.within(d, self.region)) for d in per))
        ]
        self.shared_key = stream_key(self.seed, self.stream, [])
        self.fresh_state = dict.fromkeys(self.stage.remembers, _ZERO)

    def _check_dimensions(self) -> None:
        declared, known = self.declared(), self.space.labels
        for field, name in [*declared.items(), *(("per", name) for name in self.per)]:
            if name not in known:
                message = f'there is no dimension "{name}".{suggest(name, known)}'
                if field != "per" and self.binding.entry.child(field).raw is None:
                    message = f'this stage works across "{name}": list it under [dimensions].'
                raise fault(self.binding.place_of(field), message)
        for (name, _), node in self.inputs.items():
            along, without = self.binding.fields[name].along, self.binding.fields[name].without
            if along in declared and declared[along] not in node.dims:
                message = f'this must vary by "{declared[along]}", and it does not.'
                raise fault(self.binding.place_of(name), message)
            if without in declared and declared[without] in node.dims:
                raise fault(
                    self.binding.place_of(name),
                    f'this already varies by "{declared[without]}", which the stage adds. '
                    f"Total it first, with sum(x, {declared[without]}).",
                )

    def needs(self, year: Year) -> Sequence[Need]:
        needs = [(node, year) for node in self.inputs.values()]
        if self.stage.remembers and year is not None and year > self.space.years.start:
            needs.append((self.main or self, year - 1))
        return needs

    def has_own_replicates(self) -> bool:
        return self.is_random

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        for position, low, high in self.limits:
            least, greatest = cells[position].bounds()
            if not (least >= low and greatest <= high):
                self._check_range(position, cells[position].array, year, block)
        arrays = {key: cell.array for key, cell in zip(self.inputs, cells, strict=False)}
        for key, shape in self.spread.items():
            full = np.broadcast_shapes(arrays[key].shape, shape)
            if arrays[key].shape != full:
                arrays[key] = np.broadcast_to(arrays[key], full)
        if any(array.ndim for array in arrays.values()):
            # A result with no axes then shows that the stage collapsed them.
            arrays = {key: a if a.ndim else a.reshape(self.ones) for key, a in arrays.items()}
        state = cells[-1].state if len(cells) > len(arrays) else self.fresh_state
        kept = dict(state)
        warnings: list[tuple[str, str]] = []
        shape = (*self.shape, block.count if REPLICATE in self.dims else 1)
        now = Now(
            shape,
            state,
            self.space.conditions_of(year),
            random := self._random(year, block),
            self.known,
            kept,
            warnings,
        )
        try:
            with np.errstate(all="ignore"):
                result = getattr(self.binding.build(arrays), self.method)(now)
        except MemoryError:
            raise
        except Exception as error:
            raise self._blame(error, year, block) from error
        for field, message in warnings:
            block.warnings[Problem(self.binding.place_of(field), message)] = None
        cell = Cell(self._shaped(result, shape, arrays, year), None, kept)
        if random and random._has_generated and cell.array.shape[-1:] != shape[-1:] != (1,):
            raise self.binding.failure("gave every replicate the same draw. Pass size=now.shape")
        least, greatest = cell.bounds()
        if not (least > -math.inf and greatest < math.inf):
            self._check_finite(cell.array, [*arrays.values(), *state.values()], year, block)
        return cell

    def _random(self, year: Year, block: Block) -> Random | None:
        if not self.is_random:
            return None
        shape = (*self.draw_shape, block.count)
        return Random(
            self.keys,
            shape,
            None if self.once else year,
            block.first,
            off=self.space.held_year is not None,
            apart=self.stage.draws_apart,
            shared_key=self.shared_key,
        )

    def _locate(self, marked: Any, year: Year, block: Block) -> str:
        marked = np.asarray(marked)
        dims = set(self.dims)
        for name, (axis, _) in self.across.items():
            spans = marked.ndim > 0 and marked.shape[axis] > 1
            dims = dims | {name} if spans else dims - {name}
        return self.space.locate(marked, dims, self.region, year, block)

    def _blame(self, error: Exception, year: Year, block: Block) -> SpecError:
        if isinstance(error, InputError):
            where = "" if error.where is None else self._locate(error.where, year, block)
            return self.binding.blame(error, where)
        return self.binding.blame(error, "" if year is None else f" in {year}")

    def _check_range(self, position: int, values: Array, year: Year, block: Block) -> None:
        field, _ = list(self.inputs)[position]
        allowed = self.binding.fields[field].range
        refused = allowed.refuses(values)
        if refused.any():
            value, where = float(values[refused][0]), self._locate(refused, year, block)
            message = f"{allowed.complaint(value)}{where}.{allowed.hint(value)}"
            raise fault(self.binding.place_of(field), message)

    def _shaped(
        self, result: Any, shape: tuple[int, ...], arrays: Mapping[InputKey, Array], year: Year
    ) -> Array:
        array = np.asarray(result)
        if array.dtype.kind not in "fiub":
            got = f"{type(result).__name__}, where an array of numbers"
        elif array.shape == shape or (
            array.ndim == len(shape) and all(map(_fits, array.shape, shape))
        ):
            return array
        elif array.size == 1 and (self.main or all(a.size == 1 for a in arrays.values())):
            return array.reshape(())
        else:
            got = f"an array of shape {array.shape}, where one that broadcasts to {shape}"
        when = "" if year is None else f" in {year}"
        raise self.binding.failure(f"gave the wrong shape{when}: {got} was expected")

    def _check_finite(self, result: Array, read: list[Array], year: Year, block: Block) -> None:
        """Refuse infinity, and any NaN that no missing input explains."""
        wrong = np.isinf(result)
        if not self.stage.may_be_missing:
            missing: Any = functools.reduce(np.logical_or, map(np.isnan, read), np.asarray(False))
            if missing.ndim:
                axes = tuple(axis for axis, _ in self.across.values())
                missing = missing.any(axis=axes, keepdims=True)
            wrong = wrong | (np.isnan(result) & ~missing)
        if wrong.any():
            raise self.binding.failure(
                f"gave {np.broadcast_to(result, wrong.shape)[wrong][0]}"
                f"{self._locate(wrong, year, block)}: an overflow, a division by zero or "
                "a result that is not a number arose in it. Check its inputs there"
            )


def _fits(length: int, expected: int) -> bool:
    return length in (1, expected)


def declared_dimensions(binding: Binding, *, removed: bool | None = None) -> dict[str, str]:
    """Give the dimensions that a stage works across, by the field that names each."""
    return {
        name: binding.options[name]
        for name, field in binding.fields.items()
        if field.kind == "dimension"
        and binding.options.get(name) is not None
        and removed in (None, field.removed)
    }
