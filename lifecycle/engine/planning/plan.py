"""A spec and its data, checked and ready to run."""

import itertools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs
import xarray as xr

from lifecycle import limits
from lifecycle.data.collection import Data, read_data
from lifecycle.data.tables import Table
from lifecycle.engine.building.builder import Builder
from lifecycle.engine.building.graph import Graph, build_graph
from lifecycle.engine.building.sources import Sources
from lifecycle.engine.checking.checks import check_graph, example_entries
from lifecycle.engine.nodes.arithmetic.across import Sum
from lifecycle.engine.nodes.basic import Node, upstream
from lifecycle.engine.nodes.changes import Changes
from lifecycle.engine.nodes.space import Space
from lifecycle.errors import Place, Problems, suggest
from lifecycle.labels import REPLICATE, Label, fold, positions
from lifecycle.plugin.registry import Registry
from lifecycle.results.messages import Message, Notice
from lifecycle.spec.lines import format_key
from lifecycle.spec.loading import find_spec, load_document
from lifecycle.spec.model import Spec, read_spec
from lifecycle.spec.parts.gathering import gather_parts
from lifecycle.spec.presentation import warn_of_unknown_words
from lifecycle.walking import reachable

# The widest stage of one year of a block. Smaller blocks suit the cache a little better, but then
# threads spend their time handing the interpreter to one another.
_CACHE_CELLS = 2**20
_SERIES_CELLS = 2**25  # the widest value over all the years of a block
_BLOCK_LIMITS = (64, 16_384)

Only = Mapping[str, Label | Iterable[Label]]


@attrs.define
class Plan:
    """All that a run needs. Making one finds every fault that can be found without running."""

    spec: Spec
    data: Data
    registry: Registry
    space: Space
    problems: Problems
    changes: Changes | None = None
    stated_years: range = attrs.Factory(lambda self: self.space.years, takes_self=True)
    graph: Graph = attrs.field(init=False)
    block_size: int = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        self.graph = self.graph_with({})
        self.block_size = _block_size(self.graph)

    @property
    def replicates(self) -> int:
        return self.spec.run.replicates

    @property
    def notices(self) -> list[Notice]:
        """The warnings so far, but for those that the spec lists as meant."""
        keys = {name: use.entry.place.key for name, use in self.spec.analyses.items()}

        def table_at(place: Place) -> str:
            return next((n for n, key in keys.items() if f"{place.key}.".startswith(f"{key}.")), "")

        # A use of a part that is meant answers for all that is inside it.
        uses = (use.entry.place.key for use in self.graph.parts.values())
        within = tuple(f"{key}." for key in uses if key in self.spec.meant)
        doubts = (
            each
            for each in self.problems.warnings
            if each.place.key not in self.spec.meant and not each.place.key.startswith(within)
        )
        return [Notice(each.place, each.message, table_at(each.place)) for each in doubts]

    def graph_with(self, results: Mapping[str, xr.DataTree]) -> Graph:
        """Build the graph, with the columns of the analyses that have run."""
        space = attrs.evolve(self.space, dimensions=dict(self.space.dimensions), admitted=set())
        sources = Sources(self.data, results, self.spec.run.replicates)
        builder = Builder(
            self.spec,
            self.registry,
            space,
            sources,
            self.problems,
            self.changes or Changes(),
            self.stated_years,
        )
        graph = build_graph(builder)
        check_graph(graph, builder, is_experiment=self.changes is not None)
        self.problems.raise_any()
        return graph

    def rests_on(self, analysis: str) -> list[str]:
        """Name the analyses that one reads, directly or through others."""
        names = reachable([analysis], lambda name: sorted(self.graph.reach[name].awaited))
        return sorted(set(names) - {analysis})

    def checks_of(self, analyses: Iterable[str]) -> list[str]:
        """Name the checks of these analyses, and of those that they read."""
        grounds = (each for name in analyses for each in (name, *self.rests_on(name)))
        checks = (self.graph.requests[name].shared.checked_by for name in grounds)
        return list(dict.fromkeys(itertools.chain(*checks)))

    def behind(self, analysis: str) -> list[Node]:
        """Give the nodes that an analysis reads, directly or through other analyses."""
        requests, names = self.graph.requests, [analysis, *self.rests_on(analysis)]
        return list(upstream(node for name in names for node in requests[name].operands))

    def grounds_of(self, analysis: str) -> dict[str, str]:
        """Name the analyses, the example values and the guesses that a table rests on."""
        behind = self.behind(analysis)
        keys = {f"{node.place.key}." for node in behind}
        examples = (e.key[:-1] for e in example_entries(self.spec.root, self.graph))
        grounds = {
            "rests_on": sorted(
                {*self.rests_on(analysis), *self.checks_of([analysis])} - {analysis}
            ),
            "guessed": [t.source.guessed for t in self.tables_behind(analysis) if t.source.guessed],
            "examples": [
                key[-1]
                for key in examples
                if any(k.startswith(f"{format_key(key)}.") for k in keys)
            ],
        }
        return {name: "\n".join(found) for name, found in grounds.items() if found}

    def tables_behind(self, analysis: str) -> list[Table]:
        return [self.data.tables[name] for name in self.graph.sources_of(self.behind(analysis))]

    def is_random(self, analysis: str) -> bool:
        return any(REPLICATE in node.dims for node in self.behind(analysis))


def make_plan(
    name: str,
    registry: Registry,
    overrides: Mapping[str, Any],
    only: Only,
    held: Mapping[str, bytes] | None = None,
) -> Plan:
    """Load a spec by its path or shipped name, and plan it. `held` stand in for tables' files."""
    problems = Problems()
    for plugin, cause in registry.broken.items():
        message = Message('the plugin "{name}" failed to load: {cause}.', name=plugin, cause=cause)
        problems.warn(Place(), message)
    path = find_spec(name, Path(), registry, Place())
    document = load_document(path, registry, overrides, problems)
    gather_parts(document, registry, problems)
    spec = read_spec(document, path.stem, problems)
    return plan_spec(spec, read_data(spec, problems, held or {}), registry, only, problems)


def plan_spec(spec: Spec, data: Data, registry: Registry, only: Only, problems: Problems) -> Plan:
    # The data's dimensions lead, so that a table by river and size is ordered by river.
    indexed = [name for table in data.tables.values() for name in table.labels]
    labels = {**data.dimensions, **spec.dimensions}
    dimensions = {name: labels[name] for name in (*indexed, *labels) if name in labels}
    space = Space(_years(spec, data, problems), dimensions, dict(spec.scenarios))
    space.listed = {*spec.dimensions, *spec.scenarios}
    known = {name: list(map(str, own)) for name, own in space.labels.items()}
    warn_of_unknown_words(spec.root, spec.report, known, problems)
    _select(space, only, problems)
    return Plan(spec, data, registry, space, problems)


def _years(spec: Spec, data: Data, problems: Problems) -> range:
    start, end = spec.start, spec.end
    if data.years:
        start = (
            max(data.years) + 1
            if start == "after_data"
            else min(data.years)
            if start is None
            else start
        )
        end = max(data.years) + (spec.ahead or 0) if end is None else end
    start = None if isinstance(start, str) else start
    stated = spec.root.child("time")
    place = max([stated, *stated.children().values()], key=lambda entry: entry.layer.rank).place
    if not data.complete:
        return range(1)
    if start is None or end is None:
        if spec.root.child("time").raw:
            if not any(problem.place.key.startswith("time") for problem in problems.errors):
                problems.add(place, f'"{"start" if start is None else "end"}" is missing.')
            return range(year := start or end or 0, year + 1)
        return range(0)
    if end < start:
        problems.add(place, f"the end, {end}, is before the start, {start}.")
    elif end - start >= limits.YEARS:
        problems.add(
            place, f"{start} to {end} is over the limit of {limits.YEARS:,} years. Run fewer."
        )
    else:
        return range(start, end + 1)
    return range(start, start + 1)


def _select(space: Space, only: Only, problems: Problems) -> None:
    """Keep only some labels of some scenarios."""
    unselected = {}
    for name, chosen in only.items():
        place = Place("--only", None, name)
        if name not in space.scenarios:
            is_dimension = " It is a dimension, whose labels cannot be run apart."
            hint = is_dimension if name in space.dimensions else suggest(name, space.scenarios)
            problems.add(place, f'there is no scenario "{name}".{hint}')
            continue
        labels = space.scenarios[name]
        wanted = list(chosen) if not isinstance(chosen, Label) else [chosen]
        unknown = [label for label in wanted if fold(label) not in positions(labels)]
        for label in unknown:
            hint = " Repeat --only for each label." if "," in str(label) else suggest(label, labels)
            problems.add(place, f'{name} has no label "{label}".{hint}')
        if not wanted:
            problems.add(place, "expected at least one label.")
        elif not unknown:
            kept = positions(wanted)
            space.scenarios[name] = tuple(label for label in labels if fold(label) in kept)
            unselected[name] = tuple(label for label in labels if fold(label) not in kept)
    space.unselected = unselected


def _block_size(graph: Graph) -> int:
    """Choose a power of two. It depends on the spec alone, never on workers or tables."""

    def widest(nodes: Iterable[Node]) -> int:
        return max(
            (graph.space.size(n.dims, n.region) for n in nodes if REPLICATE in n.dims), default=1
        )

    least, most = _BLOCK_LIMITS
    unmade = {node.unmade for node in graph.nodes if isinstance(node, Sum)}
    made = (node for node in upstream(graph.named.values()) if node not in unmade)
    size = min(max(_CACHE_CELLS // widest(made), least), most)
    inputs = [node for request in graph.requests.values() for node in request.operands]
    series = max(widest(inputs) * max(len(graph.space.years), 1), widest(graph.nodes))
    size = min(size, _SERIES_CELLS // series)
    return 1 << (max(size, 1).bit_length() - 1)
