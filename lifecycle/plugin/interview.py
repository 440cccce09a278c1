"""Writing a first spec from a user's own table."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from lifecycle.plugin.fields import Array

if TYPE_CHECKING:
    import xarray as xr


class Interview(Protocol):
    """A user's table, and the user. Where nobody answers, each question takes its default."""

    @property
    def name(self) -> str:
        """What the user calls the new spec."""

    def open(self, hints: Sequence[str]) -> Sequence[str]:
        """Find the table, by headers that it may have, and give its headers. One may be empty."""

    @property
    def notes(self) -> Sequence[str]:
        """The text around the table: the name of its sheet, its titles and its footnotes."""

    def cells(self, column: int) -> Sequence[str]:
        """Give a column as text."""

    def numbers(self, column: int) -> Array:
        """Give a column's numbers, roughly read, with NaN for all else. They are for guessing."""

    @property
    def source(self) -> dict[str, str]:
        """The keys of [data] that the answers so far have settled, such as `path` and `guessed`."""

    def read(self, keys: Mapping[str, Any]) -> "xr.Dataset":
        """Read the table as a run would with these keys of [data], and refuse any bad cell."""

    def ask(self, key: str, question: str, default: str = "", choices: Sequence[str] = ()) -> str:
        """Give the answer, or "" for none. `key` is how `--answer` gives it."""

    def confirm(self, key: str, question: str, default: str, choices: Sequence[str]) -> str:
        """As `ask`, for what is clear enough that a terminal does not stop for it."""

    def guess(self, key: str, question: str, default: str, choices: Sequence[str]) -> str:
        """As `ask`, for how the table is read. If nobody answers, results are not for advice."""

    def given(self, key: str) -> str:
        """Give the answer that came beforehand, or "", without asking."""

    def number(self, key: str, question: str) -> float | None:
        """Ask for a number above zero."""

    def tell(self, text: str) -> None:
        """Say what was assumed, or why."""


Starter: TypeAlias = Callable[[Interview], str]
"""Gives the text of a spec."""
