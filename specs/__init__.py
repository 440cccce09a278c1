"""The shipped specs, offered to the framework as any plugin's are."""

from pathlib import Path

import lifecycle as lc


@lc.hookimpl
def lifecycle_specs() -> list[Path]:
    return [Path(__file__).parent]
