"""A series' claim to a role, and the doubts that the rest of its table casts on it."""

import math
from collections.abc import Collection, Mapping

import attrs

from lifecycle_salmon.starting.layout import NONE, Layout
from lifecycle_salmon.starting.series import Series

# The letters of the usual notation, as in S_obs and F_rate. They only ever make a guess.
LETTERS: dict[tuple[str, ...], str] = {("s",): "spawners", ("m",): "smolts"}
_RATE_LETTERS = (("f",), ("u",), ("h",), ("er",), ("hr",))
_MANY = 20  # fish, beside which a catch under 1 is a share
_FAR = 50  # times above or below the adults, where no requirement in spawners lies


@attrs.frozen
class Claim:
    """A role for a series. `doubt` is why it is only a guess, and `note` why it has none."""

    role: str = NONE
    doubt: str = ""
    note: str = ""


def claim_of(series: Series) -> Claim:
    """Judge a series by its own header and values."""
    words, shape = series.words, series.shape()
    role = words.role
    if role in ("requirement", "requirement_eggs", "habitat", "harvest_rate") or series.is_zeros:
        shape = shape if shape in ("empty", "years") else ""
    if not role:
        if words.has("rate") and words.unknown in _RATE_LETTERS and series.is_shares:
            return Claim("harvest_rate", "may be the share of the returns that was caught")
        if LETTERS.get(words.unknown) == "smolts" and not (words.kinds or shape):
            return Claim("smolts", "has the usual letter for smolts")
        if words.has("weight") and words.has("catch") and not words.has("per", "other"):
            return Claim(NONE, "is a weight, which cannot be subtracted from fish", "a weight")
        return Claim(note=shape or _what_else(series) or ("always 0" if series.is_zeros else ""))
    if shape in ("empty", "years", "the numbers of the rows"):
        return Claim(note=shape)
    if shape and not role.startswith(("catch", "released")):
        return Claim(role, f"is headed as {role}, but its values are {shape}")
    if words.has("brood"):
        return Claim(NONE, f"may be {role} by the year of their brood, and not of their count")
    if not words.is_plain:
        return Claim(role, f"looks like {role}, but its header says more")
    return Claim(role)


def _what_else(series: Series) -> str:
    notes = {
        "other": "no count of adults or smolts",
        "recruits": "recruits of a brood, which are not the returns of that year",
        "spread": "the spread of an estimate",
        "rate": "a rate",
        "sample": "the size of a sample",
        "subset": "only some of the fish, or a sample of them",
    }
    known = next((note for kind, note in notes.items() if series.words.has(kind)), "")
    if series.words.is_no_count:
        return known or "no count of adults or smolts"
    return known or ("shares" if series.is_shares else "")


def may_be_counts(series: Series, claims: Mapping[Series, Claim]) -> bool:
    """Say whether nothing is known for or against a series."""
    return claims[series] == Claim() and not series.is_zeros


def doubt_in_context(claims: dict[Series, Claim], layout: Layout, told: Collection[Series]) -> None:
    """Change each claim that does not suit the others, but for those that the user has settled."""
    table = _Table(dict(claims), bool(layout.year and layout.year.words.has("brood", "smolts")))
    rules = {
        "returns": table.returns,
        "catch": table.catch,
        "released": table.released,
        "harvest": table.harvest_rate,
        "requirement": table.requirement,
        NONE: table.unused,
    }
    for series in (each for each in claims if each not in told):
        if rule := rules.get(claims[series].role.partition("_")[0]):
            claims[series] = rule(series) or claims[series]


@attrs.frozen
class _Table:
    """Each rule gives a new claim for a series of its role, or None to let the old one stand."""

    claims: Mapping[Series, Claim]
    is_by_brood: bool

    def having(self, *quantities: str) -> list[Series]:
        return [each for each, claim in self.claims.items() if claim.role.startswith(quantities)]

    @property
    def adults(self) -> Series:
        return max(self.having("returns", "spawners"), key=lambda each: each.size)

    @property
    def has_catch(self) -> bool:
        return not all(each.is_zeros for each in self.having("catch"))

    def returns(self, series: Series) -> Claim | None:
        if not self.is_by_brood:
            return None
        role = NONE if self.having("spawners") else self.claims[series].role
        return Claim(role, "may be the recruits of each brood, and not the returns of its year")

    def catch(self, series: Series) -> Claim | None:
        if series.is_shares and self.adults.size > _MANY:
            return Claim("harvest_rate", "is always under 1, as a share of the returns is")
        if not self.has_catch and self.having("harvest_rate"):
            return Claim(note="always 0, so the rate is used in its place")
        is_of_river = any(each.words.has("river") for each in self.having("returns"))
        if series.words.has("at_sea") and is_of_river and not self.having("spawners"):
            doubt = "is subtracted, but may have been taken before the fish reached the river"
            return Claim(self.claims[series].role, doubt)
        return self.returns(series)

    def released(self, series: Series) -> Claim | None:
        caught = [each for each in self.having("catch") if not each.words.has("killed")]
        if any(series.is_within(each) for each in caught) and not series.is_zeros:
            return Claim("released", "is taken to be a part of the catch that lived to spawn")
        return Claim(note="fish that were released, and are in no catch")

    def harvest_rate(self, _: Series) -> Claim | None:
        return Claim(note="the catch is used in its place") if self.has_catch else None

    def requirement(self, series: Series) -> Claim | None:
        eggs, size = self.having("eggs"), self.adults.size
        is_of_eggs = series.words.has("eggs") or not _is_near(series.size, size)
        if eggs and is_of_eggs and is_in_unit_of(series, eggs[0]):
            return Claim("requirement_eggs", f'seems to be in the unit of "{eggs[0].name}"')
        if self.claims[series].role == "requirement_eggs" or _is_near(series.size, size):
            return None
        if series.size > size:
            return Claim("requirement_eggs", "is far above the adults, as eggs would be")
        return Claim("requirement", "is far below the adults, so it may be in another unit")

    def unused(self, series: Series) -> Claim | None:
        if not may_be_counts(series, self.claims):
            return None
        if not series.is_within(self.adults):
            return Claim(note="may be smolts, or adults too")
        note = "may be a catch, and is not subtracted"
        return Claim(doubt="" if self.having("spawners") else note, note=note)


def is_in_unit_of(series: Series, other: Series) -> bool:
    """Say whether a series whose header has no scale is of a size with another, at that one's."""
    return series.scale == 1 < other.scale and _is_near(series.size * other.scale, other.size)


def _is_near(one: float, other: float) -> bool:
    return min(one, other) <= 0 or abs(math.log(one / other)) < math.log(_FAR)
