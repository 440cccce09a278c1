"""`lifecycle describe`."""

import math
import os
import textwrap
from collections.abc import Mapping
from pathlib import Path

import attrs

from lifecycle import limits
from lifecycle.cli.catalogue import page_for
from lifecycle.cli.library_pages import library_page
from lifecycle.engine.explaining.explanation import trace_text
from lifecycle.engine.parallel.cores import Cores
from lifecycle.engine.planning.outline import Item, outline
from lifecycle.engine.planning.plan import Plan
from lifecycle.engine.running.runner import Runner
from lifecycle.engine.running.settings import Settings
from lifecycle.engine.stepping.program import Target
from lifecycle.engine.stepping.schedule import spans
from lifecycle.errors import Place, fault, listing, suggest
from lifecycle.labels import REPLICATE, Label
from lifecycle.plugin.phrases import lag
from lifecycle.results.messages import Language
from lifecycle.spec.loading import find_spec

_WIDTH = 100


@attrs.frozen
class Question:
    """Which number to trace."""

    name: str | None
    year: int | None
    at: Mapping[str, Label]
    replicate: int
    depth: int


def describe(subject: str, settings: Settings, question: Question) -> None:
    """Describe a stage or an analysis, a spec, or one number of a spec."""
    registry = settings.registry
    offers = [
        (kind, offer) for kind in registry.offers for offer in registry.matching(kind, subject)
    ]
    names = [*registry.specs, *registry.life_cycles, *(part.name for part in registry.parts)]
    is_part = registry.part_file(subject) is not None
    is_spec = subject in names or is_part or any(map(os.path.exists, (subject, f"{subject}.toml")))
    if question.name is None and (question.year is not None or question.at):
        raise fault(Place("--trace"), "--year and --at need --trace NAME.")
    if offers and not (os.path.isfile(subject) or is_part) and question.name is None:
        print(
            "\n".join(page_for(kind, offer, registry).as_text(_WIDTH) for kind, offer in offers),
            end="",
        )
    elif offers and not is_spec:
        raise fault(Place("--trace"), f'this follows a number of a spec, and "{subject}" is none.')
    elif not is_spec and not subject.endswith(".toml"):
        names += [offer.name for offers in registry.offers.values() for offer in offers]
        raise fault(
            Place(), f'"{subject}" is not a spec, a stage or an analysis.{suggest(subject, names)}'
        )
    elif (
        question.name is None
        and not settings.overrides
        and (page := library_page(subject, find_spec(subject, Path(), registry, Place()), registry))
    ):
        print(page.as_text(_WIDTH), end="")
    elif question.name is None:
        _describe_spec(settings.plan(subject))
    else:
        _print_trace(Runner(settings.plan(subject), Cores()), question.name, question)


def _say(text: str, indent: int) -> None:
    print(
        textwrap.fill(
            text, _WIDTH, initial_indent=" " * indent, subsequent_indent=" " * (indent + 4)
        )
    )


def _describe_spec(plan: Plan) -> None:
    spec, space = plan.spec, plan.space
    print(spec.title)
    _say(spec.description, 0)
    print("\nSize of the run")
    scenarios = math.prod(map(len, space.scenarios.values()))
    is_random = any(REPLICATE in node.dims for node in plan.graph.nodes)
    sizes = [f"{len(space.years)} years ({spans(space.years)})" if space.years else "no years"]
    sizes += [f"{scenarios:,} scenarios"] if space.scenarios else []
    sizes += [
        f"{spec.run.replicates:,} replicates with seed {spec.run.seed}"
        if is_random
        else "nothing random"
    ]
    whole = sum(
        Target(node, space.years).bytes_for(spec.run.replicates)
        for node in plan.graph.named.values()
    )
    _say(f"{', '.join(sizes)}. All trajectories would take {whole / limits.MEGABYTE:,.1f} MB.", 2)
    for kind, dimensions in (("scenario", space.scenarios), ("dimension", space.dimensions)):
        for name, labels in dimensions.items():
            _say(f"{kind} {name} ({len(labels)}): {listing(labels)}", 2)
    for name, table in plan.data.tables.items():
        origin, index = table.source.path or "the spec", listing(table.labels) or "nothing"
        _say(f"data {name}: {len(table.cells):,} records from {origin}, by {index}", 2)
    items = outline(plan, plan.graph)
    for heading, is_stage in (("Parameters", False), ("Stages, in life-cycle order", True)):
        if chosen := [item for item in items if item.is_stage == is_stage]:
            print(f"\n{heading}")
            for item in chosen:
                _print_item(item)
    if plan.graph.requests:
        print("\nAnalyses")
    for name, request in plan.graph.requests.items():
        offer, years = request.binding.offer, request.years and f", over {spans(request.years)}"
        _say(f"{name}: {offer.plugin}:{offer.name}{years or ''}", 2)


def _print_item(item: Item, indent: int = 2) -> None:
    unit = f" ({item.notes['unit']})" if "unit" in item.notes else ""
    used = dict.fromkeys([*item.uses, *(f"the part {use.name}" for use in item.parts)])
    _say(f"{item.name} = {' or '.join(used) or item.text}{unit}", indent)
    reads = [f"{name} {lag(offsets)}".strip() for name, offsets in item.reads.items()]
    details = {
        "": item.notes.get("description"),
        "source: ": item.notes.get("source"),
        "varies by: ": ", ".join(item.dimensions),
        "reads: ": ", ".join(reads),
        "before the start: ": item.initial,
    }
    inner = [each for use in item.parts for each in use.items]
    draws = [draw for draw in item.draws if not any(draw in each.draws for each in inner)]
    for lead, detail in (*details.items(), *(("", draw) for draw in draws)):
        if detail:
            _say(lead + detail, indent + 4)
    for each in inner:
        _print_item(each, indent + 4)


def _print_trace(runner: Runner, name: str, question: Question) -> None:
    print(
        *trace_text(
            runner, name, question.year, question.at, question.replicate, question.depth, Language()
        ),
        sep="\n",
    )
