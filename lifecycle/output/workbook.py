"""Tables as an Excel workbook."""

import io
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from lifecycle.errors import Place, fault
from lifecycle.output.characters import for_xml

# Excel's own limits.
_MOST_ROWS, _LONGEST_NAME = 1_048_575, 31


def workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """Give a workbook with a sheet for each table, in which no text is ever a formula."""
    import openpyxl
    from openpyxl.cell.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, for_xml(value))
        text.data_type = "s"
        return text

    for name, frame in tables.items():
        if len(frame) > _MOST_ROWS:
            message = (
                f"{name} has {len(frame):,} rows, more than Excel holds. Name others with --table."
            )
            raise fault(Place("--xlsx"), message)
    book = openpyxl.Workbook(write_only=True)
    for number, (name, frame) in enumerate(tables.items(), 1):
        title = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 5]}~{number}"
        sheet = book.create_sheet(
            title + ("~" if title.casefold() == "history" else "")
        )  # Excel's own name
        sheet.freeze_panes = "A2"
        for position, column in enumerate(frame, 1):
            sheet.column_dimensions[get_column_letter(position)].width = max(len(column) + 2, 14)
        sheet.append(list(map(cell, frame)))
        for row in frame.itertuples(index=False):
            sheet.append(list(map(cell, row)))
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
