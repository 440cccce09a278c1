"""Numbers as people and spreadsheets write them, in either convention for the decimal mark."""

import functools
import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence

import attrs
import numpy as np
import numpy.typing as npt

from lifecycle.data.files.grids import Cell
from lifecycle.errors import Place, Problem, Problems, Remedied, SpecError
from lifecycle.labels import Label, fold, tidy

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "nan", "null", "-", "--", ".", "nd", "n/d", "n.d."}
)
_FLAGS = {"true": 1.0, "yes": 1.0, "vrai": 1.0, "oui": 1.0}
_FLAGS |= {"false": 0.0, "no": 0.0, "faux": 0.0, "non": 0.0}
_MOST_REPORTED = 10

_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:[1-9][0-9]{{0,2}}(?P<group>[ '{other}])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*"
        rf"|[0-9]+|(?=[{mark}][0-9]))(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]+)?"
    )
    for mark, other in ((".", ","), (",", "."))
}
_MARKED = re.compile(
    r"(.*\d) ?(?:[*\u2020\u2021\u00a7]+|[\u00b9\u00b2\u00b3\u2070\u2074-\u2079\u1d43-\u1d4d]+"
    r"|\(([a-z])\)|\[([a-z\d])\]|([a-z])/?)"
)
_TYPOGRAPHIC = str.maketrans("\u2212\u2013\u2019", "--'")


def readings(cell: Cell) -> dict[str, float]:
    """Give a cell's number under each decimal mark that makes it one."""
    if isinstance(cell, float):
        return {".": cell, ",": cell}
    if cell.isascii() and cell.isdigit() and len(cell) < 300:
        return {".": float(cell), ",": float(cell)}
    text, found = tidy(cell).translate(_TYPOGRAPHIC), {}
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(text):
            digits = text.replace(match["group"], "") if match["group"] else text
            if math.isfinite(number := float(digits.replace(",", "."))):
                found[mark] = number
    return found


def is_number(cell: Cell) -> bool:
    return bool(readings(cell))


class TextColumnError(SpecError):
    """A column that holds only text was read as numbers."""


@attrs.define(slots=False)
class Numbers:
    """Reads the columns of one file. Its other columns settle what one alone leaves open."""

    rows: Sequence[Sequence[Cell]]
    separator: str
    decimal: str | None
    missing: Sequence[Label]
    option: str  # the key that settles the decimal mark
    marks: Collection[str] = ()  # of footnotes

    @functools.cached_property
    def _marks_in_file(self) -> Counter[str]:
        cells = {cell for row in self.rows for cell in row if isinstance(cell, str)}
        found = (readings(cell) for cell in cells if "," in cell or "." in cell)
        return Counter(mark for reading in found if len(reading) == 1 for mark in reading)

    def unmarked(self, cell: Cell) -> Cell:
        """Take off a footnote's mark. A letter may be a slip or a unit, unless a note has it."""
        found = _MARKED.fullmatch(tidy(cell)) if isinstance(cell, str) else None
        letter = found and (found[2] or found[3] or found[4])
        if found and (not letter or letter in self.marks):
            return found[1]
        stated = (mark for mark in self.marks if not mark.isdigit() and str(cell).endswith(mark))
        return cell if isinstance(cell, float) else cell.removesuffix(next(stated, "")) or cell

    def is_missing(self, cell: Cell) -> bool:
        return fold(cell) in MISSING_WORDS or fold(cell) in map(fold, self.missing)

    def column(
        self, cells: Sequence[Cell], place: Callable[[int], Place]
    ) -> npt.NDArray[np.float64]:
        """Read a column; `place` gives the place of a cell by its position."""
        if not self.missing and all(type(cell) is float for cell in cells):
            return np.array(cells)
        if (plain := self._plain(cells)) is not None:
            return plain
        found = {
            cell: readings(cell) or readings(self.unmarked(cell)) for cell in dict.fromkeys(cells)
        }
        mark = self.decimal or self._mark(found)
        numbers, faults = {}, {}
        for cell, reading in found.items():
            if (self.missing or not reading) and self.is_missing(cell):
                numbers[cell] = math.nan
            elif mark in reading or (len(reading) == 2 and reading["."] == reading[","]):
                numbers[cell] = reading[mark or "."]
            elif fold(cell) in _FLAGS:
                numbers[cell] = _FLAGS[str(fold(cell))]
            else:
                faults[cell] = self._cause(cell, reading)
        is_text = not any(re.search(r"^\W*\d", str(cell)) for cell in faults)
        if len(faults) > 1 and is_text and all(map(math.isnan, numbers.values())):
            first = next(at for at, cell in enumerate(cells) if cell in faults)
            message = Remedied(
                f'"{cells[first]}" is not a number, and nor is anything in this column.',
                "To group rows by text, list its labels under [dimensions] and test it against "
                "them, as in sum(where(reaches.basin == basin, reaches.smolts, 0), reach).",
            )
            raise TextColumnError(Problem(place(first), message))
        if faults:
            problems = Problems()
            wrong = [position for position, cell in enumerate(cells) if cell in faults]
            most = 1 if mark is None else _MOST_REPORTED
            for position in wrong[:most]:
                more = len(wrong) - most if position == wrong[:most][-1] else 0
                rest = f" Further cells like it: {more:,}." if more > 0 else ""
                cause, in_the_spec = faults[cells[position]]
                problems.add(place(position), Remedied(cause + rest, in_the_spec))
            problems.raise_any()
        return np.array([numbers[cell] for cell in cells])

    def _plain(self, cells: Sequence[Cell]) -> npt.NDArray[np.float64] | None:
        """Read at once a column that has no thousands separators and shows its decimal mark."""
        text = "\n".join("nan" if cell in ("", "NA") else str(cell) for cell in cells)
        if self.separator not in ("", ",") and "." not in text and self.decimal != ".":
            text = text.replace(",", ".")
        elif self.decimal == ",":
            return None
        shows_mark = "." not in text or re.search(r"\.\d{1,2}\b|\.\d{4}|\b0\.", text)
        if self.missing or not shows_mark or re.search(r"[^-0-9.\n]", text.replace("nan", "")):
            return None
        try:
            numbers = np.array(text.split("\n"), np.float64)
        except ValueError:
            return None
        return numbers if len(numbers) == len(cells) and not np.isinf(numbers).any() else None

    def _mark(self, found: dict[Cell, dict[str, float]]) -> str | None:
        """Work out a column's decimal mark, or give None if the file does not show it."""
        shown = [mark for reading in found.values() if len(reading) == 1 for mark in reading]
        open_cells = [str(cell) for cell, r in found.items() if len(set(r.values())) == 2]
        usual = max(".,", key=shown.count)
        if not open_cells:
            return usual
        # One "1,23" in a comma-separated file is likelier a slip than a decimal comma.
        if self.separator == "," and shown == [","]:
            return None
        if len(marks := {*shown, *self._marks_in_file}) == 1:
            # A stray "4,5" in another column is too little to turn 2.967 into thousands.
            is_thin = not shown and self.separator != ";" and self._marks_in_file[","] in (1, 2)
            return None if is_thin and any("." in cell for cell in open_cells) else marks.pop()
        if shown:
            return usual if usual == "." else None
        has_comma = any("," in cell for cell in open_cells)
        if self.separator == ";" or (has_comma and (marks or self.separator != ",")):
            return None
        return "."

    def left_open(self, cells: Sequence[Cell]) -> str:
        """Give a cell whose value turns on a decimal mark that the file does not show, if any."""
        found = {cell: readings(cell) for cell in dict.fromkeys(cells)}
        two_ways = [str(cell) for cell, reading in found.items() if len({*reading.values()}) == 2]
        return two_ways[0] if two_ways and self._mark(found) is None else ""

    def _cause(self, cell: Cell, reading: dict[str, float]) -> tuple[str, str]:
        """Say why a cell is no number and how to mend it, and then any remedy in the spec."""
        text = tidy(str(cell))[:80]
        if len(reading) == 2:
            return (
                f'"{text}" could be {reading["."]:.12g} or {reading[","]:.12g}, and the file does '
                "not show which.",
                f'Set {self.option} to "." for the first, or to "," for the second.',
            )
        if reading:
            (sole,) = reading
            return (
                f'"{text}" has "{sole}" as its decimal mark, unlike other numbers here. '
                "Correct it.",
                f'Or set {self.option} to "{sole}".',
            )
        cause = f'"{text}" is not a number.'
        if is_number(text.strip("()[]<>~ ")):
            return (
                f"{cause} Type the number alone if it is good enough to use, and NA if it is not.",
                "",
            )
        if text.endswith("%"):
            return f"{cause} Type it without the sign, as a share or a percentage.", ""
        cause += " Correct it, or empty the cell."
        if (marked := _MARKED.fullmatch(text)) and (letter := marked[2] or marked[3] or marked[4]):
            return cause, f'If "{letter}" marks a footnote, add marks = ["{letter}"].'
        if text[:1] == "=" or text[:1].isdigit():
            return cause, ""
        return cause, f'If it means no value, add missing = ["{text}"].'
