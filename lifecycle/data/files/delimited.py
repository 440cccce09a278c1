"""The cells of a text file."""

import csv
import io
import re
from collections.abc import Iterator
from typing import Any

import attrs

from lifecycle.data.files.grids import Grid
from lifecycle.data.source import Source
from lifecycle.errors import Place, Problems, SpecError, fault
from lifecycle.results.messages import Message
from lifecycle.text import decode, doubtful_word

_SEPARATORS = (",", ";", "\t", "|", " ")


_PREVIEW = 200  # rows in which the header is looked for


@attrs.frozen
class Text:
    """A delimited file whose separator is not yet known."""

    name: str
    text: str
    separators: tuple[str, ...]

    @classmethod
    def read(cls, content: bytes, name: str, source: Source, problems: Problems) -> "Text":
        text = decode(content, Place(name), source.encoding)
        if source.encoding is None and (odd := doubtful_word(content)):
            problems.warn(
                Place(name, odd[0]),
                Message(
                    '"{word}" looks garbled. The file is not UTF-8, so Windows-1252 was guessed. '
                    'State its "encoding", such as "cp932" or "cp850", or save it as UTF-8.',
                    word=odd[1],
                ),
            )
        stated = re.match(r'"?sep=([,;\t|])', text)  # Excel's own way to say it
        if stated:
            text = text[text.find("\n") :]
        separator = source.separator or (stated and stated[1])
        return cls(name, text, (separator,) if separator else _SEPARATORS)

    def previews(self, header_row: int | None) -> Iterator[Grid]:
        """Yield the first rows as each separator would split them."""
        for separator in self.separators:
            yield self.grid(separator, _PREVIEW + (header_row or 0))

    def grid(self, separator: str, most: int | None = None) -> Grid:
        text, delimiter = _aligned(self.text, most) if separator == " " else (self.text, separator)
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows: list[Any] = []
        lines = [1]
        try:
            for row in reader:
                rows.append(row)
                lines.append(reader.line_num + 1)
                if len(rows) == most:
                    break
        except csv.Error as error:
            if most is None:
                raise self._open_quote(lines[-1]) from error
        if most is None and reader.line_num > len(rows):
            self._check_quotes(rows, lines, separator)
        self._head_row_names(rows, separator)
        return Grid(self.name, rows, lines, separator)

    def _head_row_names(self, rows: list[list[str]], separator: str) -> None:
        """R's write.table gives the names of its rows no header, not even a blank one."""
        header, *body = [row for row in rows if row] or [[]]
        if not body or any(len(row) != len(header) + 1 for row in body):
            return
        lines = [line.strip(" ") for line in self.text.split("\n", _PREVIEW)[:_PREVIEW] if line]
        names = [row[0] for row in body]
        is_quoted = all(line.startswith('"') for line in lines)
        is_numbered = names == [str(number + 1) for number in range(len(body))]
        ends_in_a_cell = any(not line.endswith(separator) for line in lines[1:])
        if (is_quoted or is_numbered) and ends_in_a_cell and len(set(names)) == len(names):
            header.insert(0, "")

    def _check_quotes(self, rows: list[list[str]], lines: list[int], separator: str) -> None:
        """A quote left open swallows the rows after it, which must not pass for a long note."""
        beside_a_number = re.compile(rf"\d[{separator}]|[{separator}]\d")
        for row, line in zip(rows, lines, strict=False):
            for part in (part for cell in row for part in cell.split("\n")[1:]):
                if part.count(separator) >= len(row) - 1 and beside_a_number.search(part):
                    raise self._open_quote(line)

    def _open_quote(self, line: int) -> SpecError:
        return fault(Place(self.name, line), 'a quote (") opens here and runs on into later rows.')


def _aligned(text: str, most: int | None) -> tuple[str, str]:
    """Prepare columns that are lined up by spaces. Where it can, one space stays within a name."""
    lines = [line.strip() for line in text.split("\n", most or -1)[:most]]
    wide = [re.sub(r"\s{2,}|\t", "\t", line) for line in lines]
    widths = {line.count("\t") for line in wide if re.search(r"(^|\s)-?[\d.]+(\s|$)", line)}
    if (
        len(widths) == 1
        and (width := widths.pop())
        and any(line.count("\t") == width and re.search(r"[^\W\d]", line) for line in wide)
    ):
        return "\n".join(wide), "\t"
    return "\n".join(line.replace("\t", " ") for line in lines), " "
