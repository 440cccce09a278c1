"""What a header says, in English or French.

Every word is looked up, and one that is not known is kept. So "Escapement" says what its column
is, while "Escapement goal" says something else and "Escapement Creek" leaves it open.
"""

import functools
import re
import unicodedata

import attrs

PARTS = ("small", "large", "repeat")

# Several words that stand for one, in the order in which they are tried.
_PHRASES = {
    r"(repeat|previous|multi) ?spawn\w*|frai anterieur|pontes? multiples?": "repeat",
    r"(1|one) ?(sw|hm|hs|sea winters?)|sea age 1": "small",
    r"([23mp]|two|three|multi) ?(sw|hm|hs|sea winters?)|sea age [23]": "large",
    r"(under|less than|lt) 63( ?cm)?": "small",
    r"(over|more than|gt) 63( ?cm)?": "large",
    r"grand total": "total",
    r"100 ?m ?2": "hundredm2",
    r"m 2|sq m|square met\w+|metres carres": "m2",
    r"(km ?2|sq km)": "km2",
    r"(x ?)?(1 ?000 ?000|10 ?6)": "millions",
    r"(x ?)?((1 ?)?000( ?s)?|10 3)": "thousands",
    r"cours d eau": "river",
    r"(limit )?reference point|s ?msy|s ?gen|s ?lim": "target",
    r"hook and release|catch and release|remise? a l eau": "released",
}
_WORDS = {
    # What is counted
    "returns": r"returns?|returning|retours?|remontees?|montaisons?",
    "spawners": r"spawn(ers?|ing)?|esc(apements?)?|echappe\w+|geniteurs?|reproducteurs?|frayeurs?",
    "catch": r"catch(es)?|caught|captures?|prises?|peche",
    "killed": r"harvest(s|ed)?|removals?|removed|retained|kept|killed|landings|take|prelev\w+"
    r"|recoltes?|conserves?",
    "released": r"releas\w+|relache\w*|gracies?",
    "broodstock": "broodstock",
    "smolts": r"smolts?|saumoneaux?",
    "eggs": r"eggs?|oeufs?|deposition|depose",
    "requirement": r"requirements?|required|conservation|goals?|targets?|objectives?|lrp|cl"
    r"|limite?|threshold|cible|seuil|besoins?|exigence|objectif|requis",
    "habitat": r"habitat|wetted|rearing|superficie|surface",
    "adults": r"adults?|adultes?|run",
    "rate": r"rates?|taux|%|percent\w*|pourcent\w*|pct|prop(ortion)?|share|fraction",
    "exploitation": r"exploitation",
    # Which fish
    "small": r"small|grilse|petits?|madeleineaux?|castillons?|unibermarins?",
    "large": r"large|grands?|(re|pluri)?dibermarins?|pluribermarins?|printemps|spring",
    "repeat": r"repeats?|kelts?|multifrayeurs?",
    "sex": r"females?|males?|femelles?",
    "subset": r"hatchery|wild|sauvages?|ecloserie|jacks?|ages?|\w*age\d\w*|\d\+?",
    "gear": r"rods?|angl(ing|ed|ers?)|sport(ive)?|recreational|fsc|indigenous|aboriginal"
    r"|autochtones?|subsistence|alimentaire|fishery|ligne",
    "at_sea": r"commercial(e|es)?|nets?|troll|seine|gillnet|marine|ocean|coastal",
    # Units
    "thousands": r"thousands?|milliers?",
    "millions": r"millions?",
    "m2": "m2",
    "hundredm2": r"hundredm2|units|unites",
    "ha": r"ha|hectares?",
    "km2": "km2",
    # What labels rows
    "year": r"years?|yr|annees?|an|season|saison",
    "brood": r"brood|by|cohorte?|ponte|forecast\w*",
    "river": r"rivers?|rivieres?|stream|stocks?|sites?|pop(ulation)?|system|waterbody|watershed"
    r"|fleuve|station|location",
    "size": r"sizes?|taille|class(e)?|group(e)?|categor\w+|variable|metric|sea",
    "species": r"species|especes?",
    "date": r"dates?|days?|jours?|weeks?|semaines?|months?|mois",
    "month": r"apr(il)?|may|june?|july?|aug(ust)?|sept?(ember)?|oct(ober)?|nov(ember)?|dec(ember)?"
    r"|jan(uary)?|feb(ruary)?|mar(ch)?|avril|mai|juin|juillet|aout|(septem|octo|novem)bre",
    # What is no count of fish
    "weight": r"weight|poids|kg|t|tonnes?|tons?|lbs?|pounds",
    "recruits": r"rec|recruits?|recrues?|recruitment",
    "spread": r"sd|se|cv|ci|ic|cl\d+|lcl|ucl|q\d+|lower|upper|low|high|min(imum)?|max(imum)?|inf|sup"
    r"|var(iance)?|error|ecart",
    "sample": r"sampl\w+|aged|scales|echantillon\w*|tagged|marked|recaptur\w+",
    "other": r"ratio|rps|per|par|surviv\w*|survie|length|longueur|parr|tacons?|fry|alevins?|effort"
    r"|cpue|temp(erature)?|flow|debit|discharge|id|code|lat(itude)?|lon(gitude)?|density|densite"
    r"|fecundity|attain\w*|achieved|met|stocked|index|cumul\w*",
    "remark": r"notes?|comments?|commentaires?|remar\w+|sources?|method\w*|quality|type|status|flag",
    # What adds nothing
    "total": r"tot(als?)?|totale|totaux|tous|toutes|all|both|sum|somme|combined|ensemble",
    "count": r"counts?|n|nb|no|number|nombre|effectifs?|abundance|abondance|value|valeur|fence|weir"
    r"|fishway|barriere|passe|denombrements?|salmon|saumons?|fish",
    "": r"of|de|des|du|d|en|in|to|the|la|le|a la|and|est|estimat\w+|estime\w*|obs|observed|median\w*"
    r"|mean|average|moyenne|annual|natural|terminal|name|nom|analysis|area|atlantic|coho|chinook"
    r"|sockeye|pink|chum|steelhead",
}
# A word of the first kind is of these too.
_IMPLIED = {
    "killed": {"catch"},
    "at_sea": {"gear"},
    "broodstock": {"catch", "killed", "gear"},
    "sex": {"subset"},
}
_SCALES = {"thousands": 1e3, "millions": 1e6}
_QUANTITIES = ("returns", "spawners", "catch", "smolts", "eggs")


@attrs.frozen
class Header:
    """The kinds of word in a header, and its words that are of no known kind."""

    kinds: frozenset[str]
    unknown: tuple[str, ...]

    def has(self, *kinds: str) -> bool:
        return not self.kinds.isdisjoint(kinds)

    @property
    def scale(self) -> float:
        return next((scale for word, scale in _SCALES.items() if word in self.kinds), 1.0)

    @property
    def part(self) -> str:
        parts = [part for part in PARTS if part in self.kinds]
        return parts[0] if len(parts) == 1 else ""

    @property
    def is_no_count(self) -> bool:
        return self.has("spread", "sample", "other", "weight", "recruits", "year", "date", "remark")

    @property
    def role(self) -> str:
        """The role that its known words point to, such as `returns_small`, or ""."""
        if self.is_no_count:
            return ""
        if self.has("released"):
            return "" if self.has("rate", "smolts") else "released"
        if self.has("exploitation") or {"catch", "rate"} <= self.kinds:
            return "harvest_rate"
        if self.has("rate"):
            return ""
        if self.has("requirement"):
            return "requirement_eggs" if self.has("eggs") else "requirement"
        if self.has("habitat", "m2", "hundredm2", "ha", "km2"):
            return "habitat"
        # Of two quantities the later is the likelier: "catch of returns" is a catch.
        quantity = next((each for each in reversed(_QUANTITIES) if each in self.kinds), "")
        if not quantity and self.has("gear") and not self.unknown:
            quantity = "catch"
        if not quantity and (self.has("adults") or self.part) and not self.unknown:
            quantity = "returns"
        if quantity in ("smolts", "eggs"):
            return "" if self.part else quantity
        return f"{quantity}_{self.part}" if quantity and self.part else quantity

    @property
    def names_quantity(self) -> bool:
        return self.has(*_QUANTITIES)

    @property
    def is_plain(self) -> bool:
        """Whether it says what its column is, and nothing else."""
        quantities = self.kinds.intersection(_QUANTITIES)
        is_mixed = len(quantities) > 1 or len(self.kinds.intersection(PARTS)) > 1
        is_gear_alone = self.has("gear") and quantities != {"catch"}
        return not (self.unknown or is_mixed or is_gear_alone or self.has("subset", "month"))


@functools.lru_cache(maxsize=4096)
def understood(header: str) -> Header:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).replace("\u0153", "oe")
    letters = unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode().lower()
    text = " ".join(re.sub(r"[^a-z0-9%+]+", " ", letters.replace("%", " % ")).split())
    for phrase, word in _PHRASES.items():
        text = re.sub(rf"\b(?:{phrase})\b", word, text)
    kinds = {word: _kind_of(word) for word in text.split()}
    unknown = tuple(word for word, kind in kinds.items() if kind is None)
    if header.strip() and not text:  # as in another script
        unknown = (header,)
    known = {kind for kind in kinds.values() if kind}
    return Header(frozenset(known.union(*(_IMPLIED.get(kind, ()) for kind in known))), unknown)


def _kind_of(word: str) -> str | None:
    return next((kind for kind, words in _WORDS.items() if re.fullmatch(words, word)), None)
