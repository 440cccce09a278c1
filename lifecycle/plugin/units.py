"""Units as biologists write them, such as "eggs per 100 m²", and their arithmetic.

Pint has no notion of a count that is a kind of another, as smolts are of fish, and it takes a
third of a second to start. A word that is not known here is carried along, and never clashes.
"""

import functools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping

import attrs

from lifecycle.labels import tidy

Counts = Mapping[str, Collection[str]]
"""For each word that counts individuals, the kinds that it may mean."""

_MULTIPLES = {
    "hundred": 1e2,
    "thousand": 1e3,
    "mille": 1e3,
    "millier": 1e3,
    "million": 1e6,
    "billion": 1e9,
    "%": 0.01,
    "percent": 0.01,
    "share": 1.0,
    "proportion": 1.0,
}
_MEASURES = {
    "length": {"m": 1, "metre": 1, "meter": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3},
    "area": {"m2": 1, "km2": 1e6, "ha": 1e4, "hectare": 1e4, "acre": 4046.8564224},
    "mass": {
        "kg": 1,
        "kilogram": 1,
        "g": 1e-3,
        "gram": 1e-3,
        "t": 1e3,
        "tonne": 1e3,
        "lb": 0.45359237,
    },
}
# Every value is a year's, so "a year" adds nothing.
_IDLE = re.compile(
    r"\b(a|per|each|par) (year|an|annee)\b|/ ?(year|yr)\b|\b(numbers?|units?) of\b|\b(of|de|d')"
)
_PER = re.compile(r"\bper\b|\bpar\b|/")
_MULTIPLE = ""  # the family of a scale that belongs to no measure


@attrs.frozen
class Unit:
    """Powers of measures and counts, and the scale that each measure was given in."""

    powers: Mapping[str, float] = attrs.Factory(dict)
    scales: Mapping[str, float] = attrs.Factory(dict)
    counts: Counts = attrs.field(factory=dict, eq=False, repr=False)

    @classmethod
    def read(cls, text: str, counts: Counts) -> "Unit":
        plain = unicodedata.normalize("NFKD", tidy(text).casefold().replace("\u0153", "oe"))
        plain = _IDLE.sub(" ", plain.encode("ascii", "ignore").decode().replace("^", ""))
        plain = re.sub(
            r"square (\w)(?:ilo)?(m?)\w*", lambda m: f"{m[1]}{'m' * (m[1] == 'k')}2", plain
        )
        top, *bottom = (_read_part(part, counts) for part in _PER.split(plain))
        return functools.reduce(lambda unit, part: unit * part**-1, bottom, top)

    def __mul__(self, other: "Unit") -> "Unit":
        powers, counts = Counter(self.powers), self.counts or other.counts
        for name, power in other.powers.items():
            opposed = (o for o in powers if powers[o] * power < 0 and _may_be_one(o, name, counts))
            powers[next(opposed, name)] += power  # type: ignore[assignment]
        families = {*self.scales, *other.scales}
        scales = {f: self.scales.get(f, 1) * other.scales.get(f, 1) for f in families}
        return Unit({name: power for name, power in powers.items() if power}, scales, counts)

    def __pow__(self, exponent: float) -> "Unit":
        powers = {name: power * exponent for name, power in self.powers.items() if exponent}
        return Unit(powers, {f: scale**exponent for f, scale in self.scales.items()}, self.counts)

    @property
    def counted(self) -> list[float]:
        """The powers of the known counts, in order."""
        return sorted(power for name, power in self.powers.items() if name in self.counts)

    @property
    def is_count(self) -> bool:
        return list(self.powers.values()) == [1] and self.powers.keys().isdisjoint(_MEASURES)

    @property
    def is_individuals(self) -> bool:
        """Whether this counts single individuals, and not thousands of them or their density."""
        is_single = all(scale == 1 for scale in self.scales.values())
        return self.is_count and self.counted == [1] and is_single

    @property
    def is_understood(self) -> bool:
        return all(name in _MEASURES or name in self.counts for name in self.powers)

    @property
    def fails_to_cancel(self) -> bool:
        """Whether this is a product such as eggs per 100 m² times m², or times eggs per smolt."""
        left = (scale for f, scale in self.scales.items() if f and f not in self.powers)
        return any(not math.isclose(scale, 1) for scale in left) or self.counted == [-1, 1, 1]

    def clashes_with(self, other: "Unit") -> bool:
        ratio = self * other**-1
        scale = math.prod(ratio.scales.values())
        return ratio.is_understood and (bool(ratio.powers) or not math.isclose(scale, 1))


def _may_be_one(one: str, other: str, counts: Counts) -> bool:
    return one == other or not set(counts.get(one, ())).isdisjoint(counts.get(other, ()))


def _read_part(text: str, counts: Counts) -> Unit:
    """Read such as "100 m2", "million eggs" or "small salmon"."""
    scale, words = 1.0, []
    text = re.sub(r"(?<=\d)[ ,_](?=\d{3}\b)", "", text)
    for word in re.findall(r"\d+(?:\.\d+)?(?:e\d\d?)?|%|[a-z]+2?", text):
        singular = word.removesuffix("s") if len(word) > 2 and word not in counts else word
        if word[0].isdigit():
            scale *= float(word) if 1e-30 < float(word) < 1e30 else 1
        elif singular in _MULTIPLES:
            scale *= _MULTIPLES[singular]
        elif word != "s":
            words.append(singular)
    for word in words:  # a measure of something is still that measure
        for family, sizes in _MEASURES.items():
            if word in sizes:
                return Unit({family: 1}, {family: scale * sizes[word]}, counts)
    known = sorted((word for word in words if word in counts), key=lambda word: len(counts[word]))
    names = known[:1] if len(words) <= 3 and words[-1:] != ["equivalent"] else []
    return Unit(
        dict.fromkeys(names or ([" ".join(words)] if words else []), 1), {_MULTIPLE: scale}, counts
    )
