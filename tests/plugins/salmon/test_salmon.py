"""Salmon stages against sums done by hand."""

import pytest

import lifecycle as lc


def test_a_fishery_accounts_for_kept_and_released_fish(project):
    stages = project.stages("""
        [stages]
        left.use = "fishery"
        left.fish = 1000
        left.retention = 0.12
        left.release = 0.2
        left.release_mortality = 0.1
        kept = "left.catch"
        released = "left.released"
        dead = "left.deaths"
    """)
    got = [float(stages[name]) for name in ("left", "kept", "released", "dead")]
    assert got == pytest.approx([860, 120, 200, 140])


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ("rate = 0.1, retention = 0.1", "not both"),
        ("release = 0.1", "go together"),
        ("release_mortality = 0.1", 'needs "rate"'),
        ("retention = 0.6, release = 0.6, release_mortality = 0.1", "add to more than 1"),
    ],
)
def test_an_unclear_fishery_is_refused(project, inputs, message):
    assert message in project.refusal(f'stages.left = {{ use = "fishery", fish = 1, {inputs} }}')


def test_marine_survival_is_held_within_0_and_1(project):
    stages = project.stages("""
        scenarios.shift = [-0.9, 0.1, 0.9]
        stages.x = { use = "marine_survival", smolts = 100, survival = 0.5, anomaly = "shift" }
    """)
    assert stages["x"].values == pytest.approx([0, 60, 100])


@pytest.mark.parametrize(
    "inputs", ["stock = 0, alpha = 5", "stock = 5, alpha = 0", "stock = 0, alpha = 0"]
)
def test_no_stock_or_no_productivity_gives_no_recruits(project, inputs):
    assert (
        project.stages(f'stages.x = {{ use = "beverton_holt", capacity = 9, {inputs} }}')["x"] == 0
    )


def test_every_term_of_the_river_accounts_counts(project):
    stages = project.stages("""
        [stages.returns]
        use = "river_returns"
        count = 1000
        uncounted = 7
        retained_below = 200
        released_below = 50
        release_mortality = 0.2

        [stages.spawners]
        use = "spawning_escapement"
        count = 1000
        uncounted = 7
        retained_above = 100
        released_above = 30
        broodstock = 20
        trap_deaths = 16

        [stages.eggs]
        use = "egg_deposition"
        spawners = "spawners"
        female = 0.75
        female_weight = 2
        eggs_per_kg = 2000

        [stages.required]
        use = "conservation_requirement"
        river_habitat = 1000
        lake_habitat = 500
        eggs_per_fish = "eggs.per_fish"

        [stages.required_fish]
        value = "required.fish"
    """)
    expected = {
        "returns": 1217,
        "spawners": 868,
        "eggs": 2_604_000,
        "required": 424_000,
        "required_fish": 424 / 3,
    }
    assert {name: float(value) for name, value in stages.items()} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("stage", "message"),
    [
        ('use = "spawning_escapement", count = 5, broodstock = 6', "more fish are removed"),
        ('use = "egg_deposition", spawners = 5, female = 0.5', "give either"),
        ('use = "egg_deposition", spawners = 5, female = 79', "79% is 0.79"),
        ('use = "smolt_ages", smolts = 5, share = 1', "list it under [dimensions]"),
        ('use = "smolt_ages", smolts = "gap", share = 0.5, across = "gap"', "already varies"),
        ('use = "reconditioning", kelts = 5, returning = 1, survival = 1', "rise by 1"),
    ],
)
def test_a_faulty_account_is_refused(project, stage, message):
    assert message in project.refusal(f"dimensions.gap = [1, 3]\nstages.x = {{ {stage} }}")


def test_shares_that_do_not_sum_to_1_get_a_warning(project):
    with pytest.warns(lc.SpecWarning, match="stages.x.share: these shares do not sum to 1"):
        project.stages(
            'dimensions.smolt_age = [2, 3]\nstages.x = { use = "smolt_ages", smolts = 5, share = 0.4 }'
        )


def test_a_small_or_missing_sample_falls_back(project):
    stages = project.stages("""
        parameters.n = { by = "year", 2001 = 20, 2002 = 19, 2003 = "missing()", otherwise = 50 }
        parameters.own = { by = "year", 2004 = "missing()", otherwise = 1 }
        [stages]
        x = { use = "fall_back", estimate = "own", sample_size = "n", minimum_sample = 20, instead = 9 }
        used = "x.used"
    """)
    assert stages["x"].values.tolist() == [1, 9, 9, 9, 1]
    assert stages["used"].values.tolist() == [0, 1, 1, 1, 0]


def test_a_removal_that_would_be_taken_from_every_size_gets_a_warning():
    with pytest.warns(lc.SpecWarning, match="retained_below: this does not vary by (size|river)"):
        lc.run("newfoundland", overrides={"stages.returns.retained_below": 5})
