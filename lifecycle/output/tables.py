"""An analysis as rows and columns."""

import json
import math
from typing import Any, Literal

import pandas as pd
import xarray as xr

from lifecycle.engine.stepping.program import require_memory
from lifecycle.errors import Place, fault, suggest
from lifecycle.results.table import columns_of, dimensions_of

Dialect = Literal["plain", "excel", "excel-fr"]

_BYTES_PER_CELL = 60  # in a frame, and then as text
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def table(result: xr.DataTree, name: str) -> pd.DataFrame:
    """Give an analysis of a result as a DataFrame: a row for each combination of its dimensions."""
    analyses = result["analyses"].children
    if name not in analyses:
        raise fault(Place(), f'this result has no table "{name}".{suggest(name, analyses)}')
    return frame_of(analyses[name].to_dataset())


def frame_of(dataset: xr.Dataset) -> pd.DataFrame:
    columns, dims = columns_of(dataset), dimensions_of(dataset)
    if not dims:
        return pd.DataFrame({name: [dataset[name].item()] for name in columns})
    rows = math.prod(dataset.sizes[name] for name in dims)
    require_memory(
        _BYTES_PER_CELL * rows * (len(dims) + len(columns)),
        Place(key=dataset.attrs.get("title", "")),
    )
    frame = dataset[columns].to_dataframe(dims)
    if "listed" in frame.columns and "listed" not in columns:
        frame = frame[frame["listed"].astype(bool)]
    return frame[columns].reset_index()


def _as_text(cell: Any) -> Any:
    """Stop a spreadsheet from running a label as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def to_csv(frame: pd.DataFrame, dialect: Dialect = "plain") -> str:
    """Write every digit; a missing value is an empty cell."""
    safe = frame.copy()
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_as_text)
    marks = {"sep": ";", "decimal": ","} if dialect == "excel-fr" else {}
    text = str(safe.rename(columns=_as_text).to_csv(index=False, lineterminator="\n", **marks))
    # Excel reads accents as UTF-8 only after a byte-order mark.
    return text if dialect == "plain" else f"\ufeff{text}"


def to_records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Give rows for JSON, which has null for a missing value and no infinity."""

    def plain(cell: Any) -> Any:
        if isinstance(cell, float) and not math.isfinite(cell):
            return None if math.isnan(cell) else str(cell)
        return cell

    return [{str(k): plain(v) for k, v in row.items()} for row in frame.to_dict("records")]


def to_json(value: object) -> str:
    return json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False) + "\n"
