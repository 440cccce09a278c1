"""One self-contained HTML page for a result."""

import base64
import json
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any

import pandas as pd
import tomli
import xarray as xr

from lifecycle.output.figures import LIFE_CYCLE
from lifecycle.output.layout import lay_out

_MOST_ROWS = 160
_ROWS_BESIDE_A_FIGURE = 60  # a longer table that has a figure starts folded
_MOST_COLUMNS = 10  # that fit across a printed page


def report(result: xr.DataTree, pictures: Mapping[str, bytes], failures: Sequence[str]) -> str:
    """Write the page. `pictures` are SVG files, by the names of their figures."""
    import jinja2

    images = {name: base64.b64encode(svg).decode() for name, svg in pictures.items()}
    compared = json.loads(result.attrs.get("compared", "[]"))
    template = resources.files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    analyses = result["analyses"].children
    return environment.from_string(template).render(
        about=result.attrs,
        is_random=any("replicates" in analysis.attrs for analysis in analyses.values()),
        warnings=[*result.attrs["warnings"].splitlines(), *failures],
        differences=json.loads(result.attrs.get("differences", "[]")),
        left_out=result.attrs.get("left_out", "").splitlines(),
        sections=[
            _section(name, analysis.to_dataset(), images) for name, analysis in analyses.items()
        ],
        diagram=images.get(LIFE_CYCLE),
        outline=json.loads(result.attrs.get("outline", "[]")),
        spec=tomli.loads(result.attrs.get("spec", "")),
        runs=[_run(name, record) for name, record in compared or [("", result.attrs)]],
        versions=json.loads(result.attrs["versions"]),
    )


def _run(name: str, record: Mapping[str, Any]) -> dict[str, Any]:
    hashes, only = (json.loads(record[key]) for key in ("data", "only"))
    return {"name": name, "spec": record["spec"], "hashes": hashes, "only": only}


def _section(name: str, table: xr.Dataset, images: Mapping[str, str]) -> dict[str, Any]:
    layout = lay_out(table, _MOST_ROWS)
    own = {
        key: image
        for key, image in images.items()
        if key.partition("-")[0] == name and key != LIFE_CYCLE
    }
    cells = layout.cells
    parts = -(-cells.shape[1] // _MOST_COLUMNS)
    width = -(-cells.shape[1] // max(parts, 1))
    return {
        "name": name,
        "about": table.attrs,
        "images": own,
        "notes": layout.notes,
        "folded": len(cells) * parts > (_ROWS_BESIDE_A_FIGURE if own else _MOST_ROWS - 1),
        "grids": [
            _grid(cells.iloc[:, at * width : (at + 1) * width], layout.indexed)
            for at in range(parts)
        ],
    }


def _grid(cells: pd.DataFrame, indexed: bool) -> dict[str, Any]:
    """Lay a table out as rows, in which a label that repeats the one above is left blank."""
    rows, above = [], ()
    for key, values in zip(cells.index, cells.to_numpy().tolist(), strict=True):
        labels = (key if isinstance(key, tuple) else (key,)) if indexed else ()
        shown = [
            "" if labels[: at + 1] == above[: at + 1] else label for at, label in enumerate(labels)
        ]
        rows.append({"labels": shown, "cells": values, "starts": len(shown) > 1 and shown[0] != ""})
        above = labels
    return {
        "corner": [name or "" for name in cells.index.names] if indexed else [],
        "across": ", ".join(filter(None, cells.columns.names)),
        "headers": [", ".join(h) if isinstance(h, tuple) else h for h in cells.columns],
        "rows": rows,
    }
