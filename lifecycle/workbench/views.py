"""A result as the page shows it. Each number remembers its labels, so that it can be explained."""

import base64
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import xarray as xr

from lifecycle.errors import Problem, SpecError, without_terminal
from lifecycle.labels import REPLICATE
from lifecycle.output.figures import subjects_of
from lifecycle.output.layout import Cell, Grid, decision_of, grid_of, without_repeated_scenarios
from lifecycle.output.pictures import pictures_of
from lifecycle.output.reading import Reading
from lifecycle.output.reporting.findings import findings_of
from lifecycle.plugin.wording import Wording, capital
from lifecycle.results.messages import Notice, code_of
from lifecycle.results.table import text_of

_MOST_ROWS = 60


def problem_text(problem: Problem | Notice, words: Wording) -> str:
    """Word a fault for someone who has no terminal, and so gave no flag."""
    message = words.warning(without_terminal(problem.message))
    if problem.place.is_flag or not str(problem.place):
        return capital(message)
    return str(Problem(problem.place, message))


def error_text(error: SpecError, words: Wording) -> str:
    return "\n".join(problem_text(each, words) for each in error.problems)


def mark_of(problem: Problem | Notice, spec: Path, words: Wording) -> dict[str, Any]:
    """Give a fault with its line, if that is in the text that the page shows."""
    place = problem.place
    if place.file != str(spec):
        return {"line": None, "message": problem_text(problem, words)}
    within = attrs.evolve(place, file="", line=None)
    return {"line": place.line, "message": problem_text(Problem(within, problem.message), words)}


def numbers_of(reading: Reading) -> dict[str, Any]:
    record, words = reading.record, reading.words
    return {
        "findings": [
            {"text": each.text, "cautions": each.cautions} for each in findings_of(reading).leading
        ],
        "changes": [words.warning(line) for _, lines in record.differences for line in lines],
        "left_out": [words.warning(line) for line in record.left_out if code_of(line) != "flag"],
        "tables": [_table(name, each.to_dataset(), words) for name, each in reading.tables.items()],
    }


def figures_of(reading: Reading) -> Iterator[tuple[dict[str, Any], list[Notice]]]:
    """Yield each table's figures as they are drawn, and why any failed."""
    for subject in subjects_of(reading):
        pictures, failures = pictures_of(reading, subject, brief=True)
        figures = {
            "name": subject,
            "images": [base64.b64encode(each.svgs[0]).decode() for each in pictures.values()],
            "captions": [each.subject for each in pictures.values()],
            "failures": [problem_text(each, reading.words) for each in failures],
        }
        yield figures, failures


def _table(name: str, whole: xr.Dataset, words: Wording) -> dict[str, Any]:
    table = decision_of(whole.isel({REPLICATE: slice(1)}, missing_dims="ignore"), words)
    more = [] if table.identical(whole) else [words.say("The report has the whole table.")]
    shown, notes = without_repeated_scenarios(table, words)
    idle = {name: table[name].values.tolist()[0] for name in table.dims if name not in shown.dims}
    grid = grid_of(shown, words, _MOST_ROWS)
    grid = attrs.evolve(grid, notes=[*grid.notes, *notes, *more])

    def origin(cell: Cell) -> dict[str, Any] | None:
        # What a comparison works out for itself comes from neither side's run.
        is_of_a_run = "bridge" not in table.attrs and cell.column == table.attrs.get(
            "compared", cell.column
        )
        if cell.column and is_of_a_run:
            return {"table": name, "column": cell.column, "at": {**idle, **cell.at}}
        return None

    title = capital(words.text(text_of(table.attrs, "title")))
    return {"name": name, "title": title} | shown_grid(grid, origin)


def shown_grid(grid: Grid, origin: Any = lambda _: None) -> dict[str, Any]:
    return {
        "labels": grid.headers[: grid.labels],
        "across": grid.across,
        "headers": grid.headers[grid.labels :],
        "rows": [
            {
                "labels": [cell.text for cell in row[: grid.labels]],
                "cells": [{"text": c.text, "origin": origin(c)} for c in row[grid.labels :]],
            }
            for row in grid.rows
        ],
        "note": " ".join(grid.notes),
    }
