"""An analysis as a spec asks for it: the plugin's settings, and those that every analysis has."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import xarray as xr

from lifecycle import limits
from lifecycle.engine.building.builder import Builder, Scope
from lifecycle.engine.building.values import build_value
from lifecycle.engine.nodes.basic import Node
from lifecycle.engine.nodes.binding import Binding, InputKey, bind
from lifecycle.errors import SpecError, fault
from lifecycle.plugin.analysis import Analysis
from lifecycle.plugin.fields import fields_of
from lifecycle.spec.document import Entry
from lifecycle.spec.options import structure_table
from lifecycle.spec.values import Use


@attrs.frozen
class Shared:
    """The keys that every analysis takes."""

    years: tuple[int, int] | None = None
    title: str = ""
    description: str = ""
    show: tuple[str, ...] = ()
    side_by_side: str = ""


SHARED_KEYS = tuple(fields_of(Shared))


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

    @property
    def operands(self) -> list[Node]:
        return [*self.inputs.values(), *self.experiments.values()]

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
        shared = structure_table(Entry(raw, use.entry.key, use.entry.document), Shared)
        years = _years(shared, builder.stated_years, binding)
        if not binding.sound:
            return None
        probe = binding.try_out(xr.DataArray(np.nan))
        try:
            needed = list(probe.years_needed(years))
            return Request(name, binding, shared, inputs, needed, probe, experiments)
        except Exception as error:
            raise binding.blame(error) from error
    except SpecError as error:
        builder.problems.include(error)
        return None


def _years(shared: Shared, whole: range, binding: Binding) -> range:
    if shared.years is None:
        return whole
    first, last = shared.years
    if not whole:
        raise fault(binding.place_of("years"), "the spec has no years. Add [time].")
    if not 0 <= last - first < limits.YEARS or max(abs(first), abs(last)) > limits.CALENDAR:
        raise fault(
            binding.place_of("years"),
            f"expected a first and then a last year, within the limit of {limits.YEARS:,} years.",
        )
    return range(first, last + 1)
