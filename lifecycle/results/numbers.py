"""The one formatter of numbers, for sentences, tables and figures in any language."""

import decimal
import functools
import math
from typing import Any

import attrs

MISSING = "-"
GROUPED_FROM = 10_000  # four digits may be a year

_NEGLIGIBLE = 1e-12  # what arithmetic leaves of a share that is exactly 0 or 1
_PLAIN_SIZES = (1e-4, 1e15)  # outside these, a number gets an exponent
_ROUNDING = decimal.Context(prec=400, rounding=decimal.ROUND_HALF_EVEN)


@attrs.frozen
class _Marks:
    point: str = "."
    group: str = ","
    percent: str = "{}%"


@functools.cache
def _marks_of(language: str) -> _Marks:
    if language == "en":  # which spares most runs the import
        return _Marks()
    from babel import Locale, UnknownLocaleError, numbers

    try:
        locale = Locale.parse(language)
    except (UnknownLocaleError, ValueError):
        return _Marks()
    pattern = locale.percent_formats[None]
    return _Marks(
        numbers.get_decimal_symbol(locale),
        numbers.get_group_symbol(locale),
        f"{pattern.prefix[0]}{{}}{pattern.suffix[0]}",
    )


def rounded(value: float, decimals: int) -> float:
    """Round as the formatter does. Negative `decimals` round to tens, hundreds and so on."""
    return float(_decimal(value, decimals)) if math.isfinite(value) else value


def _decimal(value: float, decimals: int) -> decimal.Decimal:
    # At fifteen figures 100 * 0.285 is 28.5, and so rounds as 0.285 itself does.
    return _ROUNDING.quantize(decimal.Decimal(f"{value:.15g}"), decimal.Decimal(f"1e{-decimals}"))


def decimals_for(value: float, figures: int) -> int:
    """Give the decimals at which a number has this many significant figures."""
    if not value or not math.isfinite(value):
        return 0
    return figures - 1 - math.floor(math.log10(abs(value)))


@attrs.frozen
class Numbers:
    """Writes numbers with the marks of one language."""

    language: str = "en"

    def marked(self, english: str) -> str:
        """Give the language's marks to one number, or percent, that is written the English way."""
        marks = _marks_of(self.language)
        digits = english.removesuffix("%").translate({ord("."): marks.point, ord(","): marks.group})
        return marks.percent.format(digits) if english.endswith("%") else digits

    def as_percent(self, digits: str) -> str:
        return digits if digits == MISSING else _marks_of(self.language).percent.format(digits)

    def fixed(self, value: float, decimals: int, *, grouped: bool = True) -> str:
        if math.isnan(value):
            return MISSING
        if math.isinf(value):
            return "\u221e" if value > 0 else "-\u221e"
        if abs(value) >= _PLAIN_SIZES[1]:
            return self.marked(f"{value:.3g}")
        return self.marked(format(_decimal(value, decimals), "z,f" if grouped else "zf"))

    def figures(
        self, value: float, figures: int = 3, *, grouped: bool = True, padded: bool = False
    ) -> str:
        """Write this many significant figures, or all those before the point if they are more."""
        if 0 < abs(value) < _PLAIN_SIZES[0]:
            return self.marked(f"{value:.3g}")
        decimals = max(decimals_for(value, figures), 0)
        while decimals and not padded and rounded(value, decimals - 1) == rounded(value, decimals):
            decimals -= 1
        return self.fixed(value, decimals, grouped=grouped)

    def exact(self, value: Any) -> str:
        """Write a label, or a number that somebody stated, with all its digits."""
        return self.marked(f"{value:,.12g}" if abs(value) >= GROUPED_FROM else f"{value:.12g}")

    def share(self, share: float, decimals: int, whole: int = 1) -> str:
        """Write a share of `whole`, so that rounding never makes it look like none or all."""
        step, shown = 10.0**-decimals, rounded(share, decimals)
        if shown == 0 and share > _NEGLIGIBLE * whole:
            return "<" + self.fixed(step, decimals)
        if shown == whole and share < (1 - _NEGLIGIBLE) * whole:
            return ">" + self.fixed(whole - step, decimals)
        return self.fixed(share, decimals)

    def chance(self, share: float, decimals: int = 0) -> str:
        return self.as_percent(self.share(100 * share, decimals, 100))

    def whole(self, count: float, *, grouped: bool = True) -> str:
        """Write a number of individuals, so that a few never look like none."""
        return "<1" if _NEGLIGIBLE < count < 0.5 else self.fixed(count, 0, grouped=grouped)
