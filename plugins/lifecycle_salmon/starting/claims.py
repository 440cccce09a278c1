"""A series' claim to a role, and the doubts that the rest of its table casts on it."""

import math
from collections.abc import Collection, Mapping

import attrs

import lifecycle as lc
from lifecycle_salmon.starting.layout import NONE, Layout
from lifecycle_salmon.starting.series import Series
from lifecycle_salmon.starting.words import ROLE_NAMES

# The letters of the usual notation, as in S_obs and F_rate. They only ever make a guess.
LETTERS: dict[tuple[str, ...], str] = {("s",): "spawners", ("m",): "smolts"}
_RATE_LETTERS = (("f",), ("u",), ("h",), ("er",), ("hr",))
_MANY = 20  # fish, beside which a catch under 1 is a share
_FAR = 50  # times above or below the adults, where no requirement in spawners lies


@attrs.frozen
class Claim:
    """A role for a series. `doubt` is a sentence on why it is a guess, `note` why it has none."""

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
            doubt = lc.Message(
                '"{name}" may be the share of the returns that was caught.', name=series.name
            )
            return Claim("harvest_rate", doubt)
        if LETTERS.get(words.unknown) == "smolts" and not (words.kinds or shape):
            doubt = lc.Message('"{name}" has the usual letter for smolts.', name=series.name)
            return Claim("smolts", doubt)
        if words.has("weight") and words.has("catch") and not words.has("per", "other"):
            doubt = lc.Message(
                '"{name}" is a weight, which cannot be subtracted from fish.', name=series.name
            )
            return Claim(NONE, doubt, lc.Message("a weight"))
        zeros = lc.Message("always 0") if series.is_zeros else ""
        return Claim(note=shape or _what_else(series) or zeros)
    if shape in ("empty", "years", "the numbers of the rows"):
        return Claim(note=shape)
    if shape and not role.startswith(("catch", "released")):
        return Claim(role, _doubt_of_values(series, role, shape))
    if words.has("brood"):
        doubt = lc.Message(
            '"{name}" may be {role} by the year of their brood, and not of their count.',
            name=series.name,
            role=ROLE_NAMES[role],
        )
        return Claim(NONE, doubt)
    if not words.is_plain:
        doubt = lc.Message(
            '"{name}" looks like {role}, but its header says more.',
            name=series.name,
            role=ROLE_NAMES[role],
        )
        return Claim(role, doubt)
    return Claim(role)


def _doubt_of_values(series: Series, role: str, shape: str) -> lc.Message:
    names = {"name": series.name, "role": ROLE_NAMES[role]}
    if shape == "the same in every year":
        return lc.Message(
            '"{name}" is headed as {role}, but its values are the same in every year.', **names
        )
    if shape == "flags":
        return lc.Message('"{name}" is headed as {role}, but its values are flags.', **names)
    return lc.Message('"{name}" is headed as {role}, but its values are partly negative.', **names)


def _what_else(series: Series) -> str:
    notes = {
        "other": lc.Message("no count of adults or smolts"),
        "recruits": lc.Message("recruits of a brood, which are not the returns of that year"),
        "spread": lc.Message("the spread of an estimate"),
        "rate": lc.Message("a rate"),
        "sample": lc.Message("the size of a sample"),
        "subset": lc.Message("only some of the fish, or a sample of them"),
    }
    known = next((note for kind, note in notes.items() if series.words.has(kind)), "")
    if series.words.is_no_count:
        return known or notes["other"]
    return known or (lc.Message("shares") if series.is_shares else "")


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
        doubt = lc.Message(
            '"{name}" may be the recruits of each brood, and not the returns of its year.',
            name=series.name,
        )
        return Claim(role, doubt)

    def catch(self, series: Series) -> Claim | None:
        if series.is_shares and self.adults.size > _MANY:
            doubt = lc.Message(
                '"{name}" is always under 1, as a share of the returns is.', name=series.name
            )
            return Claim("harvest_rate", doubt)
        if not self.has_catch and self.having("harvest_rate"):
            return Claim(note=lc.Message("always 0, so the rate is used in its place"))
        is_of_river = any(each.words.has("river") for each in self.having("returns"))
        if series.words.has("at_sea") and is_of_river and not self.having("spawners"):
            doubt = lc.Message(
                '"{name}" is subtracted, but may have been taken before the fish reached the river.',
                name=series.name,
            )
            return Claim(self.claims[series].role, doubt)
        return self.returns(series)

    def released(self, series: Series) -> Claim | None:
        caught = [each for each in self.having("catch") if not each.words.has("killed")]
        if any(series.is_within(each) for each in caught) and not series.is_zeros:
            doubt = lc.Message(
                '"{name}" is taken to be a part of the catch that lived to spawn.', name=series.name
            )
            return Claim("released", doubt)
        return Claim(note=lc.Message("fish that were released, and are in no catch"))

    def harvest_rate(self, _: Series) -> Claim | None:
        return Claim(note=lc.Message("the catch is used in its place")) if self.has_catch else None

    def requirement(self, series: Series) -> Claim | None:
        eggs, size = self.having("eggs"), self.adults.size
        is_of_eggs = series.words.has("eggs") or not _is_near(series.size, size)
        if eggs and is_of_eggs and is_in_unit_of(series, eggs[0]):
            doubt = lc.Message(
                '"{name}" seems to be in the unit of "{other}".',
                name=series.name,
                other=eggs[0].name,
            )
            return Claim("requirement_eggs", doubt)
        if self.claims[series].role == "requirement_eggs" or _is_near(series.size, size):
            return None
        if series.size > size:
            doubt = lc.Message(
                '"{name}" is far above the adults, as eggs would be.', name=series.name
            )
            return Claim("requirement_eggs", doubt)
        doubt = lc.Message(
            '"{name}" is far below the adults, so it may be in another unit.', name=series.name
        )
        return Claim("requirement", doubt)

    def unused(self, series: Series) -> Claim | None:
        if not may_be_counts(series, self.claims):
            return None
        if not series.is_within(self.adults):
            return Claim(note=lc.Message("may be smolts, or adults too"))
        note = lc.Message("may be a catch, and is not subtracted")
        doubt = lc.Message('"{name}" may be a catch, and is not subtracted.', name=series.name)
        return Claim(doubt="" if self.having("spawners") else doubt, note=note)


def is_in_unit_of(series: Series, other: Series) -> bool:
    """Say whether a series whose header has no scale is of a size with another, at that one's."""
    return series.scale == 1 < other.scale and _is_near(series.size * other.scale, other.size)


def _is_near(one: float, other: float) -> bool:
    return min(one, other) <= 0 or abs(math.log(one / other)) < math.log(_FAR)
