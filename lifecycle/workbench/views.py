"""A result as the page shows it. Each number remembers its labels, so that it can be traced."""

import base64
from collections.abc import Iterator
from typing import Any

import xarray as xr

from lifecycle.labels import REPLICATE, SPEC
from lifecycle.output.figures import subjects_of
from lifecycle.output.layout import column_text
from lifecycle.output.pictures import pictures_of
from lifecycle.output.reporting.findings import findings_of
from lifecycle.output.reporting.grids import decision_of
from lifecycle.output.tables import dimensions_of, frame_of
from lifecycle.plugin.registry import Registry
from lifecycle.plugin.wording import Wording, capital

_MOST_ROWS = 60


def numbers_of(result: xr.DataTree, registry: Registry, words: Wording) -> dict[str, Any]:
    findings = findings_of(result, registry, words).leading
    return {
        "findings": [{"text": each.text, "cautions": each.cautions} for each in findings],
        "tables": [
            _table(name, own.to_dataset(), words)
            for name, own in result["analyses"].children.items()
        ],
    }


def figures_of(
    result: xr.DataTree, registry: Registry, words: Wording
) -> Iterator[tuple[str, list[str]]]:
    """Yield each table's name with its figures, as they are drawn."""
    for subject in subjects_of(result):
        pictures, _ = pictures_of(result, subject, registry, words, brief=True)
        yield subject, [base64.b64encode(each.svgs[0]).decode() for each in pictures.values()]


def _table(name: str, whole: xr.Dataset, words: Wording) -> dict[str, Any]:
    table = decision_of(whole.isel({REPLICATE: slice(1)}, missing_dims="ignore"), words)
    frame, dims = frame_of(table), dimensions_of(table)
    compared = table.attrs.get("compared")
    columns = [compared] if compared else [column for column in frame.columns if column not in dims]
    across = SPEC if compared else table.attrs.get("side_by_side")
    across = across if across in dims else None
    held = {each: table[each].item() for each in dims if table.sizes[each] == 1 and each != across}
    down = [each for each in dims if each != across and each not in held]
    decimals = table[compared].attrs.get("decimals") if compared else None
    texts = {column: column_text(frame[column], table[column], words) for column in columns}
    for column in ("difference", "difference_se") if compared else ():
        finer = table[compared].assign_attrs(decimals=decimals and decimals + 1)
        texts[column] = column_text(frame[column], finer, words)
    rows: dict[tuple[Any, ...], dict[str, dict[str, Any]]] = {}
    records: list[dict[str, Any]] = frame[dims].to_dict("records") if dims else [{}]
    for at, record in enumerate(records):
        key = tuple(record[each] for each in down)
        if key not in rows and len(rows) == _MOST_ROWS:
            continue
        headers = (
            {words.label(across, record[across]): columns[0]}
            if across
            else {words.name(c): c for c in columns}
        )
        if compared and record[SPEC] != frame[SPEC][0]:
            headers |= {words.name(column): column for column in ("difference", "difference_se")}
        for header, column in headers.items():
            origin = None if compared else {"table": name, "column": column, "at": record}
            rows.setdefault(key, {})[capital(header)] = {
                "text": texts[column][at],
                "origin": origin,
            }
    headers_seen = list(dict.fromkeys(header for cells in rows.values() for header in cells))
    is_part = not table.identical(whole) or len(rows) == _MOST_ROWS
    return {
        "name": name,
        "title": capital(words.text(table.attrs["title"])),
        "labels": [capital(words.name(each)) for each in down],
        "across": capital(words.name(across)) if across and not compared else "",
        "headers": headers_seen,
        "rows": [
            {
                "labels": [
                    capital(words.label(each, label)) for each, label in zip(down, key, strict=True)
                ],
                "cells": [cells.get(header, {"text": ""}) for header in headers_seen],
            }
            for key, cells in rows.items()
        ],
        "note": " ".join(
            filter(
                None,
                [
                    f"For {words.case(held)}." * bool(held),
                    words.text(table.attrs.get("note", "")),
                    "The report has the whole table." * is_part,
                ],
            )
        ),
    }
