"""Specs that are used as stages, and specs with inputs."""

import json
import types

import hypothesis
import hypothesis.strategies as st
import jsonschema
import numpy as np
import pytest
import tomli
import tomli_w

import lifecycle as lc
from support import ROOT, YEARS, Project, quietly

SEA = """
    title = { en = "The sea", fr = "La mer" }
    result = "returns"

    [inputs]
    smolts = { unit = "smolts", description = "Fish that go to sea" }
    usual_survival = { value = 0.04, description = "Survival in a usual year" }

    [stages]
    survival = { use = "logit_normal", median = "usual_survival", sd = 0.3 }
    returns = { use = "marine_survival", smolts = "smolts[-1]", survival = "survival", unit = "fish" }

    [titles]
    survival = { en = "luck at sea", fr = "chance en mer" }
"""
SCALED = 'result = "y"\ninputs = { x = {}, k = 2 }\nstages.y = "k * x"'


@pytest.fixture
def sea(project):
    project.write(SEA, "sea.toml")
    project.write(SCALED, "scaled.toml")


def values(stage):
    return stage.values.tolist()


# The same model, flat and in parts.

OWN = {
    "sum": lambda a, b: f"0.3 * {a} + 0.2 * {b}",
    "lag": lambda a, b: f"0.4 * {a}[-2] + sqrt(abs({b}))",
    "by_size": lambda a, b: {"by": "size", "small": a, "large": f"0.5 * {b}[-1]"},
    "by_year": lambda a, b: {"by": "year", "-2002": a, "2003-": f"1 + {b} % 3"},
    "noise": lambda a, b: {"use": "normal", "mean": a, "sd": 0.5, "autocorrelation": 0.6},
    "each": lambda a, b: {
        "use": "lognormal",
        "around": f"1 + abs({b})",
        "sd": 0.2,
        "per": ["size"],
    },
    "once": lambda a, b: {"use": "uniform", "low": 1, "high": 2, "once": True},
}
PICKS = st.tuples(st.integers(0, 20), st.integers(0, 20))
BODIES = st.recursive(
    st.lists(st.tuples(st.sampled_from([*OWN, "loop"]), PICKS), min_size=1, max_size=3),
    lambda inner: st.lists(
        st.tuples(st.one_of(st.sampled_from([*OWN]), inner), PICKS), min_size=1, max_size=3
    ),
    max_leaves=5,
)


def write_both_ways(project, body, path, flat_inputs, flat):
    """Write a body as a part, and add the same to a flat spec. Give the part's file."""
    local, stages, initial = dict(zip("ab", flat_inputs, strict=True)), {}, {}
    for at, (kind, picks) in enumerate(body):
        name, own = f"s{at}", "_".join([*path, f"s{at}"])
        read = [list(local)[pick % len(local)] for pick in picks]
        if isinstance(kind, list):
            inner = [*path, name]
            file = write_both_ways(project, kind, inner, [local[each] for each in read], flat)
            stages[name] = {"use": file, "a": read[0], "b": read[1]}
            flat["stages"][own] = f"{own}_s{len(kind) - 1}"
        elif kind == "loop":
            stages[name], initial[name] = f"0.5 * {name}[-1] + {read[0]}", 3
            flat["stages"][own], flat["initial"][own] = f"0.5 * {own}[-1] + {local[read[0]]}", 3
        else:
            stages[name] = OWN[kind](*read)
            flat["stages"][own] = value = OWN[kind](*(local[each] for each in read))
            if "use" in value and isinstance(value, dict):
                value["stream"] = ".".join(["stages", *path, name])
        local[name] = own
        flat["names"].append(".".join([*path, name]))
    part = {"result": name, "inputs": {"a": {}, "b": {}}, "stages": stages, "initial": initial}
    return project.write(tomli_w.dumps(part), f"{'_'.join(path)}.toml")


@pytest.mark.slow
@hypothesis.given(BODIES)
@hypothesis.example([([("loop", (0, 0)), ("by_size", (2, 0))], (0, 0))])
def test_a_spec_of_parts_gives_the_numbers_of_the_same_model_written_flat(tmp_path_factory, body):
    project = Project(tmp_path_factory.mktemp("parts"))
    # A feedback loop of the spec's passes through the parts.
    outer = {"fed": "0.1 * min(abs(top[-1]), 50) + harvest", "time_passed": "year - 2000"}
    flat = {"stages": dict(outer), "initial": {"top": 5}, "names": []}
    file = write_both_ways(project, body, ["top"], ["fed", "time_passed"], flat)
    flat["stages"]["top"], names = f"top_s{len(body) - 1}", flat.pop("names")
    result = flat["stages"]["top"]
    while result not in flat["initial"] and flat["stages"][result] in [*flat["stages"]]:
        result = flat["stages"][result]
    if result in flat["initial"]:  # a loop that gives the part's result starts from the use's value
        flat["initial"][result] = 5
    nested = {
        "stages": outer | {"top": {"use": file, "a": "fed", "b": "time_passed"}},
        "initial": {"top": 5},
    }
    tables = []
    for spec, dot in ((flat, "_"), (nested, ".")):
        columns = {f"c{at}": name.replace(".", dot) for at, name in enumerate(["top", *names])}
        spec |= tomli.loads(YEARS) | {
            "dimensions": {"size": ["small", "large"]},
            "scenarios": {"harvest": [0, 1]},
            "analyses": {"all": {"use": "table", "columns": columns}},
        }
        file = project.folder / project.write(tomli_w.dumps(spec))
        tables.append(quietly(lc.run, file, replicates=3, tables=["all"])["analyses/all"])
    for name, column in tables[0].data_vars.items():
        assert not np.isnan(column).any()
        np.testing.assert_array_equal(tables[1][name], column)


def test_a_part_s_stages_are_its_further_outputs(project, sea):
    stages = project.stages("""
        [stages]
        seen = "100 * adults.survival"
        lost = "adults.returns.deaths"
        adults = { use = "sea.toml", smolts = "1000 * (year - 2000)", usual_survival = 0.06 }
    """)
    assert set(stages.data_vars) == {"seen", "lost", "adults"}
    assert stages["adults"].attrs["units"] == "fish"
    went = 1000 * (stages["year"] - 2001)
    np.testing.assert_allclose(stages["adults"], went * stages["seen"] / 100)
    np.testing.assert_allclose(stages["adults"] + stages["lost"], went + 0 * stages["seen"])
    assert float(stages["seen"].median()) == pytest.approx(6, rel=0.03)


def test_each_use_has_its_own_draws_unless_it_takes_another_s_stream(project, sea):
    stages = project.stages("""
        [stages]
        one = { use = "sea.toml", smolts = 100 }
        other = { use = "sea.toml", smolts = 100 }
        twin = { use = "sea.toml", smolts = 100, stream = "stages.one" }
    """)
    assert (
        abs(np.corrcoef(stages["one"].values.ravel(), stages["other"].values.ravel())[0, 1]) < 0.05
    )
    assert stages["twin"].equals(stages["one"])


def test_per_gives_each_river_every_draw_of_a_part(project, sea):
    stages = project.stages("""
        dimensions.river = ["A", "B"]
        [stages]
        adults = { use = "sea.toml", smolts = 100, per = ["river"] }
        luck = { use = "logit_normal", median = 0.04, sd = 0.3, per = ["river"], stream = "adults.survival" }
    """)
    np.testing.assert_allclose(stages["adults"], 100 * stages["luck"])
    assert (
        not stages["adults"]
        .sel(river="A", drop=True)
        .equals(stages["adults"].sel(river="B", drop=True))
    )


def test_a_stream_inside_a_part_is_that_use_s_own(project):
    project.write("""
        result = "one"
        stages.one = { use = "normal", sd = 1 }
        stages.two = { use = "normal", sd = 2, stream = "one" }
    """, "pair.toml")  # fmt: skip
    stages = project.stages("""
        stages = { a = { use = "pair.toml" }, b = { use = "pair.toml" }, twice_a = "a.two", twice_b = "b.two" }
    """)
    assert stages["twice_a"].equals(2 * stages["a"])
    assert stages["twice_b"].equals(2 * stages["b"])
    assert not stages["a"].equals(stages["b"])


@pytest.mark.parametrize("section", ["scenarios", "dimensions"])
def test_a_part_in_a_choice_is_computed_for_its_own_labels_alone(project, section):
    project.write('result = "y"\ninputs.x = {}\nstages.y = "1 / x"', "inverse.toml")
    project.write(SCALED, "scaled.toml")
    stages = project.stages(f"""
        {section}.k = [0, 2, 4]
        [stages]
        r = {{ by = "k", 0 = {{ use = "scaled.toml", x = "k + 5" }}, otherwise = {{ use = "inverse.toml", x = "k" }} }}
        given = "r.x"
        of_one = "r.otherwise.y"
    """)
    assert values(stages["r"]) == [10, 0.5, 0.25]
    assert values(stages["given"]) == [5, 2, 4]
    np.testing.assert_array_equal(stages["of_one"], [np.nan, 0.5, 0.25])


def test_a_part_that_a_choice_by_year_starts_late_starts_from_its_initial_values(project):
    project.write('result = "n"\ninitial.n = 0\nstages.n = "n[-1] + 1"', "counter.toml")
    stages = project.stages(
        'stages.x = { by = "year", "2003-" = { use = "counter.toml" }, otherwise = -1 }'
    )
    assert values(stages["x"]) == [-1, -1, 1, 2, 3]


@pytest.mark.parametrize(
    "use", ['{ use = "counter.toml" }', '{ by = "year", otherwise.use = "outer.toml" }']
)
@pytest.mark.parametrize("name", ["x", '"x.n"'])
def test_a_part_s_own_loop_starts_from_the_first_value_of_its_use(project, use, name):
    project.write('result = "n"\ninitial.n = 0\nstages.n = "n[-1] + 1"', "counter.toml")
    project.write('result = "n"\nstages.n = { use = "counter.toml" }', "outer.toml")
    assert values(project.stages(f"stages.x = {use}\ninitial.{name} = 10")["x"]) == [
        11,
        12,
        13,
        14,
        15,
    ]


def test_a_part_may_stand_wherever_a_stage_may(project, sea):
    table = project.table("""
        dimensions.size = ["small", "large"]
        parameters.p = { use = "scaled.toml", x = { use = "scaled.toml", x = 1, k = 3 } }
        stages.left = { use = "fishery", fish = { use = "scaled.toml", x = "p" }, rate = 0.5 }
        stages.sized = { by = "size", values = [{ use = "scaled.toml", x = 1 }, 7] }
        analyses.result = { use = "table", columns = { a = "left", b = { use = "scaled.toml", x = "sum(sized, size)" } } }
    """)
    assert table[["a", "b"]].values.tolist() == [[6, 18]]


def test_a_path_is_from_the_file_that_states_it(project):
    for folder, number in (("a", 2), ("b", 3)):
        project.write(f'result = "y"\nstages.y = {number}', f"{folder}/inner.toml")
        project.write('result = "y"\nstages.y = { use = "inner.toml" }', f"{folder}/outer.toml")
    result = project.run('stages = { a = { use = "a/outer.toml" }, b = { use = "b/outer.toml" } }')
    assert (result["stages/a"], result["stages/b"]) == (2, 3)


def test_dotted_keys_reach_into_a_part(project, sea):
    spec = 'stages.adults = { use = "sea.toml", smolts = 100 }\nparameters.none = 0\n'
    changes = {"stages.adults.usual_survival": 0.1, "stages.adults.survival.sd": "none"}
    np.testing.assert_allclose(project.stages(spec, overrides=changes)["adults"], 10)
    solved = project.table("""
        stages.r = { use = "scaled.toml", x = 5 }
        analyses.result = { use = "solve", result = "r", parameter = "r.k", between = [0, 9], target = 35 }
    """)
    assert solved["value"].item() == pytest.approx(7)


def test_a_part_can_extend_another_and_give_its_inputs(project, sea):
    project.write('extends = "scaled.toml"\nparameters.k = 10\ninputs.x = 3', "tenfold.toml")
    result = project.run('stages.r = { use = "tenfold.toml" }')
    assert result["stages/r"] == 30
    assert project.run(result.attrs["spec"])["stages/r"] == 30


def test_a_part_brings_its_dimensions_and_the_spec_s_own_come_first(project):
    shares = 'parameters.share = { by = "age", values = [0.25, 0.75] }'
    project.write(
        f'result = "y"\ndimensions.age = [2, 3]\n{shares}\nstages.y = "8 * share"', "ages.toml"
    )
    use = 'stages.n = { use = "ages.toml" }\n'
    assert values(project.run(use)["stages/n"]) == [2, 6]
    assert values(project.run(use + "dimensions.age = [3, 2]")["stages/n"]) == [6, 2]
    assert 'age has no label "2"' in project.refusal(use + "dimensions.age = [3, 4]")
    project.write('result = "age"\ndimensions.age = [1, 2]', "other.toml")
    assert "ages.toml gives age other labels" in project.refusal(
        use + 'stages.m = { use = "other.toml" }'
    )


@pytest.mark.parametrize(
    ("use", "said"),
    [
        ("", 'model.toml:2 > sea.toml:5: stages.adults: sea.toml needs "smolts" (Fish that go to sea; smolts).'),
        (", smolt = 1", 'model.toml:2: stages.adults.smolt: sea.toml has no input "smolt". Did you mean "smolts"?'),
        (", smolts = 1, survival = 0.1", 'has no input "survival". That is one of its stages'),
        (", smolts = 1, usual_survival = 4", "model.toml:2: stages.adults.usual_survival: 4 is above the maximum of 1"),
        (', smolts = "-year"', "model.toml:2 > sea.toml:10: stages.adults.returns.smolts: -2000 is below"),
        (', smolts = "usual_survival"', 'model.toml:2: stages.adults.smolts: nothing is named "usual_survival"'),
        (', smolts = "adults.survivl"', 'sea.toml has no output "survivl". Did you mean "survival"?'),
        (', smolts = 1, per = ["rivr"]', 'model.toml:2: stages.adults.per: there is no dimension "rivr"'),
    ],
)  # fmt: skip
def test_a_faulty_use_is_one_fault_at_its_line(project, sea, use, said):
    refusal = project.stage_refusal(f'[stages]\nadults = {{ use = "sea.toml"{use} }}')
    assert said in refusal
    assert len(refusal.splitlines()) == 1


@pytest.mark.parametrize(
    ("part", "said"),
    [
        ('result = "y"\nstages.y = "2 * outer"', 'bad.toml:2: stages.r.y: nothing in bad.toml is named "outer". A part sees only'),
        ('result = "y"\nstages.y = "d.n"', 'nothing in bad.toml is named "d". A part sees only'),
        ('result = "z"\nstages.y = 1', 'bad.toml:1: stages.r.result: nothing in bad.toml is named "z"'),
        ("stages.y = 1", "a part needs a result"),
        ('result = "y"\nstages.y = ', "bad.toml:2: this is not valid TOML"),
        ('result = "y"\nstages.y = 1\ntime.start = 1', "bad.toml:3: time: a part sees only"),
        ('result = "y"\nstages.y = 1\ninput.x = 1', 'bad.toml:3: input: there is no key "input" here. Did you mean "inputs"?'),
        ('result = "y"\nstages.y = 1\ninputs.y = 1', '"y" is already under [inputs]'),
        ('result = "y"\nstages.y = 1\ninputs.per = 1', '"per" means something where a part is used'),
        ('result = "y"\nstages.y = 1\ninitial.z = 1', 'there is no stage "z"'),
        ('result = "y"\nstages.y = { use = "gone.toml" }', 'bad.toml:2: stages.y.use: there is no file'),
    ],
)  # fmt: skip
def test_a_fault_in_a_part_names_its_line_and_that_of_its_use(project, part, said):
    project.write(part, "bad.toml")
    refusal = project.refusal("""
        parameters.outer = 1
        stages.r = { use = "bad.toml" }
        data.d = { index = [], rows = [["n"], [1]] }
    """)
    assert refusal.startswith("model.toml:2 > bad.toml")
    assert said in refusal


def test_a_total_in_a_part_is_never_of_only_some_labels(project):
    project.write('result = "y"\ninputs.x = {}\nstages.y = "x / sum(x, k)"', "share.toml")
    spec = (
        'dimensions.k = [1, 2]\nstages.r = { by = "k", 1 = { use = "share.toml", x = "k" }, 2 = 0 }'
    )
    assert "Make that use a stage of its own" in project.refusal(spec)


def test_parts_in_a_circle_are_refused(project):
    project.write('result = "y"\nstages.y = { use = "b.toml" }', "a.toml")
    project.write('result = "y"\nstages.y = { use = "./a.toml" }', "b.toml")
    assert "in a circle: a.toml -> b.toml -> a.toml" in project.refusal(
        'stages.r = { use = "a.toml" }'
    )
    inline = 'stages.r = { use = "me" }\nparts.me = { result = "y", stages.y = { use = "me" } }'
    assert "in a circle: me -> me" in project.refusal(inline)


@pytest.mark.parametrize(
    ("depth", "width", "said"),
    [(11, 1, "nested past the limit of 10"), (10, 30, "limit of 2,000 names")],
)
def test_parts_that_nest_too_deep_or_multiply_are_refused_unbuilt(project, depth, width, said):
    for level in range(1, depth):
        uses = "".join(f'stages.y{at} = {{ use = "{level + 1}.toml" }}\n' for at in range(width))
        project.write(f'result = "y0"\n{uses}', f"{level}.toml")
    project.write('result = "y"\nstages.y = 7', f"{depth}.toml")
    assert said in project.refusal('stages.r = { use = "1.toml" }')  # 30 ** 9 uses would never end
    if width == 1:
        assert project.run('stages.r = { use = "2.toml" }')["stages/r"] == 7


def test_what_a_part_is_given_is_held_to_its_unit(project, sea):
    spec = 'parameters.n = { value = 9, unit = "eggs" }\nstages.r = { use = "sea.toml", smolts = "n" }\n'
    assert (
        '"eggs" (from model.toml:1: parameters.n) is given where it needs "smolts"'
        in project.warnings(spec + YEARS)
    )
    assert project.warnings(spec + 'meant."stages.r" = "So it is."\n' + YEARS) == ""


def test_a_part_s_example_value_marks_the_result_until_it_is_given(project):
    project.write('result = "x"\ninputs.x = { value = 1, source = "example" }', "lent.toml")
    assert "rest on example values: x" in project.warnings('stages.r = { use = "lent.toml" }')
    assert project.warnings('stages.r = { use = "lent.toml", x = 2 }') == ""


def test_an_input_that_a_part_never_reads_is_named(project):
    project.write('result = "x"\ninputs = { x = 1, idle = 2 }', "lazy.toml")
    assert "stages.r.idle: nothing reads this" in project.warnings(
        'stages.r = { use = "lazy.toml", idle = 5 }'
    )


RIVER = f"""
    initial.adults = 500
    [stages]
    smolts = {{ use = "beverton_holt", stock = "adults[-3]", alpha = 50, capacity = 20_000 }}
    adults = {{ use = "sea.toml", smolts = "smolts" }}
    [analyses]
    adults = {{ use = "summary", of = "adults" }}
    luck = {{ use = "summary", of = "adults.survival" }}
    {YEARS}
"""


def test_a_saved_result_holds_its_parts(project, sea, command):
    command("run", project.write(RIVER), "--out", "out", "--language", "fr")
    project.write(SEA.replace("0.04", "0.05"), "sea.toml")
    compared = command("compare", "out", "model.toml").stdout
    assert 'changed parts."sea.toml".inputs.usual_survival: 0.04 -> 0.05' in compared
    (project.folder / "sea.toml").unlink()
    assert "Numbers: match exactly" in command("run", "out").stdout
    report = (project.folder / "out/report.html").read_text("utf-8")
    for text in (
        "La mer.",
        "chance en mer",
        "chance en mer = Logit-normale(médiane = usual survival; \u03c3 = 0,3)",
        "bordure double",
    ):
        assert text in report


def test_the_methods_give_a_part_s_own_equations_only_while_they_hold(project):
    described, stated = 'alttext="logit(survival) = logit(usual)', "\u03c3 = 0.7)"
    for change, shown, hidden in (
        ("", described, stated),
        (", survival.sd = 0.7", stated, described),
    ):
        spec = f'stages.sea = {{ use = "steady_survival"{change} }}\n{YEARS}'
        lc.save(quietly(project.run, spec, replicates=2), "out")
        report = (project.folder / "out/report.html").read_text("utf-8")
        assert (shown in report, hidden in report) == (True, False)


def test_describe_and_its_trace_go_inside_a_part(project, sea, command):
    printed = command("describe", project.write(RIVER)).stdout
    for text in (
        "adults = the part sea.toml",
        "reads: smolts 1 year earlier",
        "adults.survival = common:logit_normal",
    ):
        assert text in printed
    page = command("describe", "sea.toml").stdout
    assert "smolts: Fish that go to sea. Takes a value (smolts); required." in page
    assert "NAME.survival" in page
    traced = command("describe", "model.toml", "--trace", "adults", "--year", 2003).stdout
    assert "<- sea.toml" in traced
    assert "adults.usual_survival = 0.04" in traced


def test_a_copy_of_a_spec_takes_its_parts_along(project, command):
    project.write(SEA, "shared/sea.toml")
    original = project.run(RIVER.replace("sea.toml", "shared/sea.toml"))
    command("new", "--from", "model.toml", "copy")
    (project.folder / "shared/sea.toml").unlink()
    assert lc.run("copy")["stages/adults"].equals(original["stages/adults"])


def test_the_schema_knows_the_parts(command):
    validator = jsonschema.Draft7Validator(json.loads(command("schema").stdout))
    for file in ROOT.glob("plugins/*/library/*/*.toml"):
        validator.validate(tomli.loads(file.read_text("utf-8")))
    assert validator.is_valid(tomli.loads(RIVER))
    for keys, is_valid in (("fish = 1", True), ("fish = 1, cvv = 1", False), ("cv = 1", False)):
        spec = tomli.loads(f'stages.n = {{ use = "fence_count", {keys} }}')
        assert validator.is_valid(spec) == is_valid


def plugin_with(folder):
    plugin = types.ModuleType("mine")
    plugin.lifecycle_specs = lc.hookimpl(lambda: [folder])
    return plugin


def test_a_stranger_s_part_wins_a_name_but_not_inside_ours(project):
    project.write('result = "y"\nstages.y = 7', "mine/parts/lognormal.toml")
    project.write('result = "y"\nstages.y = 8', "mine/parts/steady_survival.toml")
    plugins = [plugin_with(project.folder / "mine")]
    result = project.run("""
        [stages]
        a = { use = "lognormal" }
        b = { use = "steady_survival" }
        c = { use = "smolt_trap", smolts = 100, sd = 0 }
        d = { use = "salmon:steady_survival", usual = 0.5, sd = 0 }
    """, plugins=plugins)  # fmt: skip
    for own in (result, project.run(result.attrs["spec"], plugins=plugins)):
        assert [float(own["stages"][name].max()) for name in "abcd"] == [7, 8, 100, 0.5]


def test_a_part_that_a_spec_writes_out_takes_no_name_from_what_it_uses(project):
    result = project.run("""
        parts.lognormal = { result = "y", stages.y = 7 }
        stages = { a = { use = "lognormal" }, b = { use = "smolt_trap", smolts = 100, sd = 0 } }
    """)
    for own in (result, project.run(result.attrs["spec"])):
        assert [float(own["stages"][name].max()) for name in "ab"] == [7, 100]


def test_a_file_of_one_s_own_wins_a_name_from_the_library(project):
    project.write("stages.mine = 1", "river_life_cycle.toml")
    assert "mine" in project.run('extends = "river_life_cycle"')["stages"]


# A whole spec with inputs.

CYCLE = """
    [inputs]
    target = { unit = "spawners", description = "What the river needs" }
    rate = { value = 0.5, source = "assumed" }
    luck = { use = "lognormal", sd = 0, around = 3, once = true, unit = "fish" }

    [stages]
    result = "target * rate * luck"
"""


@pytest.mark.parametrize(
    ("given", "overrides", "expected"),
    [
        ("parameters.target = 10", {}, 15),
        ("", {"parameters.target": 20}, 30),
        ("scenarios.target = [40]", {}, 60),
        ("parameters = { target = 10, rate = 1, luck = { value = 2 } }", {}, 20),
        ("parameters = { target = 10, luck.around = 4 }", {"inputs.rate": 2}, 80),
    ],
)
def test_one_that_extends_a_spec_gives_its_inputs(project, given, overrides, expected):
    project.write(CYCLE, "cycle.toml")
    result = project.run(f'extends = "cycle.toml"\n{given}', overrides=overrides)
    for own in (result, project.run(result.attrs["spec"])):
        assert float(own["stages/result"].max()) == expected
    assert result["parameters/luck"].attrs["units"] == "fish"


def test_an_input_that_nobody_gave_is_named(project):
    project.write(CYCLE, "cycle.toml")
    assert project.refusal('extends = "cycle.toml"\nparameters.targt = 10') == (
        'model.toml:1 > cycle.toml:2: inputs.target: the input "target" (What the river needs; '
        'spawners) has no value. Give it under [parameters]. Is "targt" misspelt?'
    )


def test_a_spec_can_ask_anew_for_a_number_that_it_would_inherit(project):
    project.write('extends = "du4"\ninputs.habitat = { unit = "100 m²" }', "any_unit.toml")
    assert 'the input "habitat"' in project.refusal('extends = "any_unit.toml"')


@pytest.mark.slow
def test_a_fit_estimates_the_priors_of_its_parts_and_passes_over_absent_counts(project):
    project.write("""
        result = "seen"
        inputs.level = { use = "normal", sd = 10, once = true }
        stages.seen = { use = "normal", mean = "level", sd = 2 }
    """, "gauge.toml")  # fmt: skip
    result = project.run("""
        data.d = { index = ["year"], rows = [["year", "y", "z"], [1, 3, ""], [2, 5, ""], [3, 4, ""], [4, 8, ""]] }
        stages.y = { use = "gauge.toml" }
        stages.z = { use = "gauge.toml", level = "y.level" }
        stages.never = { use = "gauge.toml", level = 0 }
        analyses.fit = { use = "fit", observe = { y = "d.y", z = "d.z", never = "missing()" } }
        analyses.last = { use = "hindcast", given = "fit", drop = 1 }
    """)
    fit = lc.table(result, "fit")
    assert fit["parameter"].tolist() == ["y.level"]
    assert fit[["estimate", "se"]].values[0] == pytest.approx(
        [5, 1], rel=1e-4
    )  # the mean, and 2 / 4 ** 0.5
    assert lc.table(result, "last")["median"].tolist() == pytest.approx([4], abs=0.3)
    lc.save(result, "out")
