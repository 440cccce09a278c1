"""A density that the sampler can call in machine code, with no need of the interpreter."""

import ctypes
import functools

import attrs
import numpy as np

from lifecycle.inference.compiling import machine_code
from lifecycle.inference.compiling.programs import Layout, Pass, Places, Program, split, total
from lifecycle.plugin.fields import Array

# The signatures are nutpie's. Its last argument is the words that `Caller` lays out.
_CALLBACKS = """
%Words = type {i64, ptr, i64, ptr, i64, ptr, ptr, ptr, i64, i64, i64, i64}
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)
declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)

define internal void @copy(ptr %to, i64 %to.at, ptr %from, i64 %from.at, i64 %count) {
  %target = getelementptr double, ptr %to, i64 %to.at
  %source = getelementptr double, ptr %from, i64 %from.at
  %bytes = mul i64 %count, 8
  call void @llvm.memcpy.p0.p0.i64(ptr %target, ptr %source, i64 %bytes, i1 false)
  ret void
}

define internal ptr @forwards(i64 %size, ptr %scores, ptr %given) {
  %words = load %Words, ptr %given
  %count = extractvalue %Words %words, 0
  %loops = extractvalue %Words %words, 1
  %length = extractvalue %Words %words, 4
  %fresh = extractvalue %Words %words, 5
  %values = extractvalue %Words %words, 6
  %first = extractvalue %Words %words, 8
  call void @copy(ptr %values, i64 0, ptr %fresh, i64 0, i64 %length)
  call void @copy(ptr %values, i64 %first, ptr %scores, i64 0, i64 %size)
  call void @run(i64 %count, ptr %loops, ptr %values, ptr null)
  ret ptr %values
}

define i64 @log_density(i64 %size, ptr %scores, ptr %gradient, ptr %result, ptr %given) {
entry:
  %values = call ptr @forwards(i64 %size, ptr %scores, ptr %given)
  %words = load %Words, ptr %given
  %count = extractvalue %Words %words, 2
  %loops = extractvalue %Words %words, 3
  %length = extractvalue %Words %words, 4
  %slopes = extractvalue %Words %words, 7
  %first = extractvalue %Words %words, 8
  %cost.at = extractvalue %Words %words, 9
  %bytes = mul i64 %length, 8
  call void @llvm.memset.p0.i64(ptr %slopes, i8 0, i64 %bytes, i1 false)
  %seed = getelementptr double, ptr %slopes, i64 %cost.at
  store double -1.0, ptr %seed
  call void @run(i64 %count, ptr %loops, ptr %values, ptr %slopes)
  call void @copy(ptr %gradient, i64 0, ptr %slopes, i64 %first, i64 %size)
  %cost.place = getelementptr double, ptr %values, i64 %cost.at
  %cost = load double, ptr %cost.place
  %density = fneg double %cost
  store double %density, ptr %result
  br label %test
test:
  %at = phi i64 [0, %entry], [%next, %more]
  %last = phi double [%cost, %entry], [%slope, %more]
  %zero = fsub double %last, %last
  %is_finite = fcmp oeq double %zero, 0.0
  %is_left = icmp slt i64 %at, %size
  %goes_on = and i1 %is_finite, %is_left
  br i1 %goes_on, label %more, label %exit
more:
  %slope.place = getelementptr double, ptr %gradient, i64 %at
  %slope = load double, ptr %slope.place
  %next = add i64 %at, 1
  br label %test
exit:
  %fault = select i1 %is_finite, i64 0, i64 4
  ret i64 %fault
}

define i64 @keep(i64 %size, i64 %width, ptr %scores, ptr %result, ptr %given) {
  %values = call ptr @forwards(i64 %size, ptr %scores, ptr %given)
  %words = load %Words, ptr %given
  %kept = extractvalue %Words %words, 10
  call void @copy(ptr %result, i64 0, ptr %values, i64 %kept, i64 %width)
  %done = extractvalue %Words %words, 11
  %more = add i64 %done, 1
  %done.place = getelementptr %Words, ptr %given, i32 0, i32 11
  store i64 %more, ptr %done.place
  ret i64 0
}
"""


@attrs.frozen(eq=False)
class Target:
    """Minus a log density, over scores that should be nearly standard normal."""

    program: Program
    memory: Array  # before a run
    size: int
    scores: int  # the first of their places, which follow one another
    cost: int
    unknowns: int  # likewise, for what the scores stand for

    @classmethod
    def of(
        cls,
        layout: Layout,
        passes: list[Pass],
        known: list[tuple[Places, Array]],
        *,
        scores: Places,
        terms: Places,
        unknowns: Places,
    ) -> "Target":
        cost, adding = total(layout, terms)
        fixed, program = split(layout, scores, [*passes, *adding])
        memory = layout.memory()
        for places, values in known:
            memory[places] = values
        fixed.run(memory)
        return cls(program, memory, len(scores), int(scores[0]), cost, int(unknowns[0]))


@functools.cache
def _callbacks() -> list[int]:
    return machine_code.compiled(machine_code.RUN + _CALLBACKS, ["log_density", "keep"])


class Caller:
    """One chain's own memory for a target, which must last as long as any thread that calls it."""

    def __init__(self, target: Target) -> None:
        self.target, (self.log_density, self.keep) = target, _callbacks()
        self._memories = [target.memory, *np.zeros((2, len(target.memory)))]
        loops = target.program.forwards, target.program.backwards
        words = [word for each in loops for word in (len(each), each.ctypes.data)]
        words += [len(target.memory), *(each.ctypes.data for each in self._memories)]
        self.words = np.array([*words, target.scores, target.cost, target.unknowns, 0], np.uint64)

    @property
    def draws_kept(self) -> int:
        return int(self.words[-1])

    def evaluate(self, scores: Array) -> tuple[float, Array]:
        """Give the log density and its gradient."""
        signature = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, *[ctypes.c_void_p] * 4)
        arrays = np.array(scores, float), np.empty(len(scores)), np.empty(1), self.words
        signature(self.log_density)(len(scores), *(each.ctypes.data for each in arrays))
        return float(arrays[2][0]), arrays[1]
