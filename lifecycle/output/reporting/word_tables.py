"""A grid as a Word table. Its XML is written whole, since adding cells one by one is too slow."""

from collections.abc import Sequence
from xml.sax.saxutils import escape

from lifecycle.output.layout import Grid
from lifecycle.output.reporting.word_styles import TEXT_WIDTH

_NAMESPACE = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'
_PAGE = round(TEXT_WIDTH * 1440)  # in twentieths of a point, as are the next
_LETTER, _MARGINS = 100, 180
_KEPT_WHOLE = 25  # rows of a table that is never split between pages
_RULE = 'w:val="single" w:sz="6" w:space="0" w:color="000000"'


def table_xml(grid: Grid) -> str:
    widths, count = _widths(grid), len(grid.rows)
    sides = ["left" if grid.is_text or at < grid.labels else "right" for at in range(len(widths))]
    rows = []
    if grid.across:
        corner = [_cell("", width, "left", is_kept=True) for width in widths[: grid.labels]]
        over = widths[grid.labels :]
        top = _cell(grid.across, sum(over), "center", is_header=True, is_kept=True, span=len(over))
        rows.append(_row([*corner, top], is_header=True))
    headers = zip(grid.headers, widths, sides, strict=True)
    rows.append(
        _row([_cell(*each, is_header=True, is_kept=True) for each in headers], is_header=True)
    )
    for at, cells in enumerate(grid.rows, 1):
        is_kept = at < count and (count <= _KEPT_WHOLE or at < 3)
        texts = zip((cell.text for cell in cells), widths, sides, strict=True)
        rows.append(_row([_cell(*each, is_kept=is_kept) for each in texts], is_header=False))
    between = '<w:insideH w:val="single" w:sz="2" w:color="BBBBBB"/>' if grid.is_text else ""
    margins = "".join(
        f'<w:{side} w:w="{_MARGINS // 3}" w:type="dxa"/>' for side in ("left", "right")
    )
    layout = (
        f'<w:tblW w:w="{sum(widths)}" w:type="dxa"/>'
        f"<w:tblBorders><w:top {_RULE}/><w:bottom {_RULE}/>{between}</w:tblBorders>"
        f'<w:tblLayout w:type="fixed"/><w:tblCellMar>{margins}</w:tblCellMar>'
    )
    columns = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    head = f"<w:tblPr>{layout}</w:tblPr><w:tblGrid>{columns}</w:tblGrid>"
    return f"<w:tbl {_NAMESPACE}>{head}{''.join(rows)}</w:tbl>"


def _widths(grid: Grid) -> list[int]:
    """Give each column room for its longest word, and share the rest by what each would use."""
    columns = list(
        zip(grid.headers, *([cell.text for cell in row] for row in grid.rows), strict=True)
    )
    least = [max(len(word) for text in own for word in text.split(" ")) for own in columns]
    wanted = [
        max(fewest, min(len(header), 24), *(min(len(text), 70) for text in cells))
        for fewest, (header, *cells) in zip(least, columns, strict=True)
    ]
    least, wanted = ([_MARGINS + _LETTER * count for count in own] for own in (least, wanted))
    if sum(wanted) <= _PAGE:
        return wanted
    if sum(least) >= _PAGE:
        return [width * _PAGE // sum(least) for width in least]
    share = (_PAGE - sum(least)) / (sum(wanted) - sum(least))
    return [int(low + share * (high - low)) for low, high in zip(least, wanted, strict=True)]


def _row(cells: Sequence[str], *, is_header: bool) -> str:
    repeated = "<w:tblHeader/>" if is_header else ""  # on each page
    return f"<w:tr><w:trPr><w:cantSplit/>{repeated}</w:trPr>{''.join(cells)}</w:tr>"


def _cell(
    text: str, width: int, side: str, *, is_header: bool = False, is_kept: bool, span: int = 1
) -> str:
    frame = f'<w:tcW w:w="{width}" w:type="dxa"/>'
    frame += f'<w:gridSpan w:val="{span}"/>' if span > 1 else ""
    if is_header:
        frame += f'<w:tcBorders><w:bottom {_RULE}/></w:tcBorders><w:vAlign w:val="bottom"/>'
    layout = (
        f'<w:pStyle w:val="TableText"/>{"<w:keepNext/>" if is_kept else ""}<w:jc w:val="{side}"/>'
    )
    run = f"{'<w:rPr><w:b/></w:rPr>' if is_header else ''}<w:t>{escape(text)}</w:t>"
    return (
        f"<w:tc><w:tcPr>{frame}</w:tcPr><w:p><w:pPr>{layout}</w:pPr><w:r>{run}</w:r></w:p></w:tc>"
    )
