"""What a report is made of. HTML and Word each write these, and nothing else."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, TypeAlias

import attrs

from lifecycle.output.layout import Cell, Grid
from lifecycle.output.pictures import Picture
from lifecycle.output.reporting.mathematics.formulas import Formula


class Code(str):
    """Text as a spec or a file writes it, which is never translated."""

    __slots__ = ()


@attrs.define(eq=False)
class Table:
    """A numbered table, in several grids if it is too wide for a page."""

    caption: str
    grids: Sequence[Grid]
    file: str = ""  # that has its numbers unrounded
    fold: str = ""  # of a long one, the words that open it. Word has it in an appendix.
    number: str = ""

    @classmethod
    def of_texts(
        cls, caption: str, headers: Sequence[str], rows: Sequence[Sequence[str]]
    ) -> "Table":
        return cls(caption, [text_grid(headers, rows)])


def text_grid(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> Grid:
    """Lay out texts, without the columns that are empty."""
    used = [at for at in range(len(headers)) if any(row[at] for row in rows)]
    cells = [[Cell(row[at]) for at in used] for row in rows]
    return Grid([headers[at] for at in used], cells, is_text=True)


@attrs.define(eq=False)
class Figure:
    """A numbered figure. If it has several views, each may have its own part of the table."""

    name: str
    picture: Picture
    caption: str
    view_tables: Sequence[Table] = ()
    number: str = ""


Piece: TypeAlias = str | Formula | Table | Figure
"""Within a paragraph, a table or a figure stands for its number."""


@attrs.frozen
class Paragraph:
    """A run of text. Its style is a class in HTML, and a style in Word."""

    pieces: Sequence[Piece]
    style: Literal["text", "quiet", "caution", "item", "definition", "reference"] = "text"
    cautions: Sequence[str] = ()  # beside a finding


@attrs.frozen
class Equation:
    """A formula on lines of its own."""

    formula: Formula


@attrs.frozen
class Section:
    """A heading and what stands under it."""

    title: str
    blocks: Sequence["Block"]
    anchor: str = ""  # of one that the contents list


@attrs.frozen
class Contents:
    """The place of the list of sections."""

    title: str


Block: TypeAlias = Paragraph | Equation | Table | Figure | Section | Contents


def paragraphs(texts: Iterable[str], style: str = "text") -> list[Paragraph]:
    return [Paragraph([text], style) for text in texts if text]  # type: ignore[arg-type]


def walk(blocks: Iterable[Block], level: int = 1) -> Iterator[tuple[Block, int]]:
    """Yield every block in the order of reading, with the depth of its heading."""
    for block in blocks:
        yield block, level
        if isinstance(block, Section):
            yield from walk(block.blocks, level + 1)


def number(blocks: Sequence[Block]) -> None:
    every = [block for block, _ in walk(blocks)]
    tables = [block for block in every if isinstance(block, Table)]
    series: list[tuple[str, Sequence[Table | Figure]]] = [
        ("", [block for block in every if isinstance(block, Figure)]),
        ("", [table for table in tables if not table.fold]),
        ("A", [table for table in tables if table.fold]),
    ]
    for prefix, own in series:
        for count, each in enumerate(own, 1):
            each.number = f"{prefix}{count}"


def joined(pieces: Iterable[Piece], mark: str) -> list[Piece]:
    marked: list[Piece] = [piece for each in pieces for piece in (mark, each)]
    return marked[1:]


def citing(sentence: str, cited: Sequence[Table | Figure], *rest: Piece) -> Paragraph:
    """End a sentence, or its `rest`, with the numbers of the tables and figures that show it."""
    if not cited and not rest:
        return Paragraph([sentence])
    numbers = [" (", *joined(cited, "; "), ")"] if cited else []
    return Paragraph([sentence.removesuffix("."), *rest, *numbers, "."])
