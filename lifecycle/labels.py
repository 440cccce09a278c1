"""Labels of dimensions, and when two spellings are the same label."""

import re
import unicodedata
from collections.abc import Iterable

Label = int | float | str

YEAR = "year"
REPLICATE = "replicate"
SPEC = "spec"  # the dimension that a comparison adds

_NUMBER = re.compile(r"[+-]?([0-9]+(_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(e-[0-9]+)?")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u2060\ufeff\u00ad"))
_TYPOGRAPHIC = str.maketrans("\u2018\u2019\u2010\u2011\u2013\u2014\u2212", "''-----")


def tidy(text: str) -> str:
    """Compose accents and drop stray spaces."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def fold(label: Label) -> float | str:
    """Reduce a label to what identifies it: its number, or its text without case or spacing."""
    if not isinstance(label, str):
        return float(label)
    text = unicodedata.normalize("NFKC", tidy(label)).translate(_TYPOGRAPHIC).casefold()
    return float(text) if _NUMBER.fullmatch(text) else text


def positions(labels: Iterable[Label]) -> dict[float | str, int]:
    """Map each folded label to its position."""
    return {fold(label): position for position, label in enumerate(labels)}
