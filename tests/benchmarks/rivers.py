"""Simulated rivers whose true futures are known. This shares no code with the product."""

import attrs
import numpy as np
import pandas as pd
from scipy.special import expit, logit

KINDS = ("steady", "fallen", "wandering", "fished", "returns alone")
HARVESTS = (0, 0.1, 0.2, 0.3)
FIRST, YEARS, AHEAD = 1991, 30, 10
_BEFORE, _FUTURES = 20, 2000  # years to forget the start; futures of each river
_COUNT_SD, _SMOLT_SD = 0.1, 0.15


@attrs.frozen
class River:
    kind: str
    counts: pd.DataFrame
    requirement: float
    futures: np.ndarray  # spawners in the last year ahead, by harvest and future


def simulated(seed):
    """Give a river of each kind in turn, every second one with two sea ages."""
    draw, kind = np.random.default_rng([seed, 28]), KINDS[seed % len(KINDS)]
    sea = kind if kind in KINDS[:3] else draw.choice(KINDS[:3])
    has_ages, past, end = seed % 2, _BEFORE + YEARS, _BEFORE + YEARS + AHEAD

    def noise(sd):  # every future shares the one past
        values = draw.normal(0, sd, (end, _FUTURES))
        values[:past] = values[:past, :1]
        return values

    usual, capacity = draw.uniform(0.03, 0.08), draw.lognormal(np.log(20_000), 0.7)
    productivity = draw.uniform(2.5, 5) / usual  # smolts per spawner, when there are few
    level, since = np.zeros((end, _FUTURES)), np.arange(end)[:, None] - _BEFORE
    if sea == "fallen":
        level -= draw.uniform(0.5, 1) * np.clip((since - draw.integers(4, 16)) / 6, 0, 1)
    if sea == "wandering":
        level += (noise(draw.uniform(0.05, 0.15)) * (since >= 0)).cumsum(0)
    luck, carried = noise(draw.uniform(0.2, 0.45)), draw.uniform(0, 0.4)
    for year in range(1, end):
        luck[year] = carried * luck[year - 1] + np.sqrt(1 - carried**2) * luck[year]
    survival, fresh = expit(logit(usual) + level + luck), np.exp(noise(draw.uniform(0.15, 0.35)))
    early = expit(logit(draw.uniform(0.4, 0.9)) + noise(0.3)) if has_ages else np.ones_like(luck)
    rate = np.zeros((end, len(HARVESTS), 1))
    rate[past:] = np.array(HARVESTS)[:, None]
    if kind == "fished":
        rate[:past] = expit(logit(draw.uniform(0.2, 0.45)) + noise(0.3)[:past, :1, None])

    cohort, smolts, small, large, spawners = np.full(
        (5, end, len(HARVESTS), _FUTURES), capacity / 2
    )
    spawners *= usual
    for year in range(4, end):
        smolts[year] = 0.3 * cohort[year - 3] + 0.7 * cohort[year - 4]
        small[year] = smolts[year - 1] * survival[year - 1] * early[year - 1]
        large[year] = smolts[year - 2] * survival[year - 2] * (1 - early[year - 2])
        spawners[year] = (small[year] + large[year]) * (1 - rate[year])
        young = productivity * spawners[year]
        cohort[year] = young / (1 + young / capacity) * fresh[year]

    def counted(values, sd):
        return (values[_BEFORE:past, 0, 0] * draw.lognormal(0, sd, YEARS)).round()

    counts = pd.DataFrame({"year": FIRST + np.arange(YEARS)})
    if kind != "returns alone":
        counts["smolts"] = counted(smolts, _SMOLT_SD)
    if has_ages and kind != "returns alone":
        counts["1SW"], counts["2SW"] = counted(small, _COUNT_SD), counted(large, _COUNT_SD)
    else:
        counts["returns"] = counted(small + large, _COUNT_SD)
    if kind == "fished":
        counts["catch"] = counted((small + large) * rate, 0.05)
    # As a real requirement is, it is set with no knowledge of the future.
    requirement = round(spawners[past - 10 : past, 0, 0].mean() * draw.lognormal(0, 0.3))
    return River(kind, counts, requirement, spawners[-1])


def interval_score(lower, upper, outcomes):
    """The score of a 90% interval (Gneiting and Raftery 2007), on a log scale. Less is better."""
    lower, upper, outcomes = (np.log(each) for each in (lower, upper, outcomes))
    outside = np.maximum(lower - outcomes, 0) + np.maximum(outcomes - upper, 0)
    return float((upper - lower + 2 / 0.1 * outside).mean())


def scores(river, last_year, chances):
    """Score a projection's last year and its chances, each by harvest, against the truth."""
    lower, median, upper = (np.array(last_year[n])[:, None] for n in ("lower", "median", "upper"))
    true_lower, true_median, true_upper = np.quantile(river.futures, [0.05, 0.5, 0.95], axis=1, keepdims=True)  # fmt: skip
    true_chances = (river.futures >= river.requirement).mean(1)
    return {
        "kind": river.kind,
        "score": interval_score(lower, upper, river.futures),
        "true_score": interval_score(true_lower, true_upper, river.futures),
        "coverage": float(((lower <= river.futures) & (river.futures <= upper)).mean()),
        "chance_lost": float(chances[0] - chances[-1]),
        "true_chance_lost": float(true_chances[0] - true_chances[-1]),
        "fish_lost": float(np.log(median[0] / median[-1]).item()),
        "true_fish_lost": float(np.log(true_median[0] / true_median[-1]).item()),
    }
