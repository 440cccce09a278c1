"""Programs: lists of loops over one memory, which can be run forwards and backwards."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import numpy.typing as npt

from lifecycle.inference.compiling import machine_code
from lifecycle.inference.compiling.kernels import COPY, Kernel
from lifecycle.plugin.fields import Array

Places = npt.NDArray[np.int32]
"""Positions in a program's memory."""

_SUM_OF_EIGHT = Kernel.of(8, lambda *parts: [sum(parts)])


class Layout:
    """Hands out the places of one memory. All start at zero, but for the constants."""

    def __init__(self) -> None:
        self.size = 0
        self._constants: dict[float, int] = {}

    def new(self, count: int) -> Places:
        self.size += count
        return np.arange(self.size - count, self.size, dtype=np.int32)

    def constant(self, value: float) -> int:
        if value not in self._constants:
            self._constants[value] = int(self.new(1)[0])
        return self._constants[value]

    def memory(self) -> Array:
        memory = np.zeros(self.size)
        memory[list(self._constants.values())] = list(self._constants)
        return memory


@attrs.frozen(eq=False)
class Pass:
    """A kernel over a table. No row reads what another writes, nor a place that is unfinished."""

    kernel: Kernel
    table: Places  # for each row the places of the inputs, and those that the outputs are added to

    @classmethod
    def of(cls, kernel: Kernel, *columns: npt.ArrayLike) -> "Pass":
        return cls(kernel, np.column_stack(np.broadcast_arrays(*columns)).astype(np.int32))

    @property
    def reads(self) -> Places:
        return self.table[:, : self.kernel.inputs]

    @property
    def writes(self) -> Places:
        return self.table[:, self.kernel.inputs :]


def total(layout: Layout, parts: Places) -> tuple[int, list[Pass]]:
    """Add up in eights, since each step of a running total would wait for the last."""
    passes = []
    while len(parts) > 8:
        rows = np.append(parts, [layout.constant(0.0)] * (-len(parts) % 8)).reshape(-1, 8)
        passes.append(Pass.of(_SUM_OF_EIGHT, *rows.T, parts := layout.new(len(rows))))
    place = int(layout.new(1)[0])
    return place, [*passes, Pass.of(COPY, parts, place)]


def split(layout: Layout, inputs: Places, *sections: Sequence[Pass]) -> list["Program"]:
    """Give what need run only once, and then what moves with the inputs in each section."""
    moves = np.zeros(layout.size, bool)
    moves[inputs] = True
    for each in itertools.chain(*sections):
        moves[each.writes[moves[each.reads].any(1)]] = True

    def rows(passes: Iterable[Pass], *, moving: bool) -> Iterator[Pass]:
        for each in passes:
            if (chosen := moves[each.writes].any(1) == moving).any():
                yield each if chosen.all() else Pass(each.kernel, each.table[chosen])

    fixed = Program(rows(itertools.chain(*sections), moving=False))
    return [fixed, *(Program(rows(each, moving=True), moves) for each in sections)]


class Program:
    """Passes in their order. Only the places that `moves` marks need be given slopes."""

    def __init__(self, passes: Iterable[Pass], moves: npt.NDArray[np.bool_] | None = None) -> None:
        self._loops: list[tuple[Kernel, tuple[int, ...], Places]] = []
        for kernel, alike in itertools.groupby(passes, lambda each: each.kernel):
            table = np.ascontiguousarray(np.concatenate([each.table for each in alike]))
            reads = table[:, : kernel.inputs].T
            moving = [at for at, own in enumerate(reads) if moves is None or moves[own].any()]
            if len(table):
                self._loops.append((kernel, tuple(moving), table))

    def __getstate__(self) -> dict[str, Any]:
        return {"_loops": self._loops}  # an address means nothing to another process

    @property
    def work(self) -> int:
        """A measure of the time that a run takes, which is the same on every machine."""
        return sum(table.size for *_, table in self._loops)

    @functools.cached_property
    def forwards(self) -> npt.NDArray[np.uint64]:
        return _listed([((kernel, None), table) for kernel, _, table in self._loops])

    @functools.cached_property
    def backwards(self) -> npt.NDArray[np.uint64]:
        loops = reversed(self._loops)
        return _listed([((kernel, moving), table) for kernel, moving, table in loops if moving])

    def run(self, memory: Array) -> None:
        loops = self.forwards
        machine_code.runner()(len(loops), loops.ctypes.data, memory.ctypes.data, None)

    def run_backwards(self, memory: Array, slopes: Array) -> None:
        """Add to each place's slope what it gets by way of the later places."""
        loops = self.backwards
        machine_code.runner()(len(loops), loops.ctypes.data, memory.ctypes.data, slopes.ctypes.data)


def _listed(loops: Sequence[tuple[machine_code.Loop, Places]]) -> npt.NDArray[np.uint64]:
    addresses = machine_code.addresses([loop for loop, _ in loops])
    words = [(at, len(t), t.ctypes.data) for at, (_, t) in zip(addresses, loops, strict=True)]
    return np.array(words, np.uint64).reshape(-1, 3)


def ragged(starts: Any, counts: Any) -> tuple[Any, Any]:
    """Give every position in some stretches of an array, and which stretch each is in."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return np.arange(len(owners)) + (starts - np.cumsum(counts) + counts)[owners], owners
