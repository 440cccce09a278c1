"""The columns that expressions read: those of data tables and of finished analyses."""

import warnings
from collections.abc import Mapping

import attrs
import xarray as xr

from lifecycle.data.cells.dates import show
from lifecycle.data.collection import Data
from lifecycle.engine.nodes.space import Space
from lifecycle.errors import Place, fault, suggest
from lifecycle.labels import REPLICATE, YEAR, fold, positions
from lifecycle.spec.terms import Name


@attrs.frozen
class Sources:
    """Finds `table.column` and `analysis.column`."""

    data: Data
    results: Mapping[str, xr.DataTree]
    replicates: int

    @property
    def complete(self) -> bool:
        """False if a table could not be read, so that dimensions and years may be lacking."""
        return self.data.complete

    def column(self, name: Name, place: Place, space: Space) -> xr.DataArray | None:
        """Give a column, or None if its table is at fault or its analysis has not run."""
        head, *rest = name.parts
        if not rest:
            raise fault(place, f'"{head}" is a table. Name one of its columns: {head}.column.')
        if head in self.data.tables:
            return self.data.tables[head].column(".".join(rest), place).rename(str(name))
        if head not in self.results:
            return None
        tree = self.results[head]
        columns = {
            ".".join((*group.path.split("/")[1:], str(column))).lstrip("."): values
            for group in tree.subtree
            for column, values in group.data_vars.items()
        }
        typed = ".".join(rest)
        if typed not in columns:
            raise fault(place, f'{head} has no column "{typed}".{suggest(typed, columns)}')
        column = columns[typed]
        if column.dtype.kind not in "fiub":
            raise fault(place, f'"{name}" holds text, which an expression cannot use.')
        if REPLICATE in column.dims and space.held_year is not None and not space.keeps_draws:
            with warnings.catch_warnings(
                action="ignore", category=RuntimeWarning
            ):  # if all missing
                column = column.median(REPLICATE, keep_attrs=True)  # as with the noise off
        if column.sizes.get(REPLICATE, self.replicates) < self.replicates:
            raise fault(
                place,
                f'"{name}" holds only {column.sizes[REPLICATE]:,} of the {self.replicates:,} '
                "replicates. Raise `memory` under [run], or run fewer replicates.",
            )
        admit_dimensions(column, str(name), place, space)
        return column.rename(str(name))

    def texts(self, name: str, dimension: str, place: Place) -> dict[str, str]:
        """Give a column as it was typed, by the labels of its table's one dimension."""
        head, _, column = name.partition(".")
        if head not in self.data.tables:
            raise fault(place, f'there is no table "{head}".{suggest(head, self.data.tables)}')
        table = self.data.tables[head]
        if list(table.labels) != [dimension]:
            raise fault(place, f'the table "{head}" must be indexed by "{dimension}" alone.')
        cells = table.records.cells(
            table.records.headers.find(table.source.columns.get(column, column), place)
        )
        return dict(zip(map(str, table.records.labels[dimension]), map(show, cells), strict=True))


def admit_dimensions(column: xr.DataArray, name: str, place: Place, space: Space) -> None:
    """Add to the space the dimensions that an analysis made, such as `curve`."""
    for dimension in map(str, column.dims):
        if dimension in (YEAR, REPLICATE):
            continue
        labels = column[dimension].values.tolist()
        old = space.labels.get(dimension, ())
        known = positions([*old, *space.unselected.get(dimension, ())])
        new = [label for label in labels if fold(label) not in known]
        if dimension not in space.labels or dimension in space.admitted:
            space.dimensions[dimension] = (*old, *new)
            space.admitted.add(dimension)
        elif new:
            message = f'"{name}" has the {dimension} "{new[0]}", which the spec does not list.'
            raise fault(place, message + suggest(new[0], old))
