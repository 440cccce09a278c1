"""What a workbook says of its cells that calamine, which reads their values, leaves out."""

import functools
import posixpath
import re
import zipfile
from collections.abc import Iterable
from xml.etree import ElementTree

import attrs

_UNCOMPUTED = "=formula that was never calculated: open the workbook in Excel and save it"
_TAG = rb"<(?:\w+:)?"
_FILLED_CELL = re.compile(_TAG + rb"c\s[^>]*?\br=.([A-Z]{1,3})(\d+)[^>]*(?<!/)>")
_CELL = re.compile(_TAG + rb"c\s([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_HIDDEN = re.compile(_TAG + rb"(row|col)\s([^>]*\bhidden=.(?:1|true)[^>]*)>")
_LAST_COLUMN = 16_384
_RAISED = str.maketrans(
    "0123456789", "\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079"
)


@attrs.define
class Markup:
    """Of one sheet. Rows and columns count from 0."""

    cells: int = 0  # from the first to the last that is filled
    # Cells that would pass for blanks, and those whose raised figure would join their number.
    texts: dict[tuple[int, int], str] = attrs.Factory(dict)
    merged: list[tuple[range, range]] = attrs.Factory(list)
    hidden_rows: set[int] = attrs.Factory(set)
    hidden_columns: set[int] = attrs.Factory(set)
    counts_from_1904: bool = False


def _own(name: str) -> str:
    return name.rpartition("}")[2]


def _elements(xml: bytes) -> list[tuple[str, dict[str, str]]]:
    every = ElementTree.fromstring(xml).iter()
    return [(_own(e.tag), {_own(name): text for name, text in e.items()}) for e in every]


def _column(letters: bytes) -> int:
    return functools.reduce(lambda number, letter: 26 * number + letter - 64, letters, 0) - 1


def _attribute(name: bytes, attributes: bytes) -> bytes:
    found = re.search(rb"\b" + name + rb"=[\"']([^\"']*)", attributes)
    return found[1] if found else b""


def xlsx_markup(archive: zipfile.ZipFile, title: str) -> Markup:
    parts = {name.replace("\\", "/").casefold(): name for name in archive.namelist()}
    if "xl/workbook.xml" not in parts:  # a binary workbook
        return Markup()
    book = _elements(archive.read(parts["xl/workbook.xml"]))
    link = next(own["id"] for tag, own in book if tag == "sheet" and own["name"] == title)
    links = _elements(archive.read(parts["xl/_rels/workbook.xml.rels"]))
    target = next(own["Target"] for _, own in links if own.get("Id") == link)
    xml = archive.read(parts[posixpath.normpath(posixpath.join("/xl", target))[1:].casefold()])
    flags = {name for _, own in book for name, text in own.items() if text in ("1", "true")}
    markup = Markup(counts_from_1904="date1904" in flags)
    if filled := _FILLED_CELL.findall(xml):
        letters, rows = map(set, zip(*filled, strict=True))
        markup.cells = (max(map(_column, letters)) + 1) * max(map(int, rows))
    for kind, attributes in _HIDDEN.findall(xml) if b"hidden=" in xml else ():
        if kind == b"row":
            markup.hidden_rows.add(int(_attribute(b"r", attributes) or 0) - 1)
        else:
            first, last = (int(_attribute(end, attributes)) for end in (b"min", b"max"))
            markup.hidden_columns.update(range(first - 1, min(last, _LAST_COLUMN)))
    if re.search(_TAG + rb"f[\s>/]| t=.e[\"']", xml):
        markup.texts = _unreadable(xml, is_stale="fullCalcOnLoad" in flags)
    shared = archive.read(parts[name]) if (name := "xl/sharedstrings.xml") in parts else b""
    if b"superscript" in shared or b"superscript" in xml:
        markup.texts |= _with_raised_figures(xml, shared)
    return markup


def _with_raised_figures(xml: bytes, shared: bytes) -> dict[tuple[int, int], str]:
    strings, found = list(ElementTree.fromstring(shared)) if shared else [], {}
    for cell in (e for e in ElementTree.fromstring(xml).iter() if _own(e.tag) == "c"):
        is_shared = cell.get("t") == "s" and len(cell)
        text = strings[int("".join(cell.itertext()))] if is_shared else cell
        runs = [
            ("".join(run.itertext()), any(_get(e, "val") == "superscript" for e in run.iter()))
            for run in text.iter()
            if _own(run.tag) == "r"
        ]
        at = re.match(rb"([A-Z]+)(\d+)", cell.get("r", "").encode())
        if at and any(is_raised for _, is_raised in runs):
            found[int(at[2]) - 1, _column(at[1])] = _joined(runs)
    return found


def _joined(runs: Iterable[tuple[str, bool]]) -> str:
    return "".join(text.translate(_RAISED) if is_raised else text for text, is_raised in runs)


def _unreadable(xml: bytes, *, is_stale: bool) -> dict[tuple[int, int], str]:
    """Find errors, and formulas with no result. A program that cannot calculate may store 0."""
    found, results = {}, {}
    for attributes, inner in _CELL.findall(xml):
        kind, is_formula = _attribute(b"t", attributes), re.search(_TAG + rb"f[\s>/]", inner)
        if (kind == b"e" or is_formula) and (
            at := re.match(rb"([A-Z]+)(\d+)", _attribute(b"r", attributes))
        ):
            value, cell = re.search(_TAG + rb"v>([^<]+)", inner), (int(at[2]) - 1, _column(at[1]))
            if kind == b"e" and value:
                found[cell] = value[1].decode(errors="replace")
            elif value or kind in (b"str", b"inlineStr"):
                results[cell] = value[1] if value else b""
            else:
                found[cell] = _UNCOMPUTED
    if is_stale and set(results.values()) <= {b"0"}:
        found |= dict.fromkeys(results, _UNCOMPUTED)
    return found


def ods_markup(xml: bytes) -> dict[str, Markup]:
    root = ElementTree.fromstring(xml)
    epochs = (text for e in root.iter() if _own(e.tag) == "null-date" for _, text in e.items())
    from_1904 = any(text.startswith("1904") for text in epochs)
    tables = (e for e in root.iter() if _own(e.tag) == "table")
    raised = {
        _get(style, "name")
        for style in root.iter()
        if _own(style.tag) == "style"
        and any(re.match(r"super|[1-9]", _get(part, "text-position")) for part in style)
    }
    return {
        _get(table, "name"): _ods_sheet(table, Markup(counts_from_1904=from_1904), raised)
        for table in tables
    }


def _get(element: ElementTree.Element, name: str, default: str = "") -> str:
    return next((text for key, text in element.items() if _own(key) == name), default)


def _ods_sheet(table: ElementTree.Element, markup: Markup, raised: set[str]) -> Markup:
    row = column = widest = 0
    for element in table.iter():
        is_hidden = _get(element, "visibility", "visible") != "visible"
        if _own(element.tag) == "table-column":
            last = column + int(_get(element, "number-columns-repeated", "1"))
            markup.hidden_columns.update(
                range(column, min(last, _LAST_COLUMN)) if is_hidden else ()
            )
            column = last
        elif _own(element.tag) == "table-row":
            repeats = int(_get(element, "number-rows-repeated", "1"))
            if width := _ods_row(element, row, markup, raised):
                markup.cells = (row + repeats) * (widest := max(widest, width))
                markup.hidden_rows.update([row] if is_hidden else [])
            row += repeats
    return markup


def _ods_row(element: ElementTree.Element, row: int, markup: Markup, raised: set[str]) -> int:
    """Note what is special in a row, and give its width."""
    column = width = 0
    for cell in element:
        down, across = (
            int(_get(cell, f"number-{way}-spanned", "1")) for way in ("rows", "columns")
        )
        if down * across > 1:
            markup.merged.append((range(row, row + down), range(column, column + across)))
        kinds = {text for key, text in cell.items() if _own(key) == "value-type"}
        if "error" in kinds or (_get(cell, "formula") and not kinds and not len(cell)):
            markup.texts[row, column] = "".join(cell.itertext()) or _UNCOMPUTED
        for line in cell if raised else ():
            runs = [(line.text or "", False)]
            for span in line:
                is_raised = _get(span, "style-name") in raised
                runs += [("".join(span.itertext()), is_raised), (span.tail or "", False)]
            if any(is_raised for _, is_raised in runs):
                markup.texts[row, column] = _joined(runs)
        column += int(_get(cell, "number-columns-repeated", "1"))
        width = column if kinds or len(cell) or _get(cell, "formula") else width
    return width
