"""A stage: one step of a life cycle, as an equation over arrays."""

from collections.abc import Mapping
from typing import ClassVar

import attrs

from lifecycle.labels import Label
from lifecycle.plugin.fields import Array, option
from lifecycle.plugin.streams import Random


class YearNeededError(Exception):
    """A stage whose inputs are the same in every year asked for the year."""


@attrs.define
class Now:
    """What a stage knows besides its inputs."""

    shape: tuple[int, ...]
    """The shape of the stage's result, with every one of its dimensions at full length."""

    state: Mapping[str, Array]
    """What the stage kept last year, by the names in `remembers`.

    In its first year each is zero, unless the spec gives `"stage.name"` under `[initial]`.
    """

    _year: int | None
    _random: Random | None
    _across: Mapping[str, tuple[int, tuple[Label, ...]]]
    _kept: dict[str, Array]
    _warnings: list[tuple[str, str]] = attrs.Factory(list)

    @property
    def year(self) -> int:
        """The year being computed."""
        if self._year is None:
            raise YearNeededError("the stage asks for the year, and there is none here")
        return self._year

    @property
    def random(self) -> Random:
        """The stage's own random stream."""
        if self._random is None:
            raise TypeError("a stage that draws must be a subclass of lifecycle.RandomStage")
        return self._random

    def keep(self, **state: Array) -> None:
        """Keep arrays for next year, when they come back in `state`."""
        if unknown := state.keys() - self.state.keys():
            raise TypeError(f'a stage that keeps "{min(unknown)}" must list it in `remembers`')
        self._kept.update(state)

    def warn(self, field: str, message: str) -> None:
        """Tell the user that an input is legal but probably wrong. A text is shown once."""
        self._warnings.append((field, message))

    def axis(self, dimension: str) -> int:
        """Give the axis of a dimension that the stage declares."""
        return self._declared(dimension)[0]

    def labels(self, dimension: str) -> tuple[Label, ...]:
        """Give the labels of a dimension that the stage declares."""
        return self._declared(dimension)[1]

    def _declared(self, dimension: str) -> tuple[int, tuple[Label, ...]]:
        if dimension not in self._across:
            raise TypeError(f'"{dimension}" is not named by a field made with lifecycle.dimension')
        return self._across[dimension]


class Stage:
    """Subclass this with `@attrs.frozen(kw_only=True)`, declare the inputs, and write `step`.

    A class may state `result_units = {"": "{fish}", "eggs": "eggs"}`: the unit of its result and
    of its further outputs, written as for an input. A list gives units that must all agree.
    """

    __slots__ = ()

    remembers: ClassVar[tuple[str, ...]] = ()
    """The names of the arrays that the stage carries from one year to the next."""

    may_be_missing: ClassVar[bool] = False
    """Whether a missing result from known inputs is an answer and not a fault."""

    draws_apart: ClassVar[bool] = False
    """Whether the stage uses `now.random.generator`, whose draws no two cells share."""

    def step(self, now: Now) -> Array:
        """Compute one year. The inputs are read-only NumPy arrays that broadcast together."""
        raise NotImplementedError("a stage needs a method `step`")


@attrs.frozen(kw_only=True)
class RandomStage(Stage):
    """A stage that draws from `now.random`, and so differs between replicates."""

    per: tuple[str, ...] = option("Dimensions whose labels each get their own draw", default=())
    once: bool = option("Draw once for each replicate, not in every year", default=False)
    stream: str | None = option(
        "The dotted key whose draws to use, to share another stage's luck", default=None
    )
