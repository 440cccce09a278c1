"""Holding a plugin's stage to its declaration: its dimensions, its ranges and its result."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from lifecycle.engine.nodes.basic import Node
from lifecycle.engine.nodes.binding import Binding, InputKey
from lifecycle.engine.nodes.cell import Bounds, Cell
from lifecycle.engine.nodes.space import Block, Region, Space, Year
from lifecycle.errors import SpecError, fault, suggest
from lifecycle.labels import Label
from lifecycle.plugin.fields import Array, InputError
from lifecycle.plugin.stage import Stage

Declared = Mapping[str, tuple[int, tuple[Label, ...]]]
"""The axis and the labels of each dimension that a stage works across."""


def declared_dimensions(binding: Binding, *, removed: bool | None = None) -> dict[str, str]:
    """Give the dimensions that a stage works across, by the field that names each."""
    return {
        name: binding.options[name]
        for name, field in binding.fields.items()
        if field.kind == "dimension"
        and binding.options.get(name) is not None
        and removed in (None, field.removed)
    }


def check_dimensions(
    binding: Binding, inputs: Mapping[InputKey, Node], per: Sequence[str], space: Space
) -> None:
    """Refuse a dimension that is not there, and an input that lacks or has one that it may not."""
    declared, known = declared_dimensions(binding), space.labels
    for field, name in [*declared.items(), *(("per", name) for name in per)]:
        if name not in known:
            message = f'there is no dimension "{name}".{suggest(name, known)}'
            if field != "per" and binding.entry.child(field).raw is None:
                message = f'this stage works across "{name}": list it under [dimensions].'
            raise fault(binding.place_of(field), message)
    for (name, _), node in inputs.items():
        along, without = binding.fields[name].along, binding.fields[name].without
        if along in declared and declared[along] not in node.dims:
            message = f'this must vary by "{declared[along]}", and it does not.'
            raise fault(binding.place_of(name), message)
        if without in declared and declared[without] in node.dims:
            raise fault(
                binding.place_of(name),
                f'this already varies by "{declared[without]}", which the stage adds. '
                f"Total it first, with sum(x, {declared[without]}).",
            )


@attrs.define
class Contract:
    """Checks what goes into one stage and what comes out, and names the cell at fault."""

    binding: Binding
    space: Space
    dims: frozenset[str]
    region: Region
    across: Declared
    _limits: list[tuple[int, str, float, float]] = attrs.field(init=False)

    _ceiling: int | None = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        fields = self.binding.fields
        ceilings = (
            at for at, (field, _) in enumerate(self.binding.values) if fields[field].ceiling
        )
        self._ceiling = next(ceilings, None)
        self._limits = [
            (position, field, *fields[field].range.limits)
            for position, (field, _) in enumerate(self.binding.values)
            if str(fields[field].range)
        ]

    def checked_inputs(self, cells: Sequence[Cell], year: Year, block: Block) -> Sequence[Cell]:
        for position, field, low, high in self._limits:
            least, greatest = cells[position].bounds()
            if least >= low and greatest <= high:
                continue
            allowed, values = self.binding.fields[field].range, cells[position].array
            if (refused := allowed.refuses(values)).any():
                value, where = float(values[refused][0]), self._locate(refused, year, block)
                message = f"{allowed.complaint(value)}{where}.{allowed.hint(value)}"
                error = fault(self.binding.place_of(field), message)
                if not self.space.runs_on(year):
                    raise error
                block.forgive(error)
                spared = Cell(np.where(refused, np.nan, values))
                cells = [*cells[:position], spared, *cells[position + 1 :]]
        return cells

    def promised_bounds(self, cells: Sequence[Cell]) -> Bounds | None:
        """Give bounds on the result of `step`, if the declaration settles them."""
        if self._ceiling is None or not all(cell.bounds()[1] < math.inf for cell in cells):
            return None
        return 0.0, cells[self._ceiling].bounds()[1]

    def blame(self, error: Exception, year: Year, block: Block) -> SpecError:
        if isinstance(error, InputError):
            where = "" if error.where is None else self._locate(error.where, year, block)
            return self.binding.blame(error, where)
        return self.binding.blame(error, "" if year is None else f" in {year}")

    def shaped(
        self, result: Any, shape: tuple[int, ...], inputs: Iterable[Array], year: Year
    ) -> Array:
        """Refuse a result that does not fit the shape, or that has lost its inputs' axes."""
        array = np.asarray(result)
        if array.dtype.kind not in "fiub":
            got = f"{type(result).__name__}, where an array of numbers"
        elif array.shape == shape or (
            array.ndim == len(shape) and all(map(_fits, array.shape, shape))
        ):
            return array
        elif array.size == 1 and all(given.size == 1 for given in inputs):
            return array.reshape(())
        else:
            got = f"an array of shape {array.shape}, where one that broadcasts to {shape}"
        when = "" if year is None else f" in {year}"
        raise self.binding.failure(f"gave the wrong shape{when}: {got} was expected")

    def finite(self, result: Array, read: list[Array], year: Year, block: Block) -> Array:
        """Refuse infinity, and any NaN that no missing input explains."""
        if self.space.runs_on(year):
            return np.where(np.isinf(result), np.nan, result)
        wrong, stage = np.isinf(result), self.binding.offer.cls
        if not (issubclass(stage, Stage) and stage.may_be_missing):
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
        return result

    def _locate(self, marked: Any, year: Year, block: Block) -> str:
        marked = np.asarray(marked)
        dims = set(self.dims)
        for name, (axis, _) in self.across.items():
            spans = marked.ndim > 0 and marked.shape[axis] > 1
            dims = dims | {name} if spans else dims - {name}
        return self.space.locate(marked, dims, self.region, year, block)


def _fits(length: int, expected: int) -> bool:
    return length in (1, expected)
