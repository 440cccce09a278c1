"""Specs side by side."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import lifecycle as lc
from support import quietly


@pytest.mark.slow
def test_a_spec_compared_with_itself_differs_by_exactly_zero(command):
    result = lc.compare("du4", "du4", replicates=3000)
    assert json.loads(result.attrs["differences"]) == [["du4", ["nothing differs"]]]
    for name in ("viability", "spawners"):
        assert (lc.table(result, name)[["difference", "difference_se"]] == 0).all(axis=None)
    assert "[2] - [1]" in command("compare", "du4", "du4", "--replicates", 10).stdout


def test_csv_has_each_spec_as_typed_with_its_own_numbers(project, command):
    other = "./" + project.write('extends = "du4"\nparameters.habitat = 1e5\nrun.seed = 9')
    printed = command("compare", "du4", other, "--table", "viability", "--format", "csv")
    table = pd.read_csv(io.StringIO(printed.stdout))
    first, second = (
        lc.table(lc.run(s, seed=2013, tables=["viability"]), "viability") for s in ("du4", other)
    )
    assert list(table) == ["spec", *first, "difference", "difference_se"]
    assert table.spec.tolist() == ["du4"] * 96 + [other] * 96
    np.testing.assert_allclose(table.probability, [*first.probability, *second.probability])
    np.testing.assert_allclose(
        table.difference[96:], second.probability - first.probability, atol=1e-12
    )
    assert "changed parameters.habitat: 293794 -> 100000" in printed.stderr
    assert "ran with the seed and replicates of du4" in printed.stderr


@pytest.mark.bench
def test_paired_errors_match_the_spread_over_many_seeds():
    only = {"angling": "none", "marine_survival": 0.04}
    runs = [
        lc.compare("du4", "du4_table4", seed=seed, replicates=400, only=only, tables=["viability"])
        for seed in range(60)
    ]
    rows = (
        pd.concat(lc.table(run, "viability") for run in runs)
        .query("spec != 'du4'")
        .groupby("threshold")
    )
    # The SD of 60 values is itself uncertain by 9%.
    np.testing.assert_allclose(rows.difference_se.mean(), rows.difference.std(), rtol=0.25)
    assert (rows.difference_se.mean() < rows.mc_se.mean()).all()


@pytest.mark.slow
def test_pairing_holds_across_blocks_of_different_sizes():
    result = lc.compare("du4", "du4_smolt_ages", replicates=2500, tables=["viability"])
    last = [
        lc.run(s, replicates=2500)["stages"]["spawners"].sel(year=2025)
        for s in ("du4", "du4_smolt_ages")
    ]
    gaps = (last[1] >= 30_852).mean("curve") - (last[0] >= 30_852).mean("curve")
    got = result["analyses/viability"]["difference_se"].sel(threshold=30_852)[1]
    np.testing.assert_allclose(got, gaps.std("replicate", ddof=1) / 50, atol=1e-12)


def test_the_labels_of_a_scenario_can_be_compared():
    result = lc.compare("du4", scenario="curve")
    chance = result["analyses/viability"]["probability"]
    assert chance.spec.values.tolist() == ["curve=beverton_holt", "curve=ricker"]
    np.testing.assert_allclose(
        chance.mean("spec"), lc.run("du4")["analyses/viability"]["probability"]
    )
    assert "swapped stages.smolts: beverton_holt(" in result.attrs["differences"]


def test_specs_are_compared_where_they_overlap_and_the_rest_is_named(project):
    other = project.write("""
        extends = "du4"
        remove = ["analyses.spawners"]
        time.end = 2030
        scenarios.marine_survival = [0.1, 0.04]
    """)
    result = lc.compare("du4", other, replicates=50)
    table = lc.table(result, "viability")
    assert set(table.marine_survival) == {0.04}
    assert (table.difference == 0).all()  # so "the last year" is 2025 in both
    for note in (
        "years 2026-2030 of model.toml",
        "marine_survival 0.1 of model.toml",
        "table spawners of du4",
    ):
        assert note in result.attrs["left_out"]
    assert (lc.table(result, "spawners_by_year").difference == 0).all()


def test_structure_lists_what_is_added_removed_and_swapped():
    result = lc.compare(
        "du4", "du4_logit_survival", "du4_smolt_ages", replicates=2, tables=["viability"]
    )
    (_, logit), (_, ages) = json.loads(result.attrs["differences"])
    assert [line.split(":")[0] for line in logit] == [
        "swapped stages.returns.survival",
        "removed stages.returns.anomaly",
    ]
    assert ages[-1].startswith("added stages.smolts_by_age")


def test_fixed_tables_are_compared_in_a_chosen_column(project):
    other = project.write('extends = "newfoundland"\nparameters.large_weight = 6.26')
    table = lc.table(
        lc.compare("newfoundland", other, tables=["status"], column="million_eggs_large"), "status"
    )
    np.testing.assert_allclose(table.difference[52:], table.million_eggs_large[:52])
    assert (table.difference_se == 0).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["du4"], "two or more specs"),
        (["du4", "--scenario", "curv"], 'Did you mean "curve"?'),
        (["du4", "gander"], "no year in common"),
        (["gulf_rivers", "gander"], "nothing in common"),
    ],
)
def test_a_comparison_that_cannot_be_made_says_why(command, arguments, message):
    assert message in command("compare", *arguments, code=2).stderr


def test_columns_that_do_not_mean_the_same_are_pointed_out(project):
    spec = 'time = {{ start = 1, end = 3 }}\ndimensions.river = {}\nstages.n = {{ value = "year * river", unit = "{}" }}\n'
    spec += 'analyses.s = {{ use = "summary", of = "n", pool = "river", years = [1, {}] }}'
    one, other = (
        project.write(spec.format([1, 2], "fish", 2), "a.toml"),
        project.write(spec.format([1, 2, 3], "kg", 3), "b.toml"),
    )
    notes = lc.compare(one, other).attrs["left_out"]
    for note in (
        "s is over different years",
        "s is in different units: fish in a.toml; kg in b.toml",
        "s pools different labels",
    ):
        assert note in notes


FITTED = """
    data.seen.index = ["year"]
    data.seen.rows = [["year", "x", "y"], [1, 6, 9], [2, 7, 8], [3, 1, 1], [4, 2, 3], [5, 4, 2], [6, 3, 5], [7, 9, 4]]
    run.replicates = 20
    time = {{ start = {}, end = {} }}
    stages.fish = {{ use = "normal", mean = "fit.slope * year", sd = 1 }}
    analyses.fit = {{ use = "regression", x = "seen.x", y = "seen.y" }}
    analyses.by_year = {{ use = "summary", of = "fish" }}
    analyses.pooled = {{ use = "summary", of = "fish", pool = "year" }}
    analyses.ever = {{ use = "probability", of = "fish > 3", year = "any" }}
    analyses.last = {{ use = "probability", of = "fish > 3" }}
    analyses.odds = {{ use = "table", columns = {{ doubled = "2 * last.probability" }} }}
"""


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_each_side_is_what_run_gives(project, seed):
    generator = np.random.default_rng(seed)
    spans = [(generator.integers(1, 4), generator.integers(5, 10)) for _ in "ab"]
    specs = [project.write(FITTED.format(*span), f"{at}.toml") for at, span in enumerate(spans)]
    compared = quietly(lc.compare, *specs)["analyses"]
    for spec in specs:
        for name, table in quietly(lc.run, spec)["analyses"].children.items():
            for column in (c for c in table.data_vars if table[c].dtype.kind == "f"):
                shown = compared[name][column].sel(spec=spec, drop=True)
                np.testing.assert_array_equal(shown, table[column].reindex_like(shown))


def test_many_revised_cells_are_counted_and_only_the_first_are_named(project, command):
    def write(more):
        rows = "".join(f"R{r},{y},{10 + more}\n" for r in range(30) for y in range(2001, 2011))
        project.write(f"river,year,fish\n{rows}", "counts.csv")

    write(0)
    data = 'data.counts = { path = "counts.csv", index = ["river", "year"] }\n'
    spec = project.write(data + 'analyses.t = { use = "table", columns.fish = "counts.fish" }')
    lc.run(spec).to_netcdf("before.nc", engine="h5netcdf")
    write(1)
    printed = " ".join(command("compare", "before.nc", spec).stdout.split())
    assert "fish of R0 in 2008 revised from 10 to 11; 292 more revised" in printed
    assert "100% of the earlier values differ, so check that this is the right file" in printed
