"""Kernels as loops in machine code, by way of LLVM. No compiler need be installed.

A loop takes each row of a table in turn. The row says where in memory the kernel's inputs are, and
where to add its outputs. A backward loop takes the same rows last first, and passes slopes from the
outputs to the inputs. Slopes lie in a second memory of the same layout.
"""

import ctypes
import functools
import struct
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import casadi
import llvmlite.binding as llvm

from lifecycle.inference.compiling.kernels import Kernel

Loop = tuple[Kernel, tuple[int, ...] | None]
"""A kernel and, for its backward loop, the inputs that are given slopes."""

_LOCK = threading.RLock()
_ADDRESSES: dict[Loop, int] = {}
_ENGINES: list[Any] = []  # which own the code

_FUNCTIONS = {
    **{name: f"llvm.{name}.f64" for name in ("exp", "log", "sqrt", "sin", "cos", "floor", "fabs")},
    "tanh": "tanh",
    "erf": "erf",
}
_OF_TWO = {
    **dict.fromkeys(("pow", "constpow"), "llvm.pow.f64"),
    "fmin": "llvm.minnum.f64",
    "fmax": "llvm.maxnum.f64",
    "copysign": "llvm.copysign.f64",
}
_TESTS = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "une"}
_AS_NUMBER = "{r} = select i1 {r}.t, double 1.0, double 0.0"
_BOTH_TRUE = "{r}.a = fcmp une double {a}, 0.0\n{r}.b = fcmp une double {b}, 0.0\n"
_BY_NAME = {
    **{name: f"{{r}} = f{name} double {{a}}, {{b}}" for name in ("add", "sub", "mul", "div")},
    **{name: f"{{r}} = call double @{f}(double {{a}})" for name, f in _FUNCTIONS.items()},
    **{n: f"{{r}} = call double @{f}(double {{a}}, double {{b}})" for n, f in _OF_TWO.items()},
    **{n: f"{{r}}.t = fcmp {test} double {{a}}, {{b}}\n{_AS_NUMBER}" for n, test in _TESTS.items()},
    **{n: f"{_BOTH_TRUE}{{r}}.t = {n} i1 {{r}}.a, {{r}}.b\n{_AS_NUMBER}" for n in ("and", "or")},
    "not": "{r}.t = fcmp oeq double {a}, 0.0\n" + _AS_NUMBER,
    "if_else_zero": "{r}.t = fcmp une double {a}, 0.0\n"
    "{r} = select i1 {r}.t, double {b}, double 0.0",
    "sign": "{r}.t = fcmp one double {a}, 0.0\n"
    "{r}.s = call double @llvm.copysign.f64(double 1.0, double {a})\n"
    "{r} = select i1 {r}.t, double {r}.s, double {a}",
    "erfinv": "{r} = call double @inverse_erf(double {a})",
    "neg": "{r} = fneg double {a}",
    "sq": "{r} = fmul double {a}, {a}",
    "twice": "{r} = fadd double {a}, {a}",
    "inv": "{r} = fdiv double 1.0, {a}",
}
_INSTRUCTIONS = {getattr(casadi, f"OP_{name.upper()}"): text for name, text in _BY_NAME.items()}

_DECLARATIONS = "\n".join(
    [
        *(f"declare double @{name}(double)" for name in _FUNCTIONS.values()),
        *(f"declare double @{name}(double, double)" for name in dict.fromkeys(_OF_TWO.values())),
    ]
)

_INVERSE_ERF = """
declare double @lifecycle_ndtri(double, i32)
define internal double @inverse_erf(double %x) {
  %twice = fadd double %x, 1.0
  %share = fmul double %twice, 0.5
  %score = call double @lifecycle_ndtri(double %share, i32 0)
  %result = fmul double %score, 0x3FE6A09E667F3BCD
  ret double %result
}
"""

_LOOP = """
define void @loop{number}(i64 %rows, ptr noalias %table, ptr %values, ptr %slopes) {{
entry:
  %last = sub i64 %rows, 1
  br label %body
body:
  %done = phi i64 [0, %entry], [%next, %end]
  %row = {row}
  %entries = getelementptr [{width} x i32], ptr %table, i64 %row
{body}
  br label %end
end:
  %next = add i64 %done, 1
  %more = icmp slt i64 %next, %rows
  br i1 %more, label %body, label %exit
exit:
  ret void
}}
"""

# A list of loops is three words for each: its address, its number of rows, and its table.
RUN = """
define void @run(i64 %count, ptr %loops, ptr %values, ptr %slopes) {
entry:
  br label %test
test:
  %at = phi i64 [0, %entry], [%next, %body]
  %more = icmp slt i64 %at, %count
  br i1 %more, label %body, label %exit
body:
  %place = getelementptr {ptr, i64, ptr}, ptr %loops, i64 %at
  %loop = load {ptr, i64, ptr}, ptr %place
  %code = extractvalue {ptr, i64, ptr} %loop, 0
  %rows = extractvalue {ptr, i64, ptr} %loop, 1
  %table = extractvalue {ptr, i64, ptr} %loop, 2
  call void %code(i64 %rows, ptr %table, ptr %values, ptr %slopes)
  %next = add i64 %at, 1
  br label %test
exit:
  ret void
}
"""


@functools.cache
def _prepare() -> None:
    """C's library has no inverse of erf, so SciPy's stands in."""
    from scipy import LowLevelCallable
    from scipy.special import cython_special

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    capsule = LowLevelCallable.from_cython(cython_special, "ndtri")
    address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    llvm.add_symbol("lifecycle_ndtri", address_in(capsule.function, capsule.signature.encode()))


def compiled(source: str, names: Sequence[str]) -> list[int]:
    """Give the addresses of some functions, which last as long as the process."""
    with _LOCK:
        _prepare()
        # For any processor of this family, so that a cluster's workers all give the same digits.
        machine = llvm.Target.from_default_triple().create_target_machine(opt=1, jit=True)
        module = llvm.parse_assembly(source)
        module.triple = llvm.get_process_triple()
        _ENGINES.append(engine := llvm.create_mcjit_compiler(module, machine))
        engine.finalize_object()
        return [engine.get_function_address(name) for name in names]


@functools.cache
def runner() -> Any:
    """Give the function that runs a list of loops. Other threads go on meanwhile."""
    signature = ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * 3)
    return signature(*compiled(RUN, ["run"]))


def addresses(loops: Sequence[Loop]) -> list[int]:
    with _LOCK:
        if new := [loop for loop in dict.fromkeys(loops) if loop not in _ADDRESSES]:
            each = (_source(at, *loop) for at, loop in enumerate(new))
            source = "".join([_DECLARATIONS, _INVERSE_ERF, *each])
            names = [f"loop{at}" for at in range(len(new))]
            _ADDRESSES.update(zip(new, compiled(source, names), strict=True))
        return [_ADDRESSES[loop] for loop in loops]


def _source(number: int, kernel: Kernel, moving: tuple[int, ...] | None) -> str:
    inputs, outputs = range(kernel.inputs), range(kernel.inputs, kernel.inputs + kernel.outputs)
    lines = [line for at in (*inputs, *outputs) for line in _read_entry(at)]
    if moving is not None:
        lines += [line for at in outputs for line in _load("slopes", at, f"%input{at}")]
        lines += _skip_if_all_zero([f"%input{at}" for at in outputs])
    lines += [line for at in inputs for line in _load("values", at, f"%input{at}")]
    arithmetic, results = _arithmetic(
        kernel.forward() if moving is None else kernel.backward(moving)
    )
    lines += arithmetic
    for at, result in zip(outputs if moving is None else moving, results, strict=True):
        lines += _load("values" if moving is None else "slopes", at, f"%old{at}")
        lines += [f"%new{at} = fadd double %old{at}, {result}"]
        lines += [f"store double %new{at}, ptr %old{at}.place"]
    row = "add i64 %done, 0" if moving is None else "sub i64 %last, %done"
    return _LOOP.format(number=number, row=row, width=outputs.stop, body="\n".join(lines))


def _read_entry(at: int) -> Iterator[str]:
    yield f"%entry{at}.place = getelementptr i32, ptr %entries, i64 {at}"
    yield f"%entry{at}.short = load i32, ptr %entry{at}.place"
    yield f"%entry{at} = zext i32 %entry{at}.short to i64"


def _load(memory: str, at: int, name: str) -> Iterator[str]:
    yield f"{name}.place = getelementptr double, ptr %{memory}, i64 %entry{at}"
    yield f"{name} = load double, ptr {name}.place"


def _skip_if_all_zero(slopes: Sequence[str]) -> Iterator[str]:
    """A value that nothing reads, as on one side of a `where`, must not pass on a NaN."""
    found = "false"
    for slope in slopes:
        yield f"{slope}.matters = fcmp une double {slope}, 0.0"
        yield f"{slope}.any = or i1 {found}, {slope}.matters"
        found = f"{slope}.any"
    yield f"br i1 {found}, label %work, label %end\nwork:"


def _arithmetic(function: Any) -> tuple[list[str], list[str]]:
    """Give a CasADi function's instructions, and the names of its results."""
    lines: list[str] = []
    held: dict[int, str] = {}
    results = [""] * function.nnz_out(0)
    for at in range(function.n_instructions()):
        operation = function.instruction_id(at)
        read, written = function.instruction_input(at), function.instruction_output(at)
        if operation == casadi.OP_OUTPUT:
            results[written[1]] = held[read[0]]
        elif operation == casadi.OP_INPUT:
            held[written[0]] = f"%input{read[1]}"
        elif operation == casadi.OP_CONST:
            held[written[0]] = "0x" + struct.pack(">d", function.instruction_constant(at)).hex()
        else:
            names = {"r": f"%r{at}", "a": held[read[0]], "b": held[read[-1]]}
            lines.append(_INSTRUCTIONS[operation].format(**names))
            held[written[0]] = names["r"]
    return lines, results
