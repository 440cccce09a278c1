"""Warnings about numbers that are legal, and probably not what they seem."""

import re
from collections.abc import Sequence

import numpy as np
import numpy.typing as npt
import xarray as xr

from lifecycle.data.cells.numbers import is_number
from lifecycle.data.records import Records
from lifecycle.data.totals import summary_among
from lifecycle.results.messages import Message

_CODES = (-1, -9, -99, -99.9, -999, -999.9, -9999, -99999, 999, 9999, 99999, 999999)
_MOST_LABELS = 2_000  # that are searched for a total


def warn_of_values(
    records: Records,
    columns: Sequence[int],
    numbers: npt.NDArray[np.float64],
    labelled: xr.DataArray,
) -> None:
    """Look at one column of a table, as it is first read."""
    warn, grid = records.problems.warn, records.headers.grid
    for code in codes_among(numbers) if not grid.inline else ():
        at = int(np.argmax(numbers == code))
        warn(
            records.place(at, columns[at]),
            Message(
                "{number} is read as a number, but looks like a code for no value. If it is, "
                "add missing = [{number}].",
                number=format(code, "g"),
            ),
        )
    if not grid.inline and records.numbers.decimal is None:
        _warn_of_point_thousands(records, columns, numbers)
    cells = (
        {pair: at for at, pair in enumerate(zip(records.rows, columns, strict=True))}
        if grid.merged
        else {}
    )
    for down, across in grid.merged:
        at_home = cells.get((down.start, across.start), cells.get((down.start, across[-1])))
        if at_home is not None and is_number(grid.rows[down.start][across.start]):
            message = (
                Message("this merged cell is read for each of its rows.")
                if len(down) > 1
                else Message("this merged cell is read for its first column alone.")
            )
            warn(records.place(at_home, columns[at_home]), message)
            break
    for name in (str(name) for name in labelled.dims if labelled[name].dtype.kind == "U"):
        if records.columns is None and 2 < labelled.sizes[name] < _MOST_LABELS:
            values = labelled.transpose(name, ...).values.reshape(labelled.sizes[name], -1)
            if (total := summary_among(values)) is not None:
                label = labelled[name].values[total].item()
                warn(
                    records.place_of_label(records.labels[name].index(label), name),
                    Message(
                        '"{label}" is everywhere the total or the mean of the others, and is read '
                        'as one more {name}. To leave it out, list the others under "only".',
                        label=label,
                        name=name,
                    ),
                )


def codes_among(numbers: npt.NDArray[np.float64]) -> list[float]:
    """Give the numbers that look like codes for no value."""
    known = numbers[~np.isnan(numbers)]
    return [
        code for code in np.intersect1d(known, _CODES) if _stands_out(code, known[known != code])
    ]


def _stands_out(code: float, others: npt.NDArray[np.float64]) -> bool:
    if not others.size:
        return False
    if code > 0:
        return bool(code > 20 * np.abs(others).max())
    if code > -10:  # which could as well be an anomaly, but not among counts
        return bool(others.min() >= 0 and np.median(others) > 10 and (others % 1 == 0).all())
    return bool(others.min() > code / 10)


def _warn_of_point_thousands(
    records: Records, columns: Sequence[int], numbers: npt.NDArray[np.float64]
) -> None:
    """Among whole hundreds, 1.204 is likelier a thousand than a fraction."""
    broken, whole = np.flatnonzero(numbers % 1 > 0).tolist(), numbers[numbers % 1 == 0]
    if not (broken and whole.size and np.median(whole) > 20 * np.median(numbers[broken])):
        return
    rows = records.headers.grid.rows
    # A workbook's own numbers are not in doubt.
    cells = (rows[records.rows[at]][columns[at]] for at in broken)
    texts = [cell.strip() if isinstance(cell, str) else "" for cell in cells]
    if all(re.fullmatch(r"[1-9]\d?\.\d{3}", text) for text in texts):
        records.problems.warn(
            records.place(broken[0], columns[broken[0]]),
            Message(
                '"{text}" is read with a decimal point, among much larger whole numbers. If its '
                'point marks thousands, set {option} to ",". If not, set it to ".".',
                text=texts[0],
                option=records.numbers.option,
            ),
        )
