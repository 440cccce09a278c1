"""What a spec accepts must act, and what it only reorders must not."""

import random

import numpy as np
import pytest
import tomli
import tomli_w
import xarray as xr

import lifecycle as lc
from support import ROOT, YEARS, quietly

pytestmark = pytest.mark.slow

SLOW = {"simulated_region", "simulated_rivers", "du4_what_it_takes"}
SHIPPED = sorted({path.stem for path in (ROOT / "specs").glob("*.toml")} - SLOW)


def numbers_in(table, key=()):
    for name, raw in table.items():
        if isinstance(raw, dict):
            yield from numbers_in(raw, (*key, name))
        elif type(raw) in (int, float):
            yield ".".join(f'"{part}"' for part in (*key, name)), raw


@pytest.mark.parametrize("name", SHIPPED)
def test_every_number_of_a_shipped_spec_acts_or_is_named(name):
    options = {"replicates": 8, "workers": 1}
    stated = tomli.loads(quietly(lc.run, name, tables=[], **options).attrs["spec"])
    options["overrides"] = {"analyses": {}} if stated.get("stages") else {}
    before = quietly(lc.run, name, **options)
    keys = list(
        numbers_in({part: stated.get(part, {}) for part in ("parameters", "stages", "initial")})
    )
    for key, number in random.Random(name).sample(keys, min(len(keys), 5)):
        # A limit, or a count of fish, may have to move a long way before it acts.
        for changed in (number * 0.9 or 1, number * 0.1, number + 1):
            try:
                after = quietly(
                    lc.run, name, **options | {"overrides": options["overrides"] | {key: changed}}
                )
            except lc.SpecError:
                break
            same = all(after[group].equals(before[group]) for group in ("stages", "parameters"))
            if not same or after.attrs["warnings"] != before.attrs["warnings"]:
                break
        else:
            pytest.fail(f"{key} has no effect")


def shuffled(raw, generator):
    if not isinstance(raw, dict):
        return raw
    return {name: shuffled(raw[name], generator) for name in generator.sample(list(raw), len(raw))}


@pytest.mark.parametrize(
    "name", ["du4", "du4_recovery", "conne", "margaree", "songbird", "newfoundland"]
)
@pytest.mark.parametrize("seed", [1, 2])
def test_reordering_keys_labels_and_scenarios_changes_no_number(project, name, seed):
    before, generator = quietly(lc.run, name, replicates=16), random.Random(seed)
    stated = tomli.loads(before.attrs["spec"])
    for table in stated.get("data", {}).values():
        table["path"] = str(ROOT / "specs" / table["path"])
    analyses = stated.pop("analyses")  # whose periods and columns are in an order that counts
    stated = shuffled(stated, generator) | {"analyses": dict(reversed(analyses.items()))}
    for labels in (*stated.get("scenarios", {}).values(), *stated.get("dimensions", {}).values()):
        generator.shuffle(labels)
    after = quietly(project.run, tomli_w.dumps(stated))
    for group in ("stages", *(f"analyses/{table}" for table in analyses)):
        for column, old in before[group].data_vars.items():
            if old.dtype.kind == "f":
                new = after[group][column].reindex_like(old).transpose(*old.dims)
                np.testing.assert_allclose(
                    new, old, rtol=1e-7, atol=1e-9, err_msg=f"{group} {column}"
                )


def mean_product(project, stages, product):
    spec = f'{stages}\nanalyses.result = {{ use = "summary", of = "{product}" }}'
    return project.table(spec, replicates=20_000)["mean"][0]


@pytest.mark.parametrize(
    "inner",
    ["@", '{ use = "gradual_change", before = @, after = 0, first_year = 3000, last_year = 3001 }'],
)
def test_a_correlation_holds_across_the_branches_of_a_choice(project, inner):
    noise = inner.replace("@", '{ use = "normal", sd = 1, per = "river", correlation = 0.9 }')
    stages = f'time = {{ start = 1, end = 1 }}\ndimensions.river = [1, 2]\nstages.x = {{ by = "river", 1 = {noise}, 2 = {noise} }}'
    assert mean_product(project, stages, "at(x, river=1) * at(x, river=2)") == pytest.approx(
        0.9, abs=0.04
    )


@pytest.mark.parametrize(
    ("first", "second"), [("stages.air", "stages.fresh"), ("air", "fresh"), ("sea", "fresh")]
)
def test_a_stream_follows_the_stage_that_it_names(project, first, second):
    stages = f"""
        stages.air = {{ use = "normal", sd = 1 }}
        stages.fresh = {{ use = "normal", sd = 1, stream = "{first}" }}
        stages.sea = {{ use = "normal", sd = 1, stream = "{second}" }}
    """
    drawn = project.run(stages)["stages"]
    xr.testing.assert_equal(drawn["fresh"], drawn["sea"])
    assert drawn["air"].equals(drawn["sea"]) == ("air" in first)


def test_one_branch_draws_whole_fish_for_each_of_its_rivers(project):
    stages = 'dimensions.river = [1, 2, 3]\nstages.x = { by = "river", otherwise = { use = "poisson", mean = 1 } }'
    assert mean_product(project, stages, "sum(x, river) == 0") == pytest.approx(
        np.exp(-3), abs=0.006
    )


def test_an_override_follows_a_name_that_has_moved(project):
    project.write(
        'parameters.rate = { value = 0.1, source = "a" }\nstages.left = "1 - rate"', "base.toml"
    )
    result = project.run(
        'extends = "base.toml"\nstages.rate = 0.3', overrides={"parameters.rate.value": 0.5}
    )
    assert result["stages"]["left"] == 0.5


def test_values_are_not_paired_with_labels_that_moved_and_changed_order(project):
    project.write(
        'dimensions.river = ["n", "s"]\nstages.x = { by = "river", values = [1, 9] }', "base.toml"
    )
    moved = 'extends = "base.toml"\nremove = ["dimensions.river"]\nscenarios.river = '
    assert project.run(moved + '["n", "s"]')["stages"]["x"].values.tolist() == [1, 9]
    assert "State the values again" in project.refusal(moved + '["s", "n"]')


def test_a_choice_by_year_can_end_a_loop(project):
    spec = 'stages.x = {{ by = "year", "{}" = 100, otherwise = "x[-4] * 1.1" }}'
    np.testing.assert_allclose(project.stages(spec.format("1993-1996"))["x"], [121] * 4 + [133.1])
    assert "reaches back for ever" in project.stage_refusal(spec.format("1993-1995"))


@pytest.mark.parametrize(
    "stage", ['"maturation", fish = 1000, maturing', '"reconditioning", kelts = 1000, returning']
)
@pytest.mark.parametrize("survival", ["later", "later[+(age - 1)]"])
def test_later_winters_have_their_own_years_survival(project, stage, survival):
    spec = f"""
        dimensions.age = [1, 2, 3]
        parameters.later = {{ by = "year", "1990-2001" = 0.8, 2002 = 0.5, otherwise = 0.2 }}
        stages.cohort = {{ use = {stage} = 0.5, survival = "{survival}", across = "age" }}
        stages.returns = "cohort[-age]"
    """
    returns = quietly(project.stages, spec)["returns"]
    assert returns.sel(age=3, year=2003) == pytest.approx(1000 * 0.5 * 0.8 * 0.5 * 0.5)
    assert returns.sel(age=3, year=2004) == pytest.approx(1000 * 0.5 * 0.5 * 0.5 * 0.2)
    assert survival != "later" or project.warnings(spec + YEARS) == ""


def test_a_survival_that_cannot_be_read_ahead_is_named(project):
    spec = """
        dimensions.sea_age = [1, 2]
        initial.returns = 5
        stages.cohort = { use = "maturation", fish = 9, maturing = 0.5, survival = "1 / (1 + returns)" }
        stages.returns = "sum(cohort[-sea_age], sea_age)"
    """
    assert "cannot be read ahead" in project.warnings(spec + YEARS)
