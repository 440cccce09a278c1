"""The interview's own words, as messages. A choice's English is also the answer that picks it."""

from collections.abc import Sequence

import lifecycle as lc

YES_OR_NO = (lc.Message("yes"), lc.Message("no"))

ROLE_NAMES: dict[str, lc.Message] = {
    lc.Message("returns"): lc.Message("returns"),
    lc.Message("returns_small"): lc.Message("small returns"),
    lc.Message("returns_large"): lc.Message("large returns"),
    lc.Message("returns_repeat"): lc.Message("repeat returns"),
    lc.Message("spawners"): lc.Message("spawners"),
    lc.Message("spawners_small"): lc.Message("small spawners"),
    lc.Message("spawners_large"): lc.Message("large spawners"),
    lc.Message("spawners_repeat"): lc.Message("repeat spawners"),
    lc.Message("catch"): lc.Message("catch"),
    lc.Message("catch_small"): lc.Message("catch of small fish"),
    lc.Message("catch_large"): lc.Message("catch of large fish"),
    lc.Message("catch_repeat"): lc.Message("catch of repeat spawners"),
    lc.Message("smolts"): lc.Message("smolts"),
    lc.Message("released"): lc.Message("released fish"),
    lc.Message("harvest_rate"): lc.Message("harvest rate"),
    lc.Message("eggs"): lc.Message("eggs"),
    lc.Message("requirement"): lc.Message("requirement"),
    lc.Message("requirement_eggs"): lc.Message("requirement in eggs"),
    lc.Message("habitat"): lc.Message("habitat"),
}
"""Each role as a choice, and what a sentence calls it."""


def listed(names: Sequence[str], most: int = 12) -> str:
    """Join names with commas, cutting a long list short."""
    shown = ", ".join(names[:most])
    if rest := names[most:]:
        return lc.Message("{listed} and {count} more", listed=shown, count=len(rest))
    return shown


def under(heading: lc.Message, lines: Sequence[str]) -> lc.Message:
    """Indent lines under a heading."""
    indented = (lc.Message("  {line}", line=line) for line in lines)
    return lc.Message("{lines:lines}", lines=[heading, *indented])
