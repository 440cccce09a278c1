"""Every built-in stage passes `check_stage`, and broken stages fail it."""

import attrs
import numpy as np
import pytest

import lifecycle as lc
from lifecycle.inference.symbols import constructors
from lifecycle.plugin.registry import load_registry
from lifecycle.testing import check_fittable, check_stage


def by(dimension, *values):
    return {"by": dimension, "values": list(values)}


MATRIX = by("river", by("other", 0.9, 0.1), by("other", 0.3, 0.7))
RIVERS = {"river": ["a", "b"], "other": ["a", "b"]}
NOISE = {"autocorrelation": 0.5}

# What each stage needs beyond the values that its ranges suggest.
CASES = {
    "fishery": [
        {"inputs": {"rate": 0.2}},
        {"inputs": {"retention": 0.2, "release": 0.3, "release_mortality": 0.1}},
    ],
    "normal": [
        {"inputs": NOISE},
        {"inputs": {"per": "river", "correlation": 0.5}, "dimensions": RIVERS},
        {
            "inputs": {
                "per": "river",
                "against": "other",
                "correlation": by("river", by("other", 1, 0.5), by("other", 0.5, 1)),
            },
            "dimensions": RIVERS,
        },
    ],
    "lognormal": [{"inputs": NOISE | {"sd": 0.3}}],
    "logit_normal": [{"inputs": NOISE | {"sd": 0.3}}],
    "uniform": [{"inputs": NOISE | {"low": 1, "high": 9}}],
    "smolt_ages": [{"inputs": {"share": by("smolt_age", 0.2, 0.3, 0.5)}}],
    "size_groups": [{"dimensions": {"size": ["large", "small"]}}],
    "egg_deposition": [
        {"inputs": {"eggs_per_fish": 9}},
        {"inputs": {"female": 0.5, "female_weight": 2, "eggs_per_kg": 9}},
    ],
    "conservation_requirement": [{"inputs": {"eggs_per_fish": 9}}],
    "fall_back": [{"fills_missing": ["estimate", "sample_size"]}],
    "year_class": [{"fills_missing": ["returns"]}],
    "ratio_method": [{"inputs": {"upper_ratio": 3, "target_ratio": 9}}],
    "precautionary_rule": [{"inputs": {"abundance": 5, "limit": 1, "upper": 9}}],
    "harvest_rule": [
        {"inputs": {"rate": 0.5, "escapement_goal": 2, "quota": 3}},
        {"inputs": {"quota": 3}},
    ],
    "gradual_change": [{"inputs": {"after": 1, "first_year": 1000, "last_year": 5000}}],
    "multinomial": [{"inputs": {"across": "age", "count": 90, "share": by("age", 0.2, 0.3, 0.5)}}],
    "dirichlet_multinomial": [
        {"inputs": {"across": "age", "count": 90, "share": by("age", 0.2, 0.3, 0.5)}}
    ],
    "beta": [
        {"inputs": NOISE | {"mean": 0.5, "sd": 0.1}},
        {"inputs": {"shape_1": 2, "shape_2": 7}},
    ],
    "gamma": [{"inputs": {"mean": 100, "sd": 30}}, {"inputs": {"shape": 2, "rate": 7}}],
    "lkj": [{"inputs": {"against": "other"}, "dimensions": {"river": [*"abc"], "other": [*"cab"]}}],
    "dirichlet": [{"inputs": {"across": "age", "share": by("age", 0.2, 0.3, 0.5)}}],
    "along_network": [
        {
            "inputs": {
                "across": "reach",
                "flows_into": {"a": "sea", "b": "a", "c": "a"},
                "total": total,
                "over": over,
            },
            "dimensions": {"reach": ["a", "b", "c"]},
        }
        for total, over in (("sum", "upstream"), ("product", "downstream"))
    ],
    "binomial": [{"inputs": {"count": 90.5}}],
    "straying": [
        {"inputs": {"rate": 0.1, "attraction": by("river", 1, 2, 3)}},
        {"inputs": {"shares": MATRIX, "to": "other"}, "dimensions": RIVERS},
    ],
    "resample": [{"inputs": {"observed": by("observed_year", 4, 5, 6), "block": 2}}],
    "posterior_draw": [{"inputs": {"of": by("draw", 4, 5, 6)}}],
}


@pytest.mark.slow
@pytest.mark.parametrize("offer", load_registry().offers["stage"], ids=lambda offer: offer.name)
def test_a_built_in_stage_keeps_the_rules(offer):
    for case in CASES.get(offer.name, [{}]):
        check_stage(offer.cls, **case)


def doubled_in_place(stage, now):
    fish = stage.fish
    fish *= 2
    return fish


BROKEN = {
    "must not change its inputs": doubled_in_place,
    'must broadcast over "fish"': lambda stage, now: stage.fish if stage.fish > 1 else 0.0,
    "wrong shape": lambda stage, now: stage.fish.sum(),
    'must be missing where "fish" is': lambda stage, now: np.nan_to_num(stage.fish),
    'fills_missing=."fish"': lambda stage, now: np.where(stage.fish > 50, stage.fish, 0),
    "must broadcast over": lambda stage, now: stage.fish / (1 + (stage.fish > 500).any()),
    'must be finite when "fish" is 0': lambda stage, now: np.log(stage.fish),
    "same result when run again": lambda stage, now: stage.fish * np.random.default_rng().random(),
    "same result in any block size": lambda stage, now: (
        stage.fish - np.atleast_1d(stage.fish).mean(-1, keepdims=True)
    ),
    "subclass of lifecycle.RandomStage": lambda stage, now: stage.fish * now.random.uniform(),
    "must list it in `remembers`": lambda stage, now: now.keep(total=stage.fish),
}


@pytest.mark.parametrize("rule", BROKEN)
def test_a_broken_stage_is_told_which_rule_it_breaks(rule):
    @attrs.frozen(kw_only=True)
    class Broken(lc.Stage):
        fish: lc.Array = lc.input("Fish", minimum=0)

        step = BROKEN[rule]

    with pytest.raises(AssertionError, match=rule):
        check_stage(Broken)


BROKEN_DRAWS = {
    "the same draw. Pass size=now.shape": lambda stage, now: now.random.generator.uniform(),
    "differ between replicates": lambda stage, now: np.full(
        now.shape, now.random.generator.uniform()
    ),
    "run with the noise off": lambda stage, now: now.random.generator.uniform(size=now.shape),
}


@pytest.mark.parametrize("rule", BROKEN_DRAWS)
def test_broken_draws_are_told_which_rule_they_break(rule):
    @attrs.frozen(kw_only=True)
    class Broken(lc.RandomStage):
        draws_apart = True

        step = BROKEN_DRAWS[rule]

    with pytest.raises(AssertionError, match=rule):
        check_stage(Broken)


def test_inputs_are_tried_at_zero_together():
    @attrs.frozen(kw_only=True)
    class WildShare(lc.Stage):
        wild: lc.Array = lc.input("Wild fish", minimum=0)
        stocked: lc.Array = lc.input("Stocked fish", minimum=0)

        def step(self, now):
            return self.wild / (self.wild + self.stocked)

    with pytest.raises(AssertionError, match="finite when its inputs are 0"):
        check_stage(WildShare)


def test_a_setting_of_the_class_is_not_taken_for_a_field():
    @attrs.frozen(kw_only=True)
    class Annotated(lc.Stage):
        remembers: tuple = ("total",)

    with pytest.raises(TypeError, match="Set it with no annotation"):
        check_stage(Annotated)


def test_a_ceiling_that_does_not_hold_is_reported():
    @attrs.frozen(kw_only=True)
    class Growth(lc.Stage):
        fish: lc.Array = lc.input("Fish", minimum=0, ceiling=True)

        def step(self, now):
            return self.fish * 1.1

    with pytest.raises(AssertionError, match='from 0 up to "fish"'):
        check_stage(Growth)


# These pick among labels or years by a draw, or take a matrix apart.
NOT_FITTABLE = {"resample", "posterior_draw"}


@pytest.mark.parametrize("offer", load_registry().offers["stage"], ids=lambda offer: offer.name)
def test_a_built_in_stage_can_be_fitted_or_is_said_not_to_be(offer, monkeypatch):
    case = CASES.get(offer.name, [{}])[0]
    inputs = {
        k: v
        for k, v in case.get("inputs", {}).items()
        if k != "autocorrelation" or offer.name != "beta"
    }
    if offer.name in NOT_FITTABLE:
        with pytest.raises(AssertionError, match="cannot be fitted"):
            check_fittable(offer.cls, inputs, dimensions=case.get("dimensions"))
    else:
        monkeypatch.setattr(constructors, "_with_constructors", None)  # NumPy's protocols suffice
        check_fittable(offer.cls, inputs, dimensions=case.get("dimensions"))
