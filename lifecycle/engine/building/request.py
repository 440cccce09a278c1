"""An analysis as a spec asks for it: the plugin's settings, and those that every analysis has."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np
import xarray as xr

from lifecycle import limits
from lifecycle.engine.building.builder import Builder, Scope
from lifecycle.engine.building.values import build_value
from lifecycle.engine.nodes.basic import Node, Unknown
from lifecycle.engine.nodes.binding import Binding, InputKey, bind
from lifecycle.errors import SpecError, fault, suggest
from lifecycle.plugin.analysis import Analysis, Context
from lifecycle.plugin.fields import fields_of
from lifecycle.results.messages import Message
from lifecycle.spec.document import Entry
from lifecycle.spec.lines import Key
from lifecycle.spec.options import structure_table
from lifecycle.spec.values import Use


@attrs.frozen
class Shared:
    """The keys that every analysis takes."""

    years: tuple[int, int] | str | None = None
    title: str = ""
    description: str = ""
    show: tuple[str, ...] = ()
    side_by_side: str = ""
    given: str = ""
    checked_by: tuple[str, ...] = ()


SHARED_KEYS = tuple(fields_of(Shared))


class ModelAnalysis(Analysis):
    """An analysis of the model itself and not of its values, as a fit is."""

    __slots__ = ()
    slow = True
    reads_years: ClassVar[bool] = False  # of its own, when it is given a fit

    def names_read(self) -> Mapping[str, Sequence[str]]:
        """Give, by field, the stages that it reads though they are not among its inputs."""
        return {}

    def keys_estimated(self, graph: Any) -> Mapping[str, Key]:
        """Give the values of the graph that it estimates. Other analyses can be `given` these."""
        return {}

    def check_fit(self, fit: Any) -> None:
        """Refuse the keys of the fit that this is given, if they do not suit it."""

    def try_model(self, runner: Any, request: "Request") -> None:
        """Find the faults that take no long computation to find."""

    def examine(self, runner: Any, request: "Request", context: Context) -> xr.DataTree:
        """Give the table, in the place of `analyse`."""
        raise NotImplementedError


@attrs.frozen(eq=False)
class Request:
    """One entry of [analyses], ready to run."""

    name: str
    binding: Binding
    shared: Shared
    inputs: Mapping[InputKey, Node]
    years: Sequence[int]
    probe: Analysis  # an instance with no real inputs, to answer questions about the options
    experiments: Mapping[str, Node] = attrs.Factory(dict)
    further: Sequence[Node] = ()  # the fit that it is given, or the stages that it fits

    @property
    def operands(self) -> list[Node]:
        return [*self.inputs.values(), *self.experiments.values(), *self.further]

    @property
    def imposed(self) -> str | None:
        """The option that names a value which all of its trials replace, if it has one."""
        return next((f.imposes for f in self.binding.fields.values() if f.imposes), None)

    @property
    def pool(self) -> tuple[str, ...]:
        """The dimensions that it pools."""
        field = self.binding.fields.get("pool")
        pool = self.binding.options.get("pool") if field and field.kind == "dimension" else None
        return (pool,) if isinstance(pool, str) else tuple(dict.fromkeys(pool or ()))

    @property
    def weights(self) -> Node | None:
        """How much each label that it pools counts, if it says."""
        return self.inputs.get(("weights", None))

    @property
    def has_scores(self) -> bool:
        return type(self.probe).scores is not Analysis.scores


def build_request(name: str, use: Use, builder: Builder) -> Request | None:
    """Bind an analysis and make the nodes of its inputs."""
    binding = bind(use, "analysis", builder.registry, builder.problems, SHARED_KEYS)
    if binding is None:
        return None
    scope = Scope(use.entry.place, in_analysis=True)
    inputs = {key: build_value(builder, value, scope) for key, value in binding.values.items()}
    experiments = {
        key: build_value(builder, value, scope) for key, value in binding.experiments.items()
    }
    builder.bound.append((binding, inputs))
    try:
        raw = {key: use.entry.raw[key] for key in SHARED_KEYS if key in use.entry.raw}
        for key in {"given", "checked_by"}.intersection(binding.fields):
            raw.pop(key, None)  # a plugin's own field keeps its name
        shared = structure_table(Entry(raw, use.entry.key, use.entry.document), Shared)
        years = _years(shared, builder, binding)
        if not binding.sound:
            return None
        probe = binding.try_out(xr.DataArray(np.nan))
        further = _further(builder, binding, shared, probe)
        try:
            if shared.years is None and probe.counts_over_years():
                years = _after_the_fit(years, shared, builder, binding)
            needed = list(probe.years_needed(years))
            return Request(name, binding, shared, inputs, needed, probe, experiments, further)
        except Exception as error:
            raise binding.blame(error) from error
    except SpecError as error:
        builder.problems.include(error)
        return None


def _further(builder: Builder, binding: Binding, shared: Shared, probe: Analysis) -> list[Node]:
    nodes: list[Node] = []
    known = builder.spec.analyses
    for key, named in (("given", filter(None, [shared.given])), ("checked_by", shared.checked_by)):
        for name in (name for name in named if name not in known):
            message = f'there is no analysis "{name}".{suggest(name, known)}'
            raise fault(binding.place_of(key), message)
    if shared.given and shared.given not in builder.sources.results:
        nodes.append(builder.add(Unknown, Scope(binding.place_of("given"))))
        builder.waiting[nodes[0]] = shared.given
    for field, names in probe.names_read().items() if isinstance(probe, ModelAnalysis) else ():
        for name in names:
            if name not in builder.named:
                message = f'there is no stage "{name}".{suggest(name, builder.named)}'
                raise fault(binding.place_of(field), message)
            nodes.append(builder.named[name])
    return nodes


def _after_the_fit(years: range, shared: Shared, builder: Builder, binding: Binding) -> range:
    history = builder.changes.history
    if not history or history.fit != shared.given or history.last_year is None:
        return years
    if future := range(max(years.start, history.last_year + 1), years.stop):
        return future
    message = Message(
        "there are no years after the fit's last, {year}, so this is of the fitted years alone. "
        'To project, set time.end. If the past is meant, state "years".',
        year=history.last_year,
    )
    builder.problems.warn(binding.entry.place, message)
    return years


def _years(shared: Shared, builder: Builder, binding: Binding) -> range:
    whole, known = builder.stated_years, builder.sources.data.years
    if shared.years is None:
        return whole
    if shared.years == "data":
        return range(min(known), max(known) + 1) if known else whole
    if not whole:
        raise fault(binding.place_of("years"), "the spec has no years. Add [time].")
    if isinstance(shared.years, str):
        years = builder.years_of(shared.years, binding.place_of("years"))
        first, last = years[0], years[-1]
    else:
        first, last = shared.years
    if not 0 <= last - first < limits.YEARS or max(abs(first), abs(last)) > limits.CALENDAR:
        raise fault(
            binding.place_of("years"),
            f"expected a first and then a last year, within the limit of {limits.YEARS:,} years.",
        )
    return range(first, last + 1)
