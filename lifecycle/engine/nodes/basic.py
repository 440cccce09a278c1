"""The nodes of a model's graph that hold values or pass them on."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import attrs
import numpy as np
import xarray as xr

from lifecycle.engine.nodes.cell import MISSING, Cell
from lifecycle.engine.nodes.space import Block, Region, Space, Year
from lifecycle.errors import Place, SpecError, fault
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.plugin.fields import Array
from lifecycle.walking import reachable

UNKNOWN = "?"
"""Among a node's dimensions when it reads a faulty value, or an analysis that has not run."""

Need = tuple["Node", Year]


class YearLeftOutError(Exception):
    """A choice by year has no entry for the year."""


@attrs.define(eq=False, repr=False)
class Node:
    """A value in the graph. Its `dims` include `year` and `replicate` if it varies by them."""

    place: Place
    space: Space
    region: Region
    dims: frozenset[str] = attrs.field(init=False, default=frozenset())
    last_past_year: Year = attrs.field(init=False, default=None)  # if a what-if starts after one

    def dated(self, year: Year) -> Year:
        """Give the year that stands for all in which the node has this year's value."""
        if YEAR in self.dims:
            return year
        last = self.last_past_year
        return last if last is not None and year is not None and year <= last else None

    def operands(self) -> Sequence["Node"]:
        """Give every node that this one may read."""
        return ()

    def infer(self) -> frozenset[str]:
        """Give the dimensions, from those that the operands have so far."""
        return frozenset().union(*(operand.dims for operand in self.operands()))

    def prepare(self) -> None:
        """Check and work out, once the dimensions are known, what every year will use."""

    def needs(self, year: Year) -> Sequence[Need]:
        """Give what must be computed before this node is, in one year."""
        return [(operand, year) for operand in self.operands()]

    def passes_on(self) -> bool:
        """Say whether the node's value is simply that of its one need."""
        return False

    def has_own_replicates(self) -> bool:
        """Say whether the node differs between replicates even where its needs do not."""
        return False

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        """Compute one year of one block from the values of `needs`."""
        raise NotImplementedError

    def refusal(self, message: str) -> SpecError:
        return fault(self.place, message)


def upstream(nodes: Iterable[Node]) -> Iterator[Node]:
    """Yield these nodes and all that they read, each once."""
    return reachable(nodes, lambda node: node.operands())


@attrs.define(eq=False, repr=False)
class Constant(Node):
    """A number."""

    number: float

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        return Cell(self.number, (self.number, self.number))


@attrs.define(eq=False, repr=False)
class Unknown(Node):
    """Stands in for a value at fault, or for a column of an analysis that has not run."""

    branches: Sequence[Node] = ()  # of a faulty choice, which can still be checked

    def operands(self) -> Sequence[Node]:
        return self.branches

    def infer(self) -> frozenset[str]:
        return Node.infer(self) | {UNKNOWN}

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        return MISSING


@attrs.define(eq=False, repr=False)
class CurrentYear(Node):
    """The name `year`."""

    def infer(self) -> frozenset[str]:
        return frozenset([YEAR])

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        return Cell(self.space.conditions_of(year))


@attrs.define(eq=False, repr=False)
class Given(Node):
    """Labelled numbers from outside the graph: a column, or the labels of a dimension."""

    labelled: xr.DataArray
    source: str = ""  # the data table or analysis
    values: Array = attrs.field(init=False)
    rows: Mapping[Year, int] = attrs.field(init=False)

    def infer(self) -> frozenset[str]:
        return frozenset(map(str, self.labelled.dims))

    def prepare(self) -> None:
        self.values = self.space.lay_out(self.labelled)
        years = self.labelled[YEAR].values.tolist() if YEAR in self.dims else [None]
        self.rows = {year: row for row, year in enumerate(years)}

    def has_own_replicates(self) -> bool:
        return REPLICATE in self.dims

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        year = self.space.conditions_of(year)
        if year not in self.rows:
            return MISSING
        values = self.values[self.rows[year]]
        if REPLICATE in self.dims:
            return Cell(values[..., block.first : block.first + block.count])
        return Cell(values)


@attrs.define(eq=False, repr=False)
class Named(Node):
    """A parameter, a stage or a further output: its initial value, then its own, then missing."""

    name: str
    is_stage: bool
    notes: Mapping[str, str] = attrs.Factory(dict)  # its unit, description and source
    is_inner: bool = False  # to a part
    first_year: Year = None  # of a part that a choice by year starts late
    body: Node = attrs.field(init=False)
    initial: Node | None = attrs.field(init=False, default=None)

    def operands(self) -> Sequence[Node]:
        return [self.body] if self.initial is None else [self.body, self.initial]

    def infer(self) -> frozenset[str]:
        return Node.infer(self) if self.initial is None else Node.infer(self) | {YEAR}

    def needs(self, year: Year) -> Sequence[Need]:
        if year is not None and year >= self.space.years.stop:
            return []
        start = self.space.years.start if self.first_year is None else self.first_year
        if year is not None and year < start and self.initial is not None:
            return [(self.initial, year)]
        return [(self.body, year)]

    def passes_on(self) -> bool:
        return True

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        return MISSING


@attrs.define(eq=False, repr=False)
class Periods(Node):
    """A choice by year."""

    periods: Sequence[tuple[range, Node]]
    otherwise: Node | None
    rank: int = 0  # of the file or override that stated it

    def operands(self) -> Sequence[Node]:
        branches = [branch for _, branch in self.periods]
        return branches if self.otherwise is None else [*branches, self.otherwise]

    def infer(self) -> frozenset[str]:
        return Node.infer(self) | {YEAR}

    def leave_out(self, places: Collection[int]) -> None:
        """Forget some branches, by their places among the operands."""
        if len(self.periods) in places:
            self.otherwise = None
        self.periods = [period for at, period in enumerate(self.periods) if at not in places]

    def needs(self, year: Year) -> Sequence[Need]:
        held = self.space.conditions_of(year)
        branch = next((branch for years, branch in self.periods if held in years), self.otherwise)
        if branch is None:
            raise YearLeftOutError
        return [(branch, year)]

    def passes_on(self) -> bool:
        return True


@attrs.define(eq=False, repr=False)
class Unary(Node):
    """A node that reads one other."""

    operand: Node

    def operands(self) -> Sequence[Node]:
        return [self.operand]


@attrs.define(eq=False, repr=False)
class InYear(Unary):
    """`at(x, year=2010)`."""

    year: int

    def infer(self) -> frozenset[str]:
        return self.operand.dims - {YEAR}

    def needs(self, year: Year) -> Sequence[Need]:
        return [(self.operand, self.year)]

    def passes_on(self) -> bool:
        return True


def as_index(chosen: Sequence[int]) -> slice | list[int]:
    """Give a slice where one will do, since slicing copies nothing."""
    if list(chosen) == list(range(chosen[0], chosen[-1] + 1)):
        return slice(chosen[0], chosen[-1] + 1)
    return list(chosen)


def pick(array: Array, axis: int, index: slice | list[int]) -> Array:
    """Take labels along an axis, unless the array does not vary along it."""
    if array.ndim == 0 or array.shape[axis] == 1:
        return array
    return array[(slice(None),) * axis + (index,)]


@attrs.define(eq=False, repr=False)
class Subset(Unary):
    """The labels of a value that the enclosing branch of a choice covers."""

    narrowed: Region
    indices: list[tuple[int, slice | list[int]]] = attrs.field(init=False, factory=list)

    def prepare(self) -> None:
        self.indices = [
            (self.space.axis(name), as_index(chosen))
            for name, chosen in self.narrowed.items()
            if name in self.dims
        ]

    def passes_on(self) -> bool:
        return self.dims.isdisjoint(self.narrowed)

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        array = cells[0].array
        for axis, index in self.indices:
            array = pick(array, axis, index)
        return Cell(array, cells[0].known_bounds)


@attrs.define(eq=False, repr=False)
class PartResult(Subset):
    """What one use of a part gives. Its further outputs are the names that start with `path`."""

    path: str


def common_shape(cells: Sequence[Cell], *also: tuple[int, ...]) -> tuple[int, ...]:
    return np.broadcast_shapes(*(cell.array.shape for cell in cells), *also)


def blank(shape: Sequence[int], cells: Sequence[Cell]) -> Array:
    """Give an empty array that can hold what these do, be that a fit's unknowns."""
    widest = next((cell.array for cell in cells if cell.array.dtype.hasobject), None)
    return np.empty(shape) if widest is None else np.empty_like(widest, shape=shape)


def common_bounds(cells: Sequence[Cell]) -> tuple[float, float] | None:
    """Give bounds for an array assembled from these, if that needs no pass over them."""
    known = [cell.known_bounds for cell in cells]
    if any(bounds is None or not bounds[0] <= bounds[1] for bounds in known):
        return None
    return min(b[0] for b in known if b), max(b[1] for b in known if b)


@attrs.define(eq=False, repr=False)
class Join(Node):
    """A choice by label. Each branch is computed for its own labels alone."""

    by: str
    branches: Sequence[tuple[tuple[int, ...], Node]]
    axis: int = attrs.field(init=False)
    indices: list[tuple[slice | list[int], ...]] = attrs.field(init=False)
    least_shape: tuple[int, ...] = attrs.field(init=False)

    def operands(self) -> Sequence[Node]:
        return [branch for _, branch in self.branches]

    def infer(self) -> frozenset[str]:
        return Node.infer(self) | {self.by}

    def prepare(self) -> None:
        self.axis = self.space.axis(self.by)
        here = sorted(position for chosen, _ in self.branches for position in chosen)
        local = {position: index for index, position in enumerate(here)}
        self.indices = [
            (*[slice(None)] * self.axis, as_index([local[position] for position in chosen]))
            for chosen, _ in self.branches
        ]
        self.least_shape = (*self.space.shape([self.by], self.region), 1)

    def passes_on(self) -> bool:
        return len(self.branches) == 1

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        shapes = [cell.array.shape for cell in cells if cell.array.ndim]
        shape = [max(lengths) for lengths in zip(self.least_shape, *shapes, strict=True)]
        joined = blank(shape, cells)
        for index, cell in zip(self.indices, cells, strict=True):
            joined[index] = cell.array
        return Cell(joined, common_bounds(cells))


@attrs.define(eq=False, repr=False)
class Widened(Join):
    """A name in a part that one branch of a choice uses. It is missing at the other labels."""

    def infer(self) -> frozenset[str]:
        return Node.infer(self)

    def prepare(self) -> None:
        Join.prepare(self)
        self.indices = [(*[slice(None)] * self.axis, as_index(self.branches[0][0]))]

    def passes_on(self) -> bool:
        return self.by not in self.dims

    def compute(self, cells: Sequence[Cell], year: Year, block: Block) -> Cell:
        array = cells[0].array
        lengths = zip(self.least_shape, array.shape or self.least_shape, strict=True)
        widened = blank([max(pair) for pair in lengths], cells)
        widened[...] = np.nan
        widened[self.indices[0]] = array
        return Cell(widened)
