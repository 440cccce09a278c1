"""How many digits a column's numbers get, in a table and in a sentence."""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np
import numpy.typing as npt
import xarray as xr

from lifecycle.results.messages import Language, Message
from lifecycle.results.numbers import GROUPED_FROM, MISSING, decimals_for, rounded
from lifecycle.results.table import Role, role_of

_FIGURES_IN_A_TABLE, _FIGURES_IN_A_SENTENCE = 4, 3
_USUAL_DECIMALS = {"chance": 0, "share": 1, "year": 0}
_MOST_DECIMALS = 6  # that are added to part a number from a level


@attrs.frozen
class Style:
    """What a column's role and unit ask of its numbers."""

    language: Language
    role: Role
    scale: int  # 100 for shares that are shown as percents or as percentage points
    is_percent: bool
    is_whole: bool
    decimals: int | None  # once scaled, if the analysis has set them

    @classmethod
    def of(cls, column: xr.DataArray, language: Language, *, is_percent: bool) -> "Style":
        role, decimals = column.attrs.get("shown_as", role_of(column)), column.attrs.get("decimals")
        in_percent = column.attrs.get("units") == "%"
        is_share = role in ("chance", "share", "points") or is_percent
        scale = 100 if is_share and not in_percent else 1
        if scale == 100 and decimals is not None:
            decimals = max(decimals - 2, 0)
        elif decimals is None:
            decimals = _USUAL_DECIMALS.get(role)
        is_whole = bool(column.attrs.get("whole")) and not is_share
        return cls(language, role, scale, is_share or in_percent, is_whole, decimals)

    def of_differences(self) -> "Style":
        """Give the style for differences between two such columns, which need a decimal more."""
        decimals = None if self.decimals is None else self.decimals + 1
        return attrs.evolve(
            self, role="points" if self.is_percent else "estimate", decimals=decimals
        )

    def stated(self, value: float) -> str:
        """Write a level that somebody stated for this column, with all its digits."""
        return self._with_unit(
            self.language.numbers.exact(float(f"{self.scale * value:.12g}")), in_full=True
        )

    def _with_unit(self, digits: str, *, in_full: bool) -> str:
        if digits == MISSING or not self.is_percent:
            return digits
        if self.role != "points":
            return self.language.numbers.as_percent(digits)
        if in_full:
            return self.language.say(Message("{number} percentage points", number=digits))
        return self.language.say(Message("{number} pts", number=digits))

    def _fixed(self, value: float, decimals: int, *, grouped: bool = True) -> str:
        numbers = self.language.numbers
        if self.scale == 100 and self.role != "points":
            return numbers.share(value, decimals, 100)
        if self.is_whole and decimals == 0:
            return numbers.whole(value, grouped=grouped)
        return numbers.fixed(value, decimals, grouped=grouped)

    def in_table(self, values: npt.ArrayLike) -> Callable[[float], str]:
        """Choose how to write a column: to four figures, with the points in line if they can be."""
        sizes = np.abs(self.scale * np.asarray(values, dtype=float))
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        grouped, decimals = bool(sizes.max(initial=0) >= GROUPED_FROM), self.decimals
        if self.is_whole or (
            decimals is None and (abs(sizes - sizes.round()) < 1e-9 * sizes).all()
        ):
            decimals = 0
        elif decimals is None and sizes.min() > 1e-4 and sizes.max() < 100 * sizes.min():
            decimals = max(decimals_for(float(np.median(sizes)), _FIGURES_IN_A_TABLE), 0)
            decimals = max(decimals - 1, 0) if np.median(sizes) < 1 else decimals

        def write(value: float) -> str:
            value *= self.scale
            if decimals is not None:
                digits = self._fixed(value, decimals, grouped=grouped)
            else:
                figures = _FIGURES_IN_A_TABLE - (abs(value) < 1)
                digits = self.language.numbers.figures(value, figures, grouped=grouped, padded=True)
            return self._with_unit(digits, in_full=False)

        return write

    def in_sentence(
        self,
        value: float,
        beside: Sequence[float] = (),
        known_to: float = 0,
        *,
        signed: bool = False,
    ) -> str:
        value, known_to = self.scale * value, self.scale * known_to
        if self.role in ("chance", "share", "year"):  # just as its table has it
            decimals = self.decimals or 0
        elif 0 < known_to < math.inf:
            decimals = max(decimals_for(known_to, 2), decimals_for(value, 2))
        elif self.is_percent and abs(value) >= 10:
            decimals = 0
        elif self.role == "points" and abs(value) >= 1:
            decimals = 1
        else:
            decimals = max(decimals_for(value, _FIGURES_IN_A_SENTENCE), 0)
        if self.is_whole:
            decimals = min(decimals, 0)
        elif self.decimals is not None:
            decimals = min(decimals, self.decimals)
        is_trimmed = self.role not in ("chance", "share")
        while (
            is_trimmed and decimals > 0 and rounded(value, decimals - 1) == rounded(value, decimals)
        ):
            decimals -= 1
        most = decimals + _MOST_DECIMALS
        while decimals < most and self._misleads(value, decimals, beside):
            decimals += 1
        if decimals > 2 * _MOST_DECIMALS and not beside:
            return self._with_unit(self.language.numbers.figures(value), in_full=True)
        digits = self._fixed(value, decimals, grouped=self.role != "year")
        return self._with_unit(f"+{digits}" if signed and value > 0 else digits, in_full=True)

    def _misleads(self, value: float, decimals: int, beside: Sequence[float]) -> bool:
        """Say whether rounding takes a value to a level that it does not reach, or past one."""
        shown, exact = rounded(value, decimals), rounded(value, decimals + 2 * _MOST_DECIMALS)
        levels = (rounded(self.scale * level, 2 * _MOST_DECIMALS) for level in beside)
        return any((shown >= level) != (exact >= level) for level in levels)
