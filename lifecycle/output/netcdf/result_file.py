"""Writing `result.nc`, and reading it without trusting it."""

import hashlib
import io
import json
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tomli
import xarray as xr

from lifecycle.engine.running.result import held_files
from lifecycle.errors import Place, SpecError, fault
from lifecycle.output.characters import for_netcdf
from lifecycle.output.folder import has_changed
from lifecycle.output.netcdf.probing import is_unreadable
from lifecycle.output.netcdf.seals import seal_holds, sealed
from lifecycle.results.messages import Message, Notice
from lifecycle.results.record import RESULT_FORMAT

RESULT_FILE = "result.nc"

_IN_JSON = ("compared", "data", "differences", "files", "only", "outline", "versions")
_REMEDY = "Use another copy of it, or run its spec again into another folder."


def storable(result: xr.DataTree) -> xr.DataTree:
    """Give a result without the few characters that NetCDF cannot hold."""

    def mended(notes: dict[Any, Any]) -> dict[Any, Any]:
        return {key: for_netcdf(n) if isinstance(n, str) else n for key, n in notes.items()}

    groups = {}
    for group in result.subtree:
        dataset = group.to_dataset(inherit=False).copy()
        dataset.attrs = mended(dataset.attrs)
        for name, variable in list(dataset.variables.items()):
            variable.attrs = mended(variable.attrs)
            texts = variable.values.ravel().tolist() if variable.dtype.kind in "OU" else []
            if any(isinstance(text, str) and for_netcdf(text) != text for text in texts):
                values = np.vectorize(for_netcdf)(variable.values)
                dataset[name] = variable.dims, values, variable.attrs
        names = {name: for_netcdf(str(name)) for name in dataset.data_vars}
        groups[group.path] = dataset.rename_vars(names)
    return xr.DataTree.from_dict(groups)


def result_bytes(result: xr.DataTree) -> bytes:
    result.to_netcdf(file := io.BytesIO(), engine="h5netcdf")
    return sealed(file.getvalue())


def file_of(saved: Path) -> Path:
    return saved / RESULT_FILE if saved.is_dir() else saved


def read_result(saved: Path, warn: Callable[[Notice], None]) -> xr.DataTree:
    """Open a saved result, given its folder or its file."""
    path = file_of(saved)
    place = Place(str(path))
    try:
        is_intact = seal_holds(path)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise fault(place, f"this is not a saved result that can be read: {cause}.") from error
    if is_intact is False:
        raise fault(place, f"this file is damaged: it is not as it was saved. {_REMEDY}")
    if not is_intact and is_unreadable(path):
        raise _unreadable(place)
    try:
        result = xr.load_datatree(
            path, engine="h5netcdf", decode_times=False, decode_timedelta=False
        )
    except MemoryError:
        raise
    except Exception as error:  # damage shows as nearly any kind
        raise _unreadable(place) from error
    _check_format(result, place)
    if not is_intact:
        _check_record(result, place)
        if has_changed(path):
            doubt = Message(
                "this file has changed since it was saved. Unless you changed it, it is damaged, "
                "and its numbers may be wrong."
            )
            warn(Notice(place, doubt))
    return result


def _unreadable(place: Place) -> SpecError:
    return fault(place, f"this is not a saved result, or it is damaged. {_REMEDY}")


def _check_format(result: xr.DataTree, place: Place) -> None:
    if "versions" not in result.attrs or "format" not in result.attrs:
        raise fault(place, "this NetCDF file is not a result saved by lifecycle.")
    if result.attrs["format"] > RESULT_FORMAT:
        raise fault(
            place,
            f"this result has format {result.attrs['format']}, and this version of lifecycle "
            f"reads up to format {RESULT_FORMAT}. Install a newer lifecycle.",
        )


def _check_record(result: xr.DataTree, place: Place) -> None:
    """A lost sector cuts a text short without an error, which shows once the text is parsed."""
    damaged = fault(place, f"the record of its run in this file is damaged. {_REMEDY}")
    try:
        record = {key: json.loads(result.attrs[key]) for key in _IN_JSON if key in result.attrs}
        tomli.loads(result.attrs.get("spec", ""))
        held = held_files(result)
    except (ValueError, TypeError, AttributeError, zlib.error) as error:
        raise damaged from error
    for name, content in held.items():
        if hashlib.sha256(content).hexdigest() != record.get("data", {}).get(name):
            raise damaged
