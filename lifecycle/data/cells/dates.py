"""Years, periods and dates as people type them."""

import datetime
import re
import unicodedata
from collections.abc import Iterable

from lifecycle import limits
from lifecycle.data.cells.numbers import readings
from lifecycle.data.files.grids import Cell
from lifecycle.errors import Remedied
from lifecycle.labels import fold, tidy

# The starts of the months' names, in English and in French.
_MONTHS = "jan feb|fev mar apr|avr may|mai jun|juin jul|juil aug|aou sep oct nov dec"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun|lun|mardi|mer|jeu|ven|sam|dim)[a-z]*\.?,? ")
_TIME = re.compile(r"[ t]\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]m|z|[+-]\d\d:?\d\d)?$")
_SERIAL = re.compile(r"\d{5}(\.\d+)?")  # a date that lost its format in Excel
_EXCEL_EPOCH = datetime.date(1899, 12, 30)


def read_years(cell: Cell) -> range:
    """Read a year, or a period such as `1984-1991`. Raises ValueError with the cause."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) <= limits.CALENDAR:
        return range(int(cell), int(cell) + 1)
    text = fold(cell)
    if isinstance(text, str) and (period := re.fullmatch(r"(\d{4}) ?- ?(\d{4})", text)):
        return span(int(period[1]), int(period[2]))
    # R writes a year that heads a column as X1984.
    numbers = readings(cell if isinstance(cell, float) else re.sub(r"^X(?=\d{4}$)", "", cell))
    whole = [n for n in numbers.values() if n.is_integer() and abs(n) <= limits.CALENDAR]
    if not whole:
        cause = f'"{show(cell)}" is not a year.'
        if re.search(r"\d{4}", show(cell)):
            advice = "Write one year alone, also for a season, or a period in full: 1998-1999."
            raise ValueError(f"{cause} {advice}")
        advice = "If its row is not data, delete it."
        raise ValueError(Remedied(f"{cause} {advice}", "Or list it under skip_rows."))
    return span(int(max(whole)), int(max(whole)))


def span(first: int, last: int) -> range:
    if not 0 <= last - first < limits.YEARS:
        raise ValueError(f"{first} to {last} is not a period of 1 to {limits.YEARS:,} years.")
    return range(first, last + 1)


def show(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else tidy(cell)


def date_readings(cell: Cell) -> dict[str, datetime.date]:
    """Give a cell's date under each order of day and month that makes it one."""
    text = unicodedata.normalize("NFKD", show(cell).casefold()).encode("ascii", "ignore").decode()
    text = _TIME.sub("", _WEEKDAY.sub("", text))
    if _SERIAL.fullmatch(text):
        return dict.fromkeys(("dmy", "mdy"), _EXCEL_EPOCH + datetime.timedelta(int(float(text))))
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    parts = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\bof\b", "", text))
    if len(parts) != 3:
        return {}
    if len(parts[0]) == 4 and parts[0].isdigit():
        orders = dict.fromkeys(("dmy", "mdy"), parts)
    elif parts[0].isalpha() or parts[1].isalpha():
        day, month = parts[1::-1] if parts[0].isalpha() else parts[:2]
        orders = {order: [parts[2], month, day] for order in ("dmy", "mdy")}
    else:
        orders = {"dmy": parts[::-1], "mdy": [parts[2], *parts[:2]]}
    dates = {order: _date(*year_month_day) for order, year_month_day in orders.items()}
    return {order: date for order, date in dates.items() if date}


def _date(year: str, month: str, day: str) -> datetime.date | None:
    named = (number for number, start in enumerate(_MONTHS.split(), 1) if re.match(start, month))
    try:
        # Excel's rule for two digits: up to 29 is this century.
        century = {2: 2000 if int(year) < 30 else 1900, 4: 0}[len(year)]
        return datetime.date(century + int(year), next(named, 0) or int(month), int(day))
    except (ValueError, KeyError, OverflowError):
        return None


def order_shown(cells: Iterable[Cell]) -> str | None:
    """Give the order of day and month that a column's dates show, if they show just one."""
    shown = {order for found in map(date_readings, cells) if len(found) == 1 for order in found}
    return shown.pop() if len(shown) == 1 else None


def read_date(cell: Cell, order: str | None, option: str, *, from_1904: bool) -> datetime.date:
    """Read a date. Raises ValueError with the cause."""
    if from_1904 and _SERIAL.fullmatch(show(cell)):
        return datetime.date(1904, 1, 1) + datetime.timedelta(int(float(cell)))
    found = date_readings(cell)
    if order in found or (len(found) == 2 and found["dmy"] == found["mdy"]):
        return found[order or "dmy"]
    if not found:
        raise ValueError(f'"{show(cell)}" is not a date with a day, a month and a year.')
    raise ValueError(
        f'the column does not show whether "{show(cell)}" has its day or its month first. '
        f'Set {option} to "dmy" or "mdy", and write every date that way.'
    )
