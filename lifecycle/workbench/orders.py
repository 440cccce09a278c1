"""What the server sends a worker to run."""

import secrets
from collections.abc import Mapping
from pathlib import Path

import attrs
import xarray as xr


@attrs.frozen
class Pin:
    """A spec and its data, as they were when they were pinned."""

    files: Mapping[Path, bytes]
    is_update: bool = False  # whether it has the data that a newer file replaced
    identity: str = attrs.Factory(secrets.token_hex)


@attrs.frozen
class Order:
    """One text to run."""

    job: str
    path: Path
    text: str
    language: str
    pin: Pin | None = None
    fits: Mapping[str, xr.Dataset] = attrs.Factory(dict)  # that the tab's earlier runs made
    is_first: bool = True  # of its spec in its tab
