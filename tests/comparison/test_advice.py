"""A comparison says that advice changes, or does not, only of what it has compared."""

import re

import pytest

import lifecycle as lc
from support import quietly

# The chance is (survival - harvest - shortfall)%, since it is a share of the labels of k.
SPEC = """
    time = { start = 2026, end = 2030 }
    dimensions.k = "1-100"
    scenarios = { harvest = [0, 20], survival = [30, 60, 90] }
    parameters.shortfall = 0
    analyses.outlook = { use = "probability", of = "k + 0 * year <= survival - harvest - shortfall", pool = "k", title = "Outlook" }
    report = { choices = "harvest", reference.survival = 60 }
"""
TEST = "whether the chance reaches 50%"


@pytest.fixture
def compared(project, command):
    def compare(changes, *options):
        project.write(SPEC, "a.toml"), project.write(f'extends = "a.toml"\n{changes}', "b.toml")
        printed = command("compare", "a", "b", *options).stdout
        return [
            " ".join(part.split()) for part in printed.partition("\n\nHow")[0].split("\n- ")[1:]
        ]

    return compare


def test_advice_changes_where_a_chance_crosses_the_required_one(compared):
    assert compared("parameters.shortfall = 15") == [
        f"The advice changes. The results disagree on {TEST} (Outlook; survival of 60 and 2030) in 1 of 2 cases, "
        "among them harvest of 0 (60% in a and 45% in b).",
        "The largest difference in probability is 15 percentage points: 30% in a against 15% in b "
        "(Outlook, harvest of 0 and survival of 30).",
    ]


def test_advice_stands_if_no_chance_crosses_at_the_reference(compared):
    verdict, _ = compared("parameters.shortfall = 5")
    assert (
        verdict
        == f"The advice does not change. The results agree in every case on {TEST} (Outlook; survival of 60 and 2030)."
    )


def test_each_side_is_judged_at_its_own_reference(compared):
    verdict, _ = compared("scenarios.survival = [30, 75, 90]\nreport.reference.survival = 75")
    assert verdict == (
        f"The advice changes. The results disagree on {TEST} (Outlook; survival of 60 and 2030 in a; survival of 75 "
        "and 2030 in b) in 1 of 2 cases, among them harvest of 20 (40% in a and 55% in b)."
    )


def test_each_side_s_chance_keeps_its_own_year(compared):
    verdict, _ = compared("analyses.outlook.year = 2028\nparameters.shortfall = 15")
    assert "survival of 60 and 2030 in a; survival of 60 and 2028 in b" in verdict


def test_one_side_s_title_is_not_given_to_another_s_event(compared):
    for sentence in compared(
        'analyses.outlook.of = "k + 0 * year > survival - harvest - shortfall"'
    ):
        assert "outlook, which the specs do not define alike" in sentence


@pytest.mark.parametrize(
    ("keys", "changes"),
    [('plot = "x"', False), ('plot = "x", zones = true', True), ('plot = ["x", "y"]', True)],
)
def test_every_plotted_column_is_held_to_its_threshold(project, command, keys, changes):
    for name, x, y in (("a", 400, 1), ("b", 500, 900)):
        table = f'analyses.t = {{ use = "table", columns = {{ x = {x}, y = {y} }}, thresholds = 400, {keys} }}'
        project.write(table, f"{name}.toml")
    verdict = "The advice changes." if changes else "The advice does not change."
    assert verdict in command("compare", "a", "b").stdout


def test_each_side_is_judged_at_its_own_required_chance(compared):
    verdict, _ = compared("report.required_chance = 0.75")
    assert verdict.startswith(
        "The advice changes. The results disagree on whether the chance reaches 50% in a and 75% in b (Outlook"
    )


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ("scenarios.harvest = [0, 20, 5]", ()),
        ("scenarios.harvest = [1, 21]", ("--table", "outlook", "--table", "plain")),
        ('analyses.more = { use = "probability", of = "k < 9", pool = "k" }', ()),
        ("time.end = 2040", ()),
        ("", ("--only", "survival=90")),
        ("", ("--only", "harvest=0")),
        ("", ("--table", "plain")),
        ('parameters.shortfall = { by = "harvest", 0 = 0, otherwise = "missing()" }', ()),
    ],
)
def test_advice_that_was_left_out_is_never_said_to_stand(project, command, changes, options):
    project.write(SPEC + 'analyses.plain = { use = "table", columns.x = 1 }', "a.toml")
    project.write(f'extends = "a.toml"\n{changes}', "b.toml")
    printed = " ".join(command("compare", "a", "b", *options).stdout.split())
    assert "- Whether the advice changes is not known" in printed
    assert "does not change" not in printed


def test_a_table_gives_differences_of_chances_in_points(project, command):
    (
        project.write(SPEC, "a.toml"),
        project.write('extends = "a.toml"\nparameters.shortfall = 15', "b.toml"),
    )
    rows = [line.split() for line in command("compare", "a", "b").stdout.splitlines()]
    assert ["60", "60%", "45%", "-15.0", "pts", "0.0", "pts"] in rows


def test_a_table_that_a_comparison_adds_can_be_asked_for(project, command):
    for name, slope in (("a", 1), ("b", 2)):
        project.write(
            f'time = {{ start = 1, end = 3 }}\nstages.fish = "{slope} * year"', f"{name}.toml"
        )
    printed = command("compare", "a", "b", "--table", "fish_by_year", "--format", "csv").stdout
    assert printed.splitlines()[-1] == "b,3,6.0,6.0,6.0,3.0,0.0"
    project.write('extends = "a.toml"\nanalyses.t = { use = "table", columns = "fish" }', "a2.toml")
    project.write('extends = "b.toml"\nanalyses.t = { use = "table", columns = "fish" }', "b2.toml")
    command("run", "a2", "--out", "before")
    printed = command("compare", "before", "b2", "--table", "t_bridge", "--format", "csv").stdout
    assert printed.splitlines()[1].startswith("3.0,0.0,0.0,0.0,0.0,3.0,6.0")


def test_a_table_s_title_covers_both_sides_and_its_note_names_what_was_left_out(project):
    project.write(SPEC.replace(', title = "Outlook"', ""), "a.toml")
    project.write(
        'extends = "a.toml"\nanalyses.outlook.year = 2028\nscenarios.harvest = [0, 25]', "b.toml"
    )
    notes = quietly(lc.compare, "a.toml", "b.toml")["analyses/outlook"].attrs
    assert re.search(r"in 2030 \(a.*\); .* in 2028 \(b.*\)$", notes["title"])
    assert "left out harvest 25" in notes["note"]


def test_a_longer_horizon_is_not_put_down_to_new_years(project):
    spec = SPEC.replace("0 * year", "year - 2030")
    project.run(spec).to_netcdf("before.nc", engine="h5netcdf")
    bridge = lc.compare("before.nc", project.write(spec.replace("end = 2030", "end = 2035")))
    steps = bridge["analyses/outlook_bridge"].sel(harvest=0, survival=60)
    assert (steps["new_years"], steps["parameters"]) == (0, pytest.approx(-0.05))
