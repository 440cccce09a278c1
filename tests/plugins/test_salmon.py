"""Salmon stages against sums done by hand."""

import pytest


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
