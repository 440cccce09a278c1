"""A result's figures as files, drawn on other cores while this one writes the rest."""

import contextlib
from collections.abc import Callable, Iterator

import xarray as xr

from lifecycle.engine.parallel.cores import Cores
from lifecycle.output.figures import draw, rendered, subjects_of
from lifecycle.plugin.registry import Registry

Pictures = tuple[dict[str, bytes], list[str]]
"""Files by their names, and a line for each figure that failed."""

_KINDS = ("svg", "png")


@contextlib.contextmanager
def picture_files(
    result: xr.DataTree, registry: Registry, cores: Cores
) -> Iterator[Callable[[], Pictures]]:
    """Start to draw, and give a function that waits for the files."""
    import matplotlib.figure  # noqa: F401  (once, and not in every fork)

    def files_of(subject: str) -> Pictures:
        drawn, failures = draw(result, subject, registry)
        files = {f"{n}.{k}": rendered(figure, k) for n, figure in drawn.items() for k in _KINDS}
        return files, failures

    def finished() -> Pictures:
        parts = list(each)
        files = {name: file for own, _ in parts for name, file in own.items()}
        return files, [failure for _, failures in parts for failure in failures]

    with cores.meanwhile(files_of, subjects_of(result)) as each:
        yield finished
