"""Recording one call of a stage: its arithmetic, or else the density that it states."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn

import attrs
import numpy as np

from lifecycle.engine.nodes.basic import Node
from lifecycle.engine.nodes.cell import Cell
from lifecycle.engine.nodes.draws import Draws, Numbered
from lifecycle.engine.nodes.space import Block, Year
from lifecycle.engine.nodes.step import Step
from lifecycle.errors import SpecError
from lifecycle.inference.symbols.arrays import elementwise, every_path, objects, traced
from lifecycle.inference.symbols.constructors import recorded
from lifecycle.inference.symbols.scalars import Number, Scalar, Tape, apply, value_of
from lifecycle.plugin.fields import Array, Density, InputError, density_of
from lifecycle.plugin.streams import StreamKey

_BLOCK = Block(0, 1)
_ADVICE = (
    "A fit follows NumPy's arithmetic, exp, log, minimum, maximum and where. Write the stage with "
    "those or, if it is random, state its density with lifecycle.density."
)

DrawKey = tuple[StreamKey, Year, int]
"""A stream, a year, and which of that year's draws from it this is."""


class _GeneratorError(Exception):
    """The stage draws from NumPy's generator."""


class _Unknowns(Numbered):
    """A stream whose draws are symbols. Stages that share a stream get the same ones."""

    def __init__(self, recorder: "Recorder", draws: Draws, year: Year) -> None:
        super().__init__(draws)
        self._recorder, self._when = recorder, year

    def normal(self, *, shared: bool = False) -> Array:
        named, shape = self._next(shared=shared)
        symbols = [self._recorder.draw((key, self._when, place)) for key, place in named]
        drawn: Array = traced(np.array(symbols, object).reshape((*shape, 1)))
        return drawn

    def uniform(self, *, shared: bool = False) -> Array:
        drawn: Array = elementwise(functools.partial(apply, "ndtr"), self.normal(shared=shared))
        return drawn

    @property
    def generator(self) -> NoReturn:
        raise _GeneratorError


@attrs.frozen
class Drawn:
    """One year of a stage that states its density. All arrays have the engine's layout."""

    step: Step
    year: Year
    values: Any
    state: Mapping[str, Any]
    log_density: Any
    density: Density
    out_of: Any
    refusals: Sequence[tuple[Any, InputError]]  # each with when it holds


@attrs.define
class Recorder:
    """The unknowns of a model, as its stages are called."""

    tape: Tape = attrs.Factory(Tape)
    draws: dict[DrawKey, Scalar] = attrs.Factory(dict)
    tied: dict[Scalar, Number] = attrs.Factory(dict)  # draws that a free parameter decides
    drawn: list[Drawn] = attrs.Factory(list)
    _by_step: dict[tuple[Step, Year], Drawn | None] = attrs.Factory(dict)
    results: set[Scalar] = attrs.Factory(set)
    opaque: dict[Scalar, SpecError] = attrs.Factory(dict)  # a fault only if the data rest on it

    def draw(self, identity: DrawKey) -> Scalar:
        if identity not in self.draws:
            self.draws[identity] = self.tape.symbol(0.0)
        return self.draws[identity]

    def failed(self, node: Node, cause: SpecError, state: Sequence[str] = ()) -> Cell:
        self.opaque[symbol := self.tape.symbol(1.0)] = cause
        shape = (*node.space.shape(node.dims, node.region), 1)
        return Cell(array := traced(np.full(shape, symbol)), None, dict.fromkeys(state, array))

    def step(self, step: Step, cells: Sequence[Cell], year: Year) -> Cell:
        arrays = step.arrays(cells)
        state = step.state_in(cells)
        try:
            main, stated = step.main or step, density_of(step.stage) if step.is_random else None
            if stated and (main, year) not in self._by_step:
                self._by_step[main, year] = self._by_density(main, arrays, state, year, *stated)
            if not (drawn := self._by_step.get((main, year))):
                return self._by_arithmetic(step, arrays, state, year)
            if step.main:
                return _further_output(step, arrays, state, drawn)
            return Cell(traced(drawn.values), None, drawn.state)
        except InputError as error:
            cause = step.contract.blame(error, year, _BLOCK)
        except _GeneratorError:
            cause = step.binding.failure(
                "draws from the generator, so a fit knows no density for it. State one with "
                "lifecycle.density, or draw with now.random.normal()"
            )
        except Exception as error:
            cause = step.binding.failure(f"cannot be fitted: {str(error).rstrip('.')}. {_ADVICE}")
        return self.failed(step, cause, step.stage.remembers)

    def _by_arithmetic(
        self, step: Step, arrays: Any, state: Mapping[str, Array], year: Year
    ) -> Cell:
        def compute() -> dict[str, Any]:
            when = None if step.once else year
            random = _Unknowns(self, step.draws, when) if step.draws else None
            now = step.now(state, year, random, 1)
            return {"": getattr(step.binding.build(arrays), step.method)(now)} | now._kept

        found, _ = _merged(_paths(step, compute))
        return Cell(found.pop(""), None, found)

    def _by_density(
        self,
        step: Step,
        arrays: Any,
        state: Mapping[str, Array],
        year: Year,
        method: str,
        density: Density,
    ) -> Drawn | None:
        assert step.draws
        space = step.space
        starts = {key: elementwise(value_of, array) for key, array in arrays.items()}
        quiet = step.draws.random(year, _BLOCK, off=True, apart=step.stage.draws_apart)
        first_state = {name: elementwise(value_of, array) for name, array in state.items()}
        start = step.binding.build(starts).step(step.now(first_state, year, quiet, 1))
        start = np.broadcast_to(traced(start), (*step.shape, 1))
        # Scenarios meet the same luck, so they share their symbols.
        start = start[tuple(slice(1 if n in space.scenarios else None) for n in space.labels)]
        low, high = density.range.limits
        values = np.frompyfunc(
            lambda at: self.tape.symbol(at, low, high, whole=density.whole), 1, 1
        )(start)

        def compute() -> dict[str, Any]:
            now = step.now(state, year, None, 1)
            return {
                "": getattr(step.binding.build(arrays), method)(now, traced(values))
            } | now._kept

        paths = _paths(step, compute)
        if any(isinstance(outcome, dict) and outcome[""] is None for _, outcome in paths):
            return None
        shared = set(space.divided(step.dims)) - {*step.per, *step.declared().values()}
        if shared and not step.stage.draws_apart:
            name = min(shared)
            raise InputError(
                "", f'one draw is shared by every {name}. For a fit, add per = ["{name}"].'
            )
        found, refusals = _merged(paths)
        log_density = objects(found.pop(""))
        out_of = objects(arrays[density.out_of, None]) if density.out_of else None
        self.drawn.append(Drawn(step, year, values, found, log_density, density, out_of, refusals))
        return self.drawn[-1]


def _further_output(step: Step, arrays: Any, state: Mapping[str, Array], drawn: Drawn) -> Cell:
    if not step.takes_result:
        raise InputError("", f'a fit cannot follow the further output "{step.method}" of this.')

    def compute() -> dict[str, Any]:
        now, stage = step.now(state, drawn.year, None, 1), step.binding.build(arrays)
        return {"": getattr(stage, step.method)(now, value=traced(drawn.values))}

    return Cell(_merged(_paths(step, compute))[0][""])


def _paths(step: Step, compute: Callable[[], Any]) -> list[tuple[Number, Any]]:
    packages = {base.__module__.partition(".")[0] for base in step.stage.__mro__}
    return recorded(lambda: every_path(compute, InputError), packages - {"lifecycle", "builtins"})


def _merged(
    paths: Sequence[tuple[Number, Any]],
) -> tuple[dict[str, Any], list[tuple[Number, InputError]]]:
    """Join what a stage gives on each way through it, apart from those on which it refuses."""
    refusals = [(taken, outcome) for taken, outcome in paths if isinstance(outcome, InputError)]
    results = [(taken, outcome) for taken, outcome in paths if isinstance(outcome, dict)]
    if not results:
        raise refusals[0][1]
    merged = {name: traced(array) for name, array in results[0][1].items()}
    for taken, outcome in results[1:]:
        choose = functools.partial(apply, "where", taken)
        merged = {name: elementwise(choose, outcome[name], merged[name]) for name in merged}
    return merged, refusals
