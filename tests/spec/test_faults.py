"""Each fault gets its file, line, key and cause, and all come at once."""

import pytest

import lifecycle as lc
from support import ROOT

DU4 = (ROOT / "specs/du4.toml").read_text("utf-8")

FAULTS = [
    ("[run]", "[rum]", 'rum: there is no key "rum" here. Did you mean "run"?'),
    ("end = 2025", 'end = "2025"', 'time.end: expected a whole number, not "2025".'),
    ('use = "ricker"', 'use = "rickr"', 'there is no stage "rickr". Did you mean "ricker"?'),
    ('survival = "marine', 'survivl = "marine', 'has no input "survivl". Did you mean "survival"?'),
    ('fish = "kelts"', 'fish = "kelt"', 'nothing is named "kelt". Did you mean "kelts"?'),
    ('fish = "kelts"', 'fish = "small.cach"', 'no output "cach". Did you mean "catch"?'),
    ("current = 0.14", "current = 14", "maximum of 1. Rates are shares: 14% is 0.14."),
    ("value = 0.16", "value = 16", "maximum of 1 for stages.kelts.survival."),
    ("half = 0.08, ", "", 'stages.small.rate: this choice by angling leaves out "half".'),
    ("half = 0.08", "haf = 0.08", 'angling has no label "haf". Did you mean "half"?'),
    ("alpha = 39.54", "alpha = [39.54]", "expected a number, an expression in quotes"),
    ("alpha = 39.54", "alpha = true", "not true"),
    ("alpha = 39.54", "alpha = nan", "expected a finite number"),
    ('centre = "mean"', 'centre = "meen"', 'not "meen". Did you mean "mean"?'),
    ('pool = "curve"', 'pool = "curv"', 'Did you mean "curve"?'),
    ('year = "last"', "year = 2030", "2030 is not among the years, which are 2011 to 2025."),
    ("large = 1_660", "larg = 1_660", 'there is no stage "larg". Did you mean "large"?'),
    ("alpha = 39.54", "alpha = 39,54", "Write numbers with a decimal point"),
    ("format = 1", "format = 2", "Install a newer lifecycle."),
    ("replicates = 1000", "replicates = 0", "outside the limits"),
]


@pytest.mark.parametrize(("old", "new", "message"), FAULTS)
def test_a_fault_is_placed_and_explained(project, old, new, message):
    line = DU4[: DU4.index(old)].count("\n") + 1
    (reported,) = project.refusal(DU4.replace(old, new, 1)).splitlines()
    assert reported.startswith(f"model.toml:{line}: ")
    assert message in reported


def test_a_missing_input_is_named(project):
    assert 'ricker needs "beta"' in project.refusal(DU4.replace("beta = 2.67", ""))


def test_faults_of_every_kind_come_together(project):
    chosen = [FAULTS[i] for i in (0, 2, 3, 6, 8, 13, 14)]
    spec = DU4
    for old, new, _ in chosen:
        spec = spec.replace(old, new, 1)
    spec = spec.replace("small + large", "small + large + spawners")
    refusal = project.refusal(spec)
    for message in ["has no lag", *(message for _, _, message in chosen)]:
        assert message in refusal


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("parameters.habitt", 'Did you mean "habitat"?'),
        ("habitat", 'Did you mean "parameters.habitat"?'),
        ("stages.smal.rate", 'Did you mean "small"?'),
        ("stages.small.rat", 'Did you mean "rate"?'),
        ("initial.small.x", "is a single value"),
        ("run.sed", 'Did you mean "seed"?'),
        ("extends", "the spec has no"),
    ],
)
def test_an_override_that_matches_nothing_is_refused(key, message):
    with pytest.raises(lc.SpecError) as caught:
        lc.run("du4", overrides={key: 1})
    assert f"--set: {key}: " in str(caught.value)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("parameters.a = 1\nstages.a = 2", "already the name of parameters.a"),
        ("stages.yield = 1", "reserved word"),
        ("stages.sea-age = 1", "cannot be a name"),
        ('dimensions.a = ["x", "X"]\nstages.b = 1', "each label may stand once"),
        ('dimensions.a = ["x", 1]\nstages.b = 1', "all numbers or all text"),
        ('dimensions.a = [1, 2]\nstages.b = { by = "a", values = [1] }', "1 values for 2 labels"),
        ('dimensions.a = [0.02]\nstages.b = { by = "a", 0.02 = 1 }', '"0.02" = ...'),
        ('dimensions.a = ["x"]\nstages.b = "a"', "are text, so it has no value"),
        ('stages.b = { uses = "normal" }', 'Is "uses" misspelt?'),
        ('stages.b = { use = "table" }', "It belongs under [analyses]"),
        ('stages.b = "year"', "the spec has no [time]"),
        ("time = { start = 2001 }\nstages.b = 1", '"end" is missing'),
        ("time = { start = 2001, end = 2000 }\nstages.b = 1", "is before the start"),
        ("", "nothing to run"),
    ],
)
def test_a_faulty_spec_is_refused(project, spec, message):
    assert message in project.refusal(spec)


@pytest.mark.parametrize("total", ["sum(fish[-age], aeg)", "sum(sum(fish[-age] * age, aeg), age)"])
def test_a_misspelt_sum_over_lagged_ages_is_a_plain_fault(project, total):
    fish = '{ use = "lognormal", around = 1, sd = 1 }'
    spec = f'dimensions.age = [1, 2]\nstages.fish = {fish}\nstages.x = "{total}"'
    assert 'there is no dimension "aeg"' in project.stage_refusal(spec)
