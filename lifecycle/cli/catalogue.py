"""`lifecycle list`."""

import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import tomli

from lifecycle.plugin.fields import summary_of
from lifecycle.plugin.registry import Offer, load_registry


def list_all(plugins: Sequence[Path]) -> None:
    """Print what the plugins offer."""
    registry = load_registry(plugins)
    _print_section("Specs", [(name, _title(path)) for name, path in registry.specs.items()])
    for heading, kind in (("Stages", "stage"), ("Analyses", "analysis")):
        offers = registry.offers[kind]
        for plugin in dict.fromkeys(offer.plugin for offer in offers):
            rows = [(_name(o, offers), summary_of(o.cls)) for o in offers if o.plugin == plugin]
            _print_section(f'{heading} of the plugin "{plugin}"', rows)
    for failure in registry.failures():
        print(f"warning: the plugin {failure}", file=sys.stderr)


def _name(offer: Offer, offers: Sequence[Offer]) -> str:
    shared = Counter(other.name for other in offers)[offer.name] > 1
    return f"{offer.plugin}:{offer.name}" if shared else offer.name


def _title(path: Path) -> str:
    try:
        return str(tomli.loads(path.read_text("utf-8-sig")).get("title", ""))
    except (OSError, ValueError):
        return "(cannot be read)"


def _print_section(heading: str, rows: Sequence[tuple[str, str]]) -> None:
    width = max((len(name) for name, _ in rows), default=0)
    print(heading, *(f"  {name:<{width}}  {text}" for name, text in rows), "", sep="\n")
