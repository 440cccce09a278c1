"""Write the reference pages of the stages and analyses from their declarations: `make docs`."""

from pathlib import Path

from lifecycle.cli.catalogue import page_for
from lifecycle.plugin.fields import summary_of
from lifecycle.plugin.registry import load_registry

PAGES = {"stage": "stages", "analysis": "analyses"}
BUILT_IN = ("salmon", "common", "assessment")


def reference(kind: str) -> str:
    """Give the page for the built-in stages, or for the built-in analyses."""
    registry = load_registry()
    offers = [o for plugin in BUILT_IN for o in registry.offers[kind] if o.plugin == plugin]
    lines = [
        f"# {PAGES[kind].capitalize()}",
        "",
        "`make docs` writes this page from the declarations. `lifecycle describe NAME` prints one",
        "entry. The [spec reference](spec.md) has the keys that all of them share.",
        "",
        "| name | plugin | does |",
        "| --- | --- | --- |",
        *(f"| [`{o.name}`](#{o.name}) | {o.plugin} | {summary_of(o.cls)} |" for o in offers),
        "",
    ]
    return "\n".join([*lines, *(page_for(kind, o, registry).as_markdown() for o in offers)])


if __name__ == "__main__":
    for kind, name in PAGES.items():
        Path(__file__).with_name("reference").joinpath(f"{name}.md").write_text(
            reference(kind), "utf-8"
        )
