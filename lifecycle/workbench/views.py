"""A result as the page shows it. Each number remembers its labels, so that it can be traced."""

import base64
from collections.abc import Iterator
from typing import Any

import xarray as xr

from lifecycle.labels import REPLICATE
from lifecycle.output.figures import subjects_of
from lifecycle.output.layout import Cell, decision_of, grid_of
from lifecycle.output.pictures import pictures_of
from lifecycle.output.reading import Reading
from lifecycle.output.reporting.findings import findings_of
from lifecycle.plugin.wording import Wording, capital
from lifecycle.results.table import text_of

_MOST_ROWS = 60


def numbers_of(reading: Reading) -> dict[str, Any]:
    findings = findings_of(reading).leading
    return {
        "findings": [{"text": each.text, "cautions": each.cautions} for each in findings],
        "tables": [
            _table(n, each.to_dataset(), reading.words) for n, each in reading.tables.items()
        ],
    }


def figures_of(reading: Reading) -> Iterator[tuple[str, list[str]]]:
    """Yield each table's name with its figures, as they are drawn."""
    for subject in subjects_of(reading):
        pictures, _ = pictures_of(reading, subject, brief=True)
        yield subject, [base64.b64encode(each.svgs[0]).decode() for each in pictures.values()]


def _table(name: str, whole: xr.Dataset, words: Wording) -> dict[str, Any]:
    table = decision_of(whole.isel({REPLICATE: slice(1)}, missing_dims="ignore"), words)
    grid = grid_of(table, words, _MOST_ROWS)
    notes = [*grid.notes]
    if not table.identical(whole):
        notes.append(words.say("The report has the whole table."))

    def shown(cell: Cell) -> dict[str, Any]:
        can_trace = cell.column and "compared" not in table.attrs
        origin = {"table": name, "column": cell.column, "at": cell.at} if can_trace else None
        return {"text": cell.text, "origin": origin}

    return {
        "name": name,
        "title": capital(words.text(text_of(table.attrs, "title"))),
        "labels": grid.headers[: grid.labels],
        "across": grid.across,
        "headers": grid.headers[grid.labels :],
        "rows": [
            {
                "labels": [cell.text for cell in row[: grid.labels]],
                "cells": [*map(shown, row[grid.labels :])],
            }
            for row in grid.rows
        ],
        "note": " ".join(notes),
    }
