"""Checking a stage with one call, for a plugin's own tests."""

import contextlib
import functools
import math
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import tomli_w
import xarray as xr

from lifecycle.engine.nodes.binding import PluginError
from lifecycle.engine.parallel.cores import Cores
from lifecycle.engine.planning.plan import Plan, make_plan
from lifecycle.engine.running.runner import Runner
from lifecycle.engine.stepping.schedule import Schedule
from lifecycle.errors import Problems, SpecError
from lifecycle.fitting.recording.density_check import disagreement
from lifecycle.fitting.recording.forward_pass import trace
from lifecycle.fitting.recording.stages import Recorder
from lifecycle.fitting.recording.verification import MismatchError, Verifier
from lifecycle.inference.ranges import Support
from lifecycle.inference.symbols.scalars import Scalar, behind, evaluate
from lifecycle.labels import REPLICATE, Label
from lifecycle.plugin.fields import Array, Field, fields_of, outputs_of
from lifecycle.plugin.registry import Offer, Registry, checked
from lifecycle.plugin.stage import Now, RandomStage, Stage

__all__ = ["check_fittable", "check_stage"]

_REPLICATES = 6
_POINTS, _NEAR = 60, 0.04  # a density is tried near the usual inputs alone, since that is slow
_SCALES = (0.5, 1e5)  # times the usual input, since a threshold may lie far above it


def check_stage(
    stage: type[Stage],
    /,
    inputs: Mapping[str, Any] | None = None,
    *,
    dimensions: Mapping[str, Sequence[Label]] | None = None,
    fills_missing: Collection[str] = (),
) -> None:
    """Run a stage in the engine, and raise AssertionError with every rule that it breaks.

    A stage must broadcast, leave its inputs unchanged, keep missing values missing, give a finite
    result or an InputError over its declared ranges, repeat its draws, and give the same result in
    any block size.

    `inputs` are inputs and options as a spec would write them. Required inputs that are left out
    get values from their ranges. `dimensions` are labels for those that the stage works across, by
    default 1, 2 and 3. `fills_missing` names inputs whose gaps the stage is meant to fill.
    """
    bench = _bench(stage, inputs, dimensions)
    failures = list(dict.fromkeys(bench.failures(bench.fields, fills_missing)))
    if failures:
        raise AssertionError("\n- ".join([f"{stage.__name__} breaks these rules:", *failures]))


def check_fittable(
    stage: type[Stage],
    /,
    inputs: Mapping[str, Any] | None = None,
    *,
    dimensions: Mapping[str, Sequence[Label]] | None = None,
) -> None:
    """Raise AssertionError, with the cause, if a fit could not work through this stage.

    The arguments are those of `check_stage`. Each input that is required or given is unknown. What
    a fit records of the stage must equal a plain run, over a wide range of those inputs, and a
    density that it states must be that of its own draws.
    """
    bench = _bench(stage, inputs, dimensions)
    unknown = {
        name: _spread(field, f"score_{name}")
        for name, field in bench.fields.items()
        if field.kind == "input" and (field.required or name in (inputs or {}))
    }
    graph = bench.plan(unknown).graph
    schedule, recorder = Schedule(Problems()), Recorder()
    for year in graph.space.years:
        schedule.slot(graph.named["checked"], year)
    verifier = Verifier(schedule, trace(schedule, recorder), recorder, {})
    failure = f"{stage.__name__} cannot be fitted"
    for cause in recorder.opaque.values():
        raise AssertionError(_explain(cause, failure))
    generator = np.random.default_rng(0)
    for width in (0.0, *np.linspace(0.02, 1, _POINTS)):
        try:
            refusal = verifier.verify(functools.partial(_at_random, recorder, generator, width), 1)
        except MismatchError as error:
            raise AssertionError(_explain(error, failure)) from None
        for drawn in recorder.drawn if width < _NEAR and not refusal else ():
            with contextlib.suppress(SpecError):  # of inputs that it refuses to draw with
                if how := disagreement(drawn.step, verifier.inputs_of(drawn), drawn.year):
                    raise AssertionError(f"{failure}: {how}.")


def _spread(field: Field, score: str) -> str:
    """Write an input that is as given when a normal score is 0, and roams over its range."""
    stated = (field.range.minimum, field.range.above), (field.range.maximum, field.range.below)
    low, high = (next((end for end in ends if end is not None), None) for ends in stated)
    factor = f"exp(4 * {score})"
    if low is not None and high is not None:
        above, below = f"(given - {low!r}) * {factor}", f"({high!r} - given)"
        return f"{low!r} + {high - low!r} * ({above} / ({above} + {below}))"
    end = low if low is not None else high or 0
    return f"{end!r} + (given - {end!r}) * {factor}"


def _at_random(
    recorder: Recorder, generator: np.random.Generator, width: float, scalars: Sequence[Scalar]
) -> list[Any]:
    """Evaluate with about half of the unknowns moved from their starts."""
    together = {v for each in recorder.drawn if each.density.across for v in each.values.flat}
    values: dict[Scalar, Any] = {}
    for symbol in (each for each in behind(scalars) if not each.arguments):
        step = generator.standard_normal() * generator.integers(2)
        support = Support(symbol.low, symbol.high)
        if symbol in together or symbol.can_reach_bound:
            values[symbol] = symbol.value
        elif symbol in set(recorder.draws.values()):
            values[symbol] = width * step
        else:  # a value with a stated density, which moves so that any state does
            values[symbol] = support.bounded(support.free(symbol.value) + 0.5 + step / 2)
    return evaluate(scalars, values)


def _bench(
    stage: type[Stage],
    inputs: Mapping[str, Any] | None,
    dimensions: Mapping[str, Sequence[Label]] | None,
) -> "_Bench":
    fields = fields_of(checked(stage, Stage))
    settings = dict(inputs or {})
    named = (
        settings.get(name, field.default)
        for name, field in fields.items()
        if field.kind == "dimension"
    )
    labels = {name: [1, 2, 3] for name in named if isinstance(name, str)} | dict(dimensions or {})
    for name, field in fields.items():
        if field.kind == "input" and name not in settings and field.default is not None:
            usual = _usual(field) if field.required else field.default
            along = field.along and settings.get(field.along, fields[field.along].default)
            settings[name] = {"by": along, "otherwise": usual} if along else usual
    return _Bench(stage, settings, labels, fields)


def _usual(field: Field) -> float:
    low, high = field.range.limits
    if math.isfinite(high):
        return high - 0.6 * (high - low if math.isfinite(low) else 1)
    return max(low, 0) + 7.5


@attrs.frozen(kw_only=True)
class _Jitter(RandomStage):
    """A number a little under 1."""

    def step(self, now: Now) -> Array:
        return 1 - now.random.uniform() / 10


@attrs.frozen(kw_only=True)
class _Score(RandomStage):
    """A standard normal draw."""

    def step(self, now: Now) -> Array:
        return now.random.normal()


class _RefusedError(Exception):
    """The stage, or a declared range, turned these inputs down, as it may."""


@attrs.define
class _Bench:
    stage: type[Stage]
    settings: Mapping[str, Any]
    dimensions: Mapping[str, Sequence[Label]]
    fields: Mapping[str, Field]

    def plan(
        self, changes: Mapping[str, str], cases: Sequence[float] = (1,), seed: int = 1
    ) -> Plan:
        stage, parameters = dict(self.settings), {"jitter_": {"use": "jitter"}}
        for name, expression in changes.items():
            parameters[f"{name}_"] = stage[name]
            parameters[f"score_{name}"] = {"use": "score"}
            stage[name] = expression.replace("given", f"{name}_")
        outputs = {f"{name}_output": f"checked.{name}" for name in outputs_of(self.stage)}
        spec = {
            "time": {"start": 2001, "end": 2003},
            "run": {"replicates": _REPLICATES, "seed": seed},
            "scenarios": {"case_": list(cases)},
            "dimensions": {name: list(labels) for name, labels in self.dimensions.items()},
            "parameters": parameters,
            "stages": {"checked": {"use": "checked"} | stage} | outputs,
        }
        registry = Registry()
        registry.offers["stage"] += [
            Offer("test", "checked", self.stage),
            Offer("test", "jitter", _Jitter),
            Offer("test", "score", _Score),
        ]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "check.toml").write_text(tomli_w.dumps(spec), "utf-8")
            return make_plan(str(Path(folder, "check.toml")), registry, {}, {})

    def run(
        self,
        changes: Mapping[str, str],
        *,
        cases: Sequence[float] = (1,),
        block: int = 8,
        seed: int = 1,
        noise: bool = True,
    ) -> xr.DataArray:
        """Give every output, with some inputs replaced by expressions of `given` and `case_`."""
        plan = self.plan(changes, cases, seed)
        plan.block_size = block
        plan.graph.space.held_year = None if noise else 2003
        series = Runner(plan, Cores(1)).trajectories(list(plan.spec.stages))
        return series.to_dataarray("output_").broadcast_like(
            xr.DataArray(list(cases), {"case_": list(cases)})
        )

    def failures(
        self, fields: Mapping[str, Field], fills_missing: Collection[str]
    ) -> Iterator[str]:
        try:
            first = self.run({})
        except SpecError as error:
            yield _explain(error, "it must run on its usual inputs")
            return
        if not first.equals(self.run({})):
            yield "it must give the same result when run again. Draw only from `now.random`."
            return
        if issubclass(self.stage, RandomStage) and first.equals(self.run({}, seed=2)):
            yield "its draws must change with the seed. Draw only from `now.random`."
        if issubclass(self.stage, RandomStage):
            if not (first.max(REPLICATE) > first.min(REPLICATE)).any():
                yield "its draws must differ between replicates."
            try:
                self.run({}, noise=False)
            except SpecError as error:
                yield _explain(error, "it must run with the noise off")
                return
        names = [n for n, field in fields.items() if field.kind == "input" and n in self.settings]
        for name in names:
            for scale in _SCALES:
                yield from _guarded(
                    f'it must broadcast over "{name}"', self._broadcasts, name, scale
                )
            yield from _guarded(
                f'it must give the same result in any block size as "{name}" varies',
                self._any_block,
                name,
            )
            if name not in fills_missing:
                rule = (
                    f'it must be missing where "{name}" is, and only there '
                    f'(if it is meant to fill gaps, pass fills_missing=["{name}"])'
                )
                for scale in _SCALES:
                    yield from _guarded(rule, self._keeps_gaps, name, scale)
            if fields[name].ceiling:
                rule = f'it must give from 0 up to "{name}", which is declared as its ceiling'
                for scale in _SCALES:
                    yield from _guarded(rule, self._stays_under, name, scale)
            for edge in _edges(fields[name]):
                rule = f'it must be finite when "{name}" is {edge:g}, or rule that out by its range'
                yield from _guarded(rule, self._is_finite, {name: edge})
        if zeros := {name: 0.0 for name in names if 0 in _edges(fields[name])}:
            yield from _guarded("it must be finite when its inputs are 0", self._is_finite, zeros)

    def _tried(self, changes: Mapping[str, str], **options: Any) -> xr.DataArray:
        # Draws of whole individuals depend on the whole array, so their means are checked.
        try:
            return self.run(changes, noise=not self.stage.draws_apart, **options)
        except SpecError as error:
            if not isinstance(error, PluginError):
                raise _RefusedError from error
            raise

    def _broadcasts(self, name: str, scale: float) -> bool:
        cases, change = (1.0, 0.9, scale), {name: "given * case_"}
        together = self._tried(change, cases=cases)
        return all(
            _same(together.sel(case_=[case]), self._tried(change, cases=[case])) for case in cases
        )

    def _any_block(self, name: str) -> bool:
        if self.stage.draws_apart:
            return True
        one, other = (self._tried({name: "given * jitter_"}, block=size) for size in (8, 2))
        return REPLICATE in one.dims and _same(one, other)

    def _keeps_gaps(self, name: str, scale: float) -> bool:
        varied = self._tried({name: "given * case_ + abs(1 - case_) / 100"}, cases=(1.0, scale))
        gapped = self._tried({name: "where(case_ == 1, given, missing())"}, cases=(1.0, scale))
        usual, moved, gap = varied.isel(case_=0), varied.isel(case_=1), gapped.isel(case_=1)
        return _same(gapped.isel(case_=0), usual) and not (gap.notnull() & (moved != usual)).any()

    def _stays_under(self, name: str, ceiling: float) -> bool:
        result = self._tried({name: f"0 * given + {ceiling!r}"}).sel(output_="checked")
        return not ((result < 0) | (result > ceiling)).any()

    def _is_finite(self, edges: Mapping[str, float]) -> bool:
        # The engine itself refuses a result that is not finite.
        return self._tried({name: f"0 * given + {at!r}" for name, at in edges.items()}) is not None


def _same(one: xr.DataArray, other: xr.DataArray) -> bool:
    one, other = xr.broadcast(one, other)
    return bool(np.allclose(one, other, rtol=1e-12, atol=0, equal_nan=True))


def _edges(field: Field) -> list[float]:
    low, high = field.range.limits
    stated = (bound for bound in (field.range.minimum, field.range.maximum) if bound is not None)
    return sorted({edge for edge in (*stated, 0.0, -1.0) if low <= edge <= high})


def _guarded(rule: str, check: Callable[..., bool], *arguments: Any) -> Iterator[str]:
    try:
        if not check(*arguments):
            yield f"{rule}."
    except _RefusedError:
        return
    except SpecError as error:
        yield _explain(error, rule)


def _explain(error: SpecError, rule: str) -> str:
    cause = " ".join(problem.message for problem in error.problems)
    return "it must not change its inputs." if "read-only" in cause else f"{rule}: {cause}"
