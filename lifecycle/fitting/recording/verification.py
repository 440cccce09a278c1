"""Holding a recording to a plain run: each step is done again in numbers, on the same draws."""

import copy
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from lifecycle.engine.nodes.basic import Need, Node
from lifecycle.engine.nodes.cell import Cell
from lifecycle.engine.nodes.draws import Replayed
from lifecycle.engine.nodes.space import Block, Year
from lifecycle.engine.nodes.step import Step
from lifecycle.engine.stepping.schedule import Schedule, Task
from lifecycle.errors import SpecError
from lifecycle.fitting.recording.densities import joint_of
from lifecycle.fitting.recording.forward_pass import Replaced
from lifecycle.fitting.recording.model import Case, Model
from lifecycle.fitting.recording.points import Points
from lifecycle.fitting.recording.stages import Drawn, Recorder
from lifecycle.inference.joint import Joint
from lifecycle.inference.symbols.scalars import Scalar, behind, evaluate
from lifecycle.labels import REPLICATE
from lifecycle.plugin.fields import Array, InputError, density_of
from lifecycle.plugin.streams import StreamKey

_CLOSE = 1e-6
_OFF_A_TIE = 1e-9  # so that no point lies where a comparison turns on the last digit
_FAR_TAIL = 6.0  # a normal score past which a uniform draw has lost too many digits
_ADVICE = (
    "In a fit a true condition is the number 1, so write a | b for either, and not a + b. "
    "lifecycle.testing.check_fittable tries a stage for such slips"
)

Evaluate = Callable[[Sequence[Scalar]], Sequence[Any]]
"""Gives the values of recorded scalars, each as a number or as a vector with one for each point."""


class MismatchError(SpecError):
    """The recording of a stage is not the stage."""


def checked_joints(model: Model) -> list[Joint]:
    """Give each case's joint density, once its recording has been found right at the start."""
    pairs = [(case, joint_of(case)) for case in model.cases]
    informed = {
        unknown.name
        for case, joint in pairs
        for unknown, _, value in case.wanted
        if isinstance(value, Scalar) and value in joint.informed
    }
    # What is idle here may serve a structure that --only leaves out, or years that are dropped.
    is_whole = not (model.is_cut_short or any(model.space.unselected.values()))
    for name in (name for name in model.fit.estimate or () if is_whole and name not in informed):
        raise InputError("estimate", f'no datum depends on "{name}", so it cannot be estimated.')
    for case, joint in pairs:
        start = np.array([joint.density.start_of(symbol) for symbol in joint.density.unknowns])
        steps = np.random.default_rng(0).standard_normal((len(start), 4)) * [0, 0.01, 0.01, 0.1]
        verify_at(case, joint, start[:, None] + steps)
    return [joint for _, joint in pairs]


def verify_at(case: Case, joint: Joint, points: Array) -> SpecError | None:
    """Verify a case with its unknowns at each column of values."""
    points = points + _OFF_A_TIE * np.random.default_rng(0).standard_normal(points.shape)
    model = case.model

    def at_points(scalars: Sequence[Scalar]) -> list[Any]:
        numbers = joint.restate(scalars)
        leaves = (each for each in behind(numbers) if not each.arguments)
        values = {leaf: leaf.value for leaf in leaves if leaf not in model.recorder.opaque}
        return evaluate(numbers, values | dict(zip(joint.density.unknowns, points, strict=True)))

    verifier = Verifier(model.schedule, model.cells, model.recorder, case.own, joint.informed)
    return verifier.verify(at_points, points.shape[1])


@attrs.define
class Verifier:
    """Compares at `count` points at once. `chosen` keeps to one label of some scenarios."""

    schedule: Schedule
    cells: Sequence[Cell]
    recorder: Recorder
    chosen: Mapping[str, int]
    informed: Collection[Scalar] = ()  # wherever they stand, since the data rest on them
    _points: Points = attrs.field(init=False)
    _block: Block = attrs.field(init=False)

    def verify(self, values_of: Evaluate, count: int) -> SpecError | None:
        """Raise where the two differ. Give the first fault for which a plain run would stop."""
        tasks = self.schedule.tasks
        drawn: dict[Need, Drawn] = {(each.step, each.year): each for each in self.recorder.drawn}
        held = [(t.node, a) for t, c in zip(tasks, self.cells, strict=True) for a in _arrays(c)]
        held += [(d.step, array) for d in drawn.values() for array in (d.log_density, d.values)]
        scalars = list(self.recorder.draws.values())
        for node, array in (pair for pair in held if pair[1].dtype.hasobject):
            pairs = zip(np.asarray(array).flat, self._in_case(node, array).flat, strict=True)
            scalars += [
                x for x, is_in in pairs if isinstance(x, Scalar) and (is_in or x in self.informed)
            ]
        scalars = list(dict.fromkeys(scalars))
        with np.errstate(all="ignore"):
            values = dict(zip(scalars, values_of(scalars), strict=True))
        self._points, self._block = Points(values, count, tasks[0].node.space), Block(0, count)
        plain, refusal = list(map(self._points.cell, self.cells)), None
        for task, cell, recorded in zip(tasks, self.cells, plain, strict=True):
            given = [plain[slot] for slot in task.arguments]
            if isinstance(task.node, Replaced) or not self._rests_on_unknowns(task, cell):
                continue
            try:
                with np.errstate(all="raise", under="ignore"):
                    main = task.node.main if isinstance(task.node, Step) else None
                    self._check(task, given, recorded, drawn.get((main or task.node, task.year)))
            except MismatchError:
                raise
            except SpecError as error:
                refusal = refusal or error
        return refusal

    def inputs_of(self, drawn: Drawn) -> list[Cell]:
        """Give a stage's inputs and state in numbers, at the points that were last verified."""
        task = self.schedule.tasks[self.schedule.slots[drawn.step, drawn.year]]
        return [self._points.cell(self.cells[slot]) for slot in task.arguments]

    def _rests_on_unknowns(self, task: Task, cell: Cell) -> bool:
        arrays = [a for c in (cell, *(self.cells[s] for s in task.arguments)) for a in _arrays(c)]
        first = np.asarray(cell.array).flat[0]
        is_opaque = isinstance(first, Scalar) and first in self.recorder.opaque
        return not is_opaque and any(array.dtype.hasobject for array in arrays)

    def _in_case(self, node: Node, array: Any) -> Any:
        is_in = np.ones(array.shape, bool)
        for name, at in self.chosen.items() if array.ndim else ():
            axis = node.space.axis(name)
            labels = np.array(node.region.get(name, range(array.shape[axis])))
            if name in node.region or len(labels) > 1:
                others = labels != at if array.shape[axis] > 1 else [at not in labels]
                np.moveaxis(is_in, axis, 0)[others] = False
        return is_in

    def _check(self, task: Task, given: list[Cell], recorded: Cell, drawn: Drawn | None) -> None:
        node, year, is_usual = task.node, task.year, np.ones(self._block.count, bool)
        if isinstance(node, Step):
            node = copy.copy(node)
            node.dims |= {REPLICATE}  # as the points are, even if it is not random
        if isinstance(node, Step) and node.main and drawn:
            output = node.from_result(given, self._points.array(drawn.values), year, self._block)
            self._compare(node, year, recorded.array, output)
            return
        if isinstance(node, Step) and drawn:
            self._check_density(node, given, recorded, drawn)
            return
        if isinstance(node, Step) and node.draws:
            random = self._replayed(node, year, is_usual)
            plain = node.compute_from(random, given, year, self._block)
        else:
            plain = node.compute(given, year, self._block)
        largest = max((np.fmax.reduce(np.abs(c.array), None, initial=0) for c in given), default=0)
        for name, array in {"": plain.array, **plain.state}.items():
            other = recorded.state.get(name, array) if name else recorded.array
            self._compare(node, year, np.where(is_usual, other, np.nan), array, largest)

    def _replayed(self, step: Step, year: Year, is_usual: Any) -> Replayed:
        assert step.draws
        when = None if step.once else year

        def score_of(key: StreamKey, place: int) -> Array:
            score = self._points.number(self.recorder.draws.get((key, when, place), np.nan))
            is_usual[:] &= np.abs(score) < _FAR_TAIL
            return np.asarray(score, float)

        fresh = step.draws.random(when, self._block, off=False, apart=step.stage.draws_apart)
        return Replayed(step.draws, fresh, score_of)

    def _check_density(self, step: Step, given: list[Cell], recorded: Cell, drawn: Drawn) -> None:
        step.contract.checked_inputs(given, drawn.year, self._block)
        density, state = plain_density(step, given, recorded.array, drawn.year, self._block)
        self._compare(step, drawn.year, self._points.array(drawn.log_density), density)
        for name, array in state.items():
            self._compare(step, drawn.year, recorded.state[name], array)
        if not step.remembers:
            return
        own = step.compute(given, drawn.year, self._block)
        _, state = plain_density(step, given, own.array, drawn.year, self._block)
        for name, array in state.items():
            if _differ(array, own.state[name], 0.0).any():
                error = step.binding.failure(
                    f'cannot be fitted: for the same value, its density keeps another "{name}" '
                    "than its step does. A fit calls the density alone, so it must keep the "
                    "stage's state too, with now.keep"
                )
                raise MismatchError(*error.problems)

    def _compare(
        self, node: Node, year: Year, recorded: Array, plain: Array, largest: float = 0.0
    ) -> None:
        recorded, plain = np.broadcast_arrays(recorded, plain)
        wrong = _differ(recorded, plain, largest)
        if not (wrong := wrong & self._in_case(node, wrong) if wrong.ndim > 1 else wrong).any():
            return
        when = "" if year is None else f" in {year}"
        cause = (
            f"cannot be fitted: a fit's arithmetic gives {recorded[wrong][0]:.7g}{when}, where a "
            f"plain run on the same draws gives {plain[wrong][0]:.7g}"
        )
        if isinstance(node, Step):
            raise MismatchError(*node.binding.failure(f"{cause}. {_ADVICE}").problems)
        raise MismatchError(*node.refusal(f"this {cause}. Write it another way.").problems)


def plain_density(
    step: Step, given: Sequence[Cell], value: Array, year: Year, block: Block
) -> tuple[Any, Mapping[str, Array]]:
    """Give the log density that a stage states for a value, and the state that it then keeps."""
    stated = density_of(step.stage)
    assert stated
    now = step.now(step.state_in(given), year, None, block.count)
    try:
        with np.errstate(all="ignore"):
            return getattr(step.binding.build(step.arrays(given)), stated[0])(now, value), now._kept
    except InputError as error:
        raise step.contract.blame(error, year, block) from error


def _arrays(cell: Cell) -> list[Any]:
    return [cell.array, *cell.state.values()]


def _differ(recorded: Array, plain: Array, largest: float) -> Any:
    """What one of them lacks is a point outside the model, or a label of another case."""
    with np.errstate(all="ignore"):
        allowed = _CLOSE * np.abs(plain) + 1e-9 + 1e-12 * largest
        return np.isfinite(recorded + plain) & (np.abs(recorded - plain) > allowed)
