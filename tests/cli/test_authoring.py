"""`new`, `describe`, `check` and `schema`."""

import json
import runpy

import jsonschema
import pytest
import tomli

import lifecycle as lc
from lifecycle.plugin.registry import load_registry
from support import ROOT, YEARS, quietly

SHIPPED = sorted((ROOT / "specs").rglob("*.toml"))


@pytest.mark.parametrize(("kind", "table"), [("river", "status"), ("du", "viability")])
def test_a_new_spec_runs_as_it_stands_and_is_never_overwritten(project, command, kind, table):
    command("new", kind, "Rivière Ouelle")
    checked = command("check", "Rivière Ouelle")
    assert checked.stdout.endswith("no faults found, and 1 warning.\n")
    assert "the results rest on example values" in checked.stderr
    assert f"{table}: " in command("run", "Rivière Ouelle").stdout
    spec = project.write("mine", "Rivière Ouelle/Rivière Ouelle.toml")
    assert "already exists" in command("new", kind, "Rivière Ouelle", code=2).stderr
    assert (project.folder / spec).read_text() == "mine"


@pytest.mark.parametrize("origin", ["newfoundland", "du4_smolt_ages"])
def test_a_copy_has_its_own_data_and_comments_and_gives_the_same_numbers(project, command, origin):
    command("new", "--from", origin, "copy")
    copied = lc.run("copy/copy.toml", replicates=5)
    assert copied.equals(lc.run(origin, replicates=5))
    assert "# " in (project.folder / "copy/copy.toml").read_text("utf-8")
    assert str(ROOT) not in copied.attrs["spec"]


def test_describe_shows_a_stages_equation_inputs_outputs_and_example(command):
    printed = command("describe", "fishery").stdout
    for part in (
        "escapement = fish * (1 - rate)",
        "at least 0 and at most 1",
        "NAME.catch",
        'use = "fishery"',
    ):
        assert part in printed
    assert 'Did you mean "ricker"?' in command("describe", "rickr", code=2).stderr


def test_describe_shows_a_spec_in_life_cycle_order(command):
    printed = " ".join(command("describe", "du4_rivers").stdout.split())
    order = [
        printed.index(f" {name} = ")
        for name in ("smolts", "whole_smolts", "returns", "small", "kelts", "large")
    ]
    assert order == sorted(order)
    for part in (
        "16 scenarios, 1,000 replicates",
        "spawners 4 years earlier",
        "salmon:straying",
        "apart for each river",
        "(100 m²)",
        "source: Robertson et al. 2013, Table 2",
    ):
        assert part in printed


def test_a_trace_shows_the_numbers_of_the_run(command):
    at = {"curve": "ricker", "angling": "half", "marine_survival": 0.04}
    options = [part for name, label in at.items() for part in ("--at", f"{name}={label}")]
    printed = command(
        "describe", "du4", "--trace", "small", "--year", 2016, "--replicate", 7, *options
    ).stdout
    stages = lc.run("du4", replicates=8)["stages"].to_dataset().sel(at | {"replicate": 7})
    for name, year in (("small", 2016), ("returns", 2016), ("smolts", 2015), ("spawners", 2011)):
        assert f"{name} in {year} = {float(stages[name].sel(year=year)):.7g}" in printed
    assert "rate = 0.08" in printed
    assert "beta = 2.67" in printed
    assert "capacity" not in printed


def test_a_trace_reaches_the_data(command):
    printed = command(
        "describe",
        "newfoundland",
        "--trace",
        "returns",
        "--year",
        1984,
        "--at",
        "river=middle brook",
    ).stdout
    assert "counts.count in 1984 = [1379, 57] by size" in printed


def test_notes_reach_the_netcdf_attributes(tmp_path):
    lc.save(lc.run("conne", replicates=5), tmp_path)
    notes = lc.load(tmp_path)["parameters"]["reported_catch"].attrs
    assert (notes["units"], notes["source"][:15]) == ("small salmon", "back-calculated")


@pytest.mark.parametrize(
    ("spec", "warning"),
    [
        ("parameters.spare = 1\nstages.x = 1", "parameters.spare: nothing reads this"),
        (
            'stages = { x = 1, spare = 2 }\nanalyses.a = { use = "table", columns = "x" }',
            "stages.spare: nothing reads this",
        ),
        (
            'dimensions.age = [1, 2]\nstages.age_share = { by = "age", values = [0.5, 0.4] }',
            "sum to 0.9 over age",
        ),
        (
            'dimensions.river = [1, 2]\nstages = { luck = { use = "normal", sd = 1 }, x = "luck * river" }',
            "one draw is shared by every river",
        ),
        ('initial.x = 1\nstages.x = "9 * x[-1]"', "this explodes"),
        ('dimensions.age = [1, 2]\ninitial.x = 5\nstages.x = "x[-1] / age"', "applies to each age"),
    ],
)
def test_check_warns_of_what_is_probably_wrong(project, command, spec, warning):
    printed = command("check", project.write(f"{spec}\n{YEARS}"))
    assert warning in printed.stderr
    assert "and 1 warning" in printed.stdout


def test_check_reads_the_data(project, command):
    project.write("year,n\n2001,5\n2002,six\n", "counts.csv")
    spec = project.write('data.t = { path = "counts.csv", index = ["year"] }\nstages.x = "t.n"')
    assert 'counts.csv:3: column "n"' in command("check", spec, code=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_check_has_no_doubts_about_a_shipped_spec(command, path):
    expected = ["have the status", *["example values"] * (path.parent.name == "templates")]
    warnings = command("check", path).stderr.splitlines()
    assert [line for line in warnings if not any(part in line for part in expected)] == []


@pytest.fixture
def validator(command):
    schema = json.loads(command("schema").stdout)
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def test_every_shipped_spec_fits_the_schema_as_written_and_as_resolved(validator):
    for path in SHIPPED:
        validator.validate(tomli.loads(path.read_text("utf-8")))
    validator.validate(tomli.loads(quietly(lc.run, "du4_recovery", tables=[]).attrs["spec"]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('survival = "marine', 'survivl = "marine'),
        ("low = ", "lo = "),
        ('use = "ricker"', 'use = "rickr"'),
        ("alpha = 39.54", "alpha = -1"),
        ("pool = ", "pol = "),
        ("[run]", "[rum]"),
    ],
)
def test_a_misspelt_input_does_not_fit_the_schema(validator, old, new):
    assert not validator.is_valid(
        tomli.loads((ROOT / "specs/du4.toml").read_text("utf-8").replace(old, new))
    )


def test_the_reference_pages_are_those_that_the_declarations_give():
    script = runpy.run_path(str(ROOT / "docs/make_reference.py"))
    for kind, name in script["PAGES"].items():
        assert (ROOT / f"docs/reference/{name}.md").read_text("utf-8") == script["reference"](
            kind
        ), "run `make docs`"


def test_the_reference_misses_no_stage_analysis_or_python_name():
    offers = load_registry().offers
    for page, names in {
        "stages": [offer.name for offer in offers["stage"]],
        "analyses": ["fit", "hindcast", "simulation_test", *(o.name for o in offers["analysis"])],
        "python": lc.__all__,
    }.items():
        text = (ROOT / f"docs/reference/{page}.md").read_text("utf-8")
        assert [name for name in names if f"## {name}\n" not in text] == []


@pytest.mark.parametrize(
    ("kind", "change", "warning"),
    [
        ("du", "time.start=2026", "initial.small: a lag reads this in 2025, where data.recent has"),
        ("river", "parameters.female_weight.small=1600", "Is it in grams?"),
        ("river", "data.counts.columns.large=small", 'the same column as "small"'),
    ],
)
def test_slips_in_a_template_are_named(command, kind, change, warning):
    command("new", kind, "mine")
    assert warning in command("check", "mine", "--set", change).stderr


def test_a_column_of_a_table_can_be_traced(command):
    command("new", "river", "mine")
    printed = command(
        "describe", "mine", "--trace", "percent_of_requirement", "--year", 2020
    ).stdout
    assert printed.startswith("percent_of_requirement in 2020 = ")
    assert f"requirement = {3000 * 240 + 500 * 368}" in printed
