"""The declarations from which a stage or an analysis is validated and documented."""

import functools
import inspect
import math
import re
import textwrap
import typing
from collections.abc import Callable
from typing import Any, Literal, TypeVar

import attrs
import numpy as np
import numpy.typing as npt

Array = npt.NDArray[np.float64]
"""A NumPy array of floats: the type of a stage's inputs, and of its result."""

Method = TypeVar("Method", bound=Callable[..., Array])
Marked = TypeVar("Marked", bound=Callable[..., Array | None])

_KEY = "lifecycle"


class InputError(ValueError):
    """Raised by a stage or an analysis to refuse what a spec gave it.

    `field` is the input or option at fault. In a stage, `where` marks the cells at fault, and
    the engine names the first of them by year, scenario and label.
    """

    def __init__(
        self, field: str, message: str, *, where: npt.NDArray[np.bool_] | None = None
    ) -> None:
        super().__init__(field, message)
        self.field = field
        self.message = message
        self.where = where


class MissingExtraError(InputError):
    """Its message ends in a command to paste, so nothing may be added to it."""


@attrs.frozen
class Range:
    """The values that an input accepts. Missing values are always accepted."""

    minimum: float | None = None
    maximum: float | None = None
    above: float | None = None
    below: float | None = None

    @functools.cached_property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest number accepted."""
        low = -math.inf if self.above is None else math.nextafter(self.above, math.inf)
        high = math.inf if self.below is None else math.nextafter(self.below, -math.inf)
        return (
            low if self.minimum is None else self.minimum,
            high if self.maximum is None else self.maximum,
        )

    def refuses(self, values: Array) -> npt.NDArray[np.bool_]:
        low, high = self.limits
        return np.asarray((values < low) | (values > high))

    def complaint(self, value: float) -> str:
        """Say how a refused value lies outside the range."""
        shown = f"{value:.12g}"
        if value < self.limits[0]:
            if self.minimum is None:
                return f"{shown} is not above {self.above:g}"
            return f"{shown} is below the minimum of {self.minimum:g}"
        if self.maximum is None:
            return f"{shown} is not below {self.below:g}"
        return f"{shown} is above the maximum of {self.maximum:g}"

    def hint(self, value: float) -> str:
        """Point out a percentage typed where a share belongs."""
        if 1 in (self.maximum, self.below) and 0 in (self.minimum, self.above) and 1 < value <= 100:
            return f" Rates are shares: {value:g}% is {value / 100:g}."
        return ""

    def __str__(self) -> str:
        words = ("at least", "at most", "above", "below")
        bounds = dict(zip(words, (self.minimum, self.maximum, self.above, self.below), strict=True))
        order = ("at least", "above", "at most", "below")
        return " and ".join(
            f"{word} {bounds[word]:g}" for word in order if bounds[word] is not None
        )


@attrs.frozen
class Field:
    """One declared field of a stage or an analysis."""

    kind: Literal["input", "inputs", "experiment", "option", "dimension"]
    description: str = ""
    range: Range = Range()
    along: str | None = None
    without: str | None = None
    amount: bool = False
    ceiling: bool = False
    unit: str = ""
    ahead: str | None = None
    earlier_than: str | None = None
    action: bool = False
    total: bool = False
    carries: tuple[str, ...] = ()
    history: bool = False
    removed: bool = False
    links: str | None = None
    imposes: str | None = None
    type: Any = None
    default: Any = None
    required: bool = True


def _declare(field: Field, default: Any) -> Any:
    return attrs.field(default=default, metadata={_KEY: field})


def input(
    description: str,
    *,
    default: Any = attrs.NOTHING,
    minimum: float | None = None,
    maximum: float | None = None,
    above: float | None = None,
    below: float | None = None,
    along: str | None = None,
    without: str | None = None,
    amount: bool = False,
    ceiling: bool = False,
    unit: str = "",
    ahead: str | None = None,
    earlier_than: str | None = None,
    action: bool = False,
    total: bool = False,
    carries: tuple[str, ...] = (),
    history: bool = False,
) -> Any:
    """Declare a value, which a spec may give as a number, expression, choice or stage.

    `default` is a number, or None for an input that may be left out. `minimum` and `maximum`
    are allowed values, while `above` and `below` are not. `along` and `without` name a field
    made with `dimension`: the input must have that dimension, or must lack it. `amount` marks a
    number that is added to or taken from the first input, so that a spec is warned if
    broadcasting would repeat it. `ceiling` promises that `step` gives from 0 up to this input, as
    survivors are a part of those at risk, which spares the engine a pass over the result.

    `ahead` names a dimension field of ages: the input is read one year later at each further age.
    `carries` names what a stage `remembers` only when this input is given. `history` gives an
    analysis this input in all the years of the data and the year before the start, not in its own.
    The rest let a spec be warned. `unit` is what the input must be in, such as `"kg"`, or
    `"{fish} per year"` with the unit of another input. `earlier_than` names an input that this one
    must not read in the same year. `action` marks something that people start to do, which a lag
    should not find under way before the start. `total` marks a sum over sizes and ages.
    """
    limits = Range(minimum, maximum, above, below)
    roles = (
        along,
        without,
        amount,
        ceiling,
        unit,
        ahead,
        earlier_than,
        action,
        total,
        carries,
        history,
    )
    return _declare(Field("input", description, limits, *roles), default)


def inputs(description: str, *, default: Any = attrs.NOTHING) -> Any:
    """Declare any number of named values, which arrive as a dict."""
    return _declare(Field("inputs", description), default)


def experiment(description: str, *, imposes: str | None = None) -> Any:
    """Declare a value that an analysis computes itself, under changes: see `Experiment`.

    `imposes` is an option that names a value which every trial replaces. What the spec states
    there is never computed, and so may read this analysis.
    """
    return _declare(Field("experiment", description, imposes=imposes), attrs.NOTHING)


def option(description: str, *, default: Any = attrs.NOTHING, links: str | None = None) -> Any:
    """Declare a plain setting, which must fit the field's annotation.

    `links` names a dimension field, for a table that gives each of its labels another. A spec may
    name a column of text in its place, and the stage then gets that table.
    """
    return _declare(Field("option", description, links=links), default)


def dimension(description: str, *, default: Any = attrs.NOTHING, removed: bool = False) -> Any:
    """Declare an option that names a dimension which the stage works across.

    The result has that dimension, unless `removed` says that the stage sums it away. A field
    that may be None is None where the spec lacks the dimension that is its default.
    """
    return _declare(Field("dimension", description, removed=removed), default)


def further_output(method: Method) -> Method:
    """Mark a stage's method as a further output, read in a spec as `stage.method`.

    It is called as `step` is, with the same draws and state, and only when something reads it.
    Where a fit has fixed the stage's result by its density, a method with a further argument,
    `value=None`, is given that result in place of draws.
    """
    setattr(method, _KEY, "output")
    return method


@attrs.frozen
class Density:
    """What a stage's own density is a density of."""

    range: Range
    whole: bool
    across: str | None
    against: str | None = None
    out_of: str | None = None


def density(
    *,
    above: float | None = None,
    below: float | None = None,
    whole: bool = False,
    across: str | None = None,
    against: str | None = None,
    out_of: str | None = None,
) -> Callable[[Marked], Marked]:
    """Mark a random stage's method `(self, now, value)`, which gives the log density of `value`.

    A fit then uses it in place of `step`, unless it gives None. The values lie between `above` and
    `below`, or are `whole` counts. `across` names a dimension field whose labels are drawn
    together, as counts or as shares of 1: the method then gives one density, with `keepdims`.
    With a second field in `against`, they are a matrix of correlations. `out_of` names the input
    that counts are a part of, which a fit needs where they are hidden.
    """

    def mark(method: Marked) -> Marked:
        allowed = Range(0 if whole else None, None, above, below)
        setattr(method, _KEY, Density(allowed, whole, across, against, out_of))
        return method

    return mark


def density_of(cls: type) -> tuple[str, Density] | None:
    """Give the name of a stage's density and its declaration, unless a subclass draws otherwise."""
    for base in cls.__mro__:
        for name, member in vars(base).items():
            if isinstance(declared := getattr(member, _KEY, None), Density):
                return name, declared
        if "step" in vars(base):
            break
    return None


@functools.cache
def fields_of(cls: type) -> dict[str, Field]:
    """Give the declared fields of a class, in order."""
    types = typing.get_type_hints(cls)
    return {
        field.alias: attrs.evolve(
            field.metadata.get(_KEY, Field("option")),
            type=types.get(field.name, Any),
            default=field.default,
            required=field.default is attrs.NOTHING,
        )
        for field in attrs.fields(cls)
        if field.init
    }


def outputs_of(cls: type) -> dict[str, str]:
    """Give the further outputs of a stage, with their descriptions."""
    methods = inspect.getmembers(cls, lambda member: getattr(member, _KEY, None) == "output")
    return {name: summary_of(method) for name, method in methods}


def summary_of(documented: object) -> str:
    """Give the first paragraph of a docstring, on one line."""
    return " ".join((inspect.getdoc(documented) or "").split("\n\n")[0].split())


def documentation_of(cls: type) -> str:
    """Give a class's own docstring, with its equations indented however it was formatted."""
    paragraphs = inspect.cleandoc(cls.__doc__ or "").split("\n\n")
    is_equation = re.compile(r"[^`.]* [=~] ").match
    return "\n\n".join(
        textwrap.indent(textwrap.dedent(text), "    ") if at and is_equation(text) else text
        for at, text in enumerate(paragraphs)
    )


def split_equations(text: str) -> tuple[list[str], list[str]]:
    """Divide a text into its paragraphs of prose, and its indented ones, which are equations."""
    paragraphs = text.strip("\n").split("\n\n")
    equations = [textwrap.dedent(each) for each in paragraphs if each.startswith("    ")]
    return [each for each in paragraphs if not each.startswith("    ")], equations
