"""What a result knows of its run, parsed once."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import tomli

from lifecycle.errors import Place
from lifecycle.labels import REPLICATE, YEAR, Label
from lifecycle.results.messages import Notice, from_json, to_json
from lifecycle.results.table import OwnText, text_of

RESULT_FORMAT = 2


def notice_attributes(notices: Iterable[Notice]) -> dict[str, str]:
    """Give warnings as a result holds them: as lines of English, and whole."""
    notices = list(notices)
    whole = [[attrs.astuple(n.place), to_json(n.message), n.table] for n in notices]
    return {"warnings": "\n".join(map(str, notices)), "notices": json.dumps(whole)}


def notices_of(attributes: Mapping[Any, Any]) -> list[Notice]:
    notices = [
        Notice(Place(*place), from_json(message), table)
        for place, message, table in json.loads(attributes.get("notices", "[]"))
    ]
    # A program may have added lines of its own to the English.
    known = sum(len(str(notice).splitlines()) for notice in notices)
    added = attributes.get("warnings", "").strip("\n").splitlines()[known:]
    return notices + [Notice(Place(), line) for line in added]


def as_tuple(stated: Any) -> tuple[Any, ...]:
    """Read a key of a spec that takes one value or a list of them."""
    return tuple(stated) if isinstance(stated, list) else () if stated is None else (stated,)


def uses_within(item: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    """Yield each use of a part in an item of an outline, and then those within that."""
    for use in item.get("parts", ()):
        yield use
        for inner in use["items"]:
            yield from uses_within(inner)


@attrs.frozen
class Run:
    """How one spec was run."""

    name: str  # among the sides of a comparison
    spec_text: str
    spec: Mapping[str, Any]
    only: Mapping[str, Sequence[Label]]
    data: Mapping[str, str]  # the SHA-256 of each table's file
    outline: Sequence[Mapping[str, Any]]

    @classmethod
    def of(cls, attributes: Mapping[Any, Any], name: str = "") -> "Run":
        text = attributes.get("spec", "")
        only, data = (json.loads(attributes.get(key, "{}")) for key in ("only", "data"))
        outline = json.loads(attributes.get("outline", "[]"))
        return cls(name, text, tomli.loads(text), only, data, outline)

    @property
    def report(self) -> Mapping[str, Any]:
        return dict(self.spec.get("report", {}))

    @property
    def listed(self) -> set[str]:
        """The scenarios and dimensions whose labels the spec lists."""
        return {*self.spec.get("scenarios", {}), *self.spec.get("dimensions", {})}

    @property
    def dimensions(self) -> set[str]:
        """The spec's own dimensions and scenarios, as against those that analyses add."""
        names = self.listed | {name for item in self.outline for name in item["dimensions"]}
        for table in self.spec.get("data", {}).values():
            index = table.get("index")
            names |= {*(index if isinstance(index, dict) else as_tuple(index))}
            names |= {*as_tuple(table.get("wide", {}).get("headers"))}
        return names - {YEAR, REPLICATE}

    @property
    def names(self) -> set[str]:
        """All that an expression of the spec can name."""
        sections = ("parameters", "stages", "data", "analyses")
        return self.dimensions.union(*(self.spec.get(section, {}) for section in sections))

    @property
    def parts(self) -> Mapping[str, Mapping[str, Any]]:
        return dict(self.spec.get("parts", {}))

    @property
    def inner_items(self) -> list[Mapping[str, Any]]:
        """The outline of all that is inside the parts that the spec uses."""
        return [item for top in self.outline for use in uses_within(top) for item in use["items"]]

    @property
    def estimated(self) -> dict[str, tuple[str, str]]:
        """For each parameter that a fit estimates: the fit, and its label there."""
        priors = [item["name"] for item in self.outline if item["draws"] and not item["is_stage"]]
        return {
            label.removeprefix("parameters."): (name, label)
            for name, analysis in self.spec.get("analyses", {}).items()
            if "observe" in analysis
            for label in as_tuple(analysis.get("estimate", priors))
        }

    @property
    def units(self) -> dict[str, str]:
        stated = self.spec.get("parameters", {}).items()
        return {
            name: raw["unit"] for name, raw in stated if isinstance(raw, dict) and "unit" in raw
        }

    @property
    def numbers(self) -> dict[str, float]:
        """The parameters that are plain numbers, or name one. An estimated one has only a start."""
        estimated = self.estimated
        stated = {
            name: raw.get("value") if isinstance(raw, dict) else raw
            for name, raw in self.spec.get("parameters", {}).items()
            if name not in estimated
        }
        stated |= {name: stated.get(raw) for name, raw in stated.items() if isinstance(raw, str)}
        return {name: value for name, value in stated.items() if isinstance(value, int | float)}


@attrs.frozen(kw_only=True)
class Record:
    """The attributes of a result's root."""

    title: str
    description: OwnText
    seed: int
    replicates: int
    versions: Mapping[str, str]
    notices: Sequence[Notice]
    runs: Sequence[Run]  # one, or one for each side of a comparison
    differences: Sequence[tuple[str, Sequence[str]]]  # of each side after the first
    left_out: Sequence[str]
    unjudged: Sequence[str]  # tables of advice that a comparison could not take as they are stated

    @classmethod
    def of(cls, attributes: Mapping[Any, Any]) -> "Record":
        sides = json.loads(attributes.get("compared", "[]")) or [("", attributes)]
        contrasts = json.loads(attributes.get("contrasts", "{}"))
        return cls(
            title=text_of(attributes, "title"),
            description=OwnText(attributes.get("description", "")),
            seed=int(attributes["seed"]),
            replicates=int(attributes["replicates"]),
            versions=json.loads(attributes["versions"]),
            notices=notices_of(attributes),
            runs=[Run.of(side, name) for name, side in sides],
            differences=[tuple(pair) for pair in from_json(contrasts.get("differences", []))],
            left_out=from_json(contrasts.get("left_out", [])),
            unjudged=contrasts.get("unjudged", []),
        )

    @property
    def is_comparison(self) -> bool:
        return len(self.runs) > 1
