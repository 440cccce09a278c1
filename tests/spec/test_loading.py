"""`extends`, overrides, and specs as editors save them."""

import pytest
from numpy.testing import assert_array_equal

import lifecycle as lc
from lifecycle.spec.lines import key_lines

BASE = """
    dimensions.age = [1, 2]
    [parameters]
    area = { value = 5, unit = "m²", source = "a survey" }
    share = { by = "age", values = [0.25, 0.75] }
    [stages]
    left = { use = "fishery", fish = 100, rate = { by = "age", 1 = 0.1, 2 = 0.2 } }
    spare = 1
"""


@pytest.fixture
def extended(project):
    project.write(BASE, "models/base.toml")
    return lambda text: lc.run(project.write(f'extends = "base.toml"\n{text}', "models/new.toml"))


def test_tables_merge_key_by_key(extended):
    assert_array_equal(extended("stages.left.rate.2 = 0.5")["stages"]["left"], [90, 50])


def test_another_use_replaces_the_table_whole(extended):
    result = extended('stages.left = { use = "repeat_spawning", spawners = 8, survival = 0.5 }')
    assert result["stages"]["left"] == 4


def test_a_new_value_keeps_the_unit_but_not_the_source(extended):
    area = extended("parameters.area = 7")["parameters"]["area"]
    assert (area, area.attrs) == (7, {"units": "m²"})


def test_an_inherited_entry_can_be_removed(extended):
    assert list(extended('remove = ["stages.spare"]')["stages"]) == ["left"]


def test_changed_labels_need_their_values_restated(extended):
    with pytest.raises(lc.SpecError, match="base.toml:4: .*State the values again"):
        extended("dimensions.age = [2, 1]")
    result = extended("dimensions.age = [2]\nparameters.share.values = [1]")
    assert_array_equal(result["stages"]["left"], [80])


def test_a_shipped_spec_is_extended_by_its_name(project):
    spec = project.write('extends = "du4"\nparameters.habitat = 150_000', "du4.toml")
    overridden = lc.run("du4", replicates=10, overrides={"parameters.habitat": 150_000})
    assert lc.run(spec, replicates=10).equals(overridden)


def test_specs_may_not_extend_each_other(project):
    project.write('extends = "model.toml"', "other.toml")
    assert "model.toml -> other.toml -> model.toml" in project.refusal('extends = "other.toml"')


def test_decimal_labels_match_as_numbers(project):
    stages = project.stages(
        'scenarios.s = [0.1, 1]\nstages.x = { by = "s", "0.10" = 5, "1.0" = 6 }'
    )
    assert_array_equal(stages["x"], [5, 6])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_spec_saved_by_notepad_loads(project, encoding):
    text = 'title = "Rivière"\r\n[stages]\r\nx = 1 # m²\r\n'
    assert project.run(text.encode(encoding)).attrs["title"] == "Rivière"


def test_every_key_is_found_on_its_line():
    lines = key_lines(
        'a = """\n[not.a.table]\n"""  # b = 1\n[t."u v"]\nlist = [\n  { c = "]" },\n]\n'
        "d.e = { f = { g = 1 }, 'h.i' = 2 }\n[[rows]]\nj = 1\n"
    )
    assert lines == {
        ("a",): 1,
        ("t",): 4,
        ("t", "u v"): 4,
        ("t", "u v", "list"): 5,
        ("t", "u v", "list", "c"): 6,
        ("t", "u v", "d"): 8,
        ("t", "u v", "d", "e"): 8,
        ("t", "u v", "d", "e", "f"): 8,
        ("t", "u v", "d", "e", "f", "g"): 8,
        ("t", "u v", "d", "e", "h.i"): 8,
        ("rows",): 9,
        ("rows", "j"): 10,
    }


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (
            "parameters.kelt_survivl = 0.9",
            'nothing reads this. Did you mean to replace "kelt_survival"',
        ),
        ('stages.smal = "returns"', 'Did you mean to replace "small"'),
        ("scenarios.size = [1, 2]", "scenarios.size: nothing reads this"),
        ("initial.returns = 3", "initial.returns: nothing reads this: it applies before 2011"),
        ('initial.small = { by = "year", 2011 = 5, otherwise = 9 }', "nothing reads 2011"),
        ('parameters.habitat = { by = "year", 203 = 5, otherwise = 9 }', "nothing reads 203"),
        ("stages.small.rate.otherwise = 0.9", "every label keeps the entry that it inherits"),
        (
            'scenarios.angling = ["nome"]\nstages.small.rate = 0',
            'none for "nome", which takes its "otherwise"',
        ),
    ],
)
def test_a_change_with_no_effect_gets_a_warning(project, change, warning):
    with pytest.warns(lc.SpecWarning, match=warning):
        project.run(f'extends = "du4"\n{change}', replicates=2)


def test_a_parameter_can_become_a_scenario():
    both = lc.run("du4", replicates=5, overrides={"scenarios.habitat": [293_794, 1]})
    plain = lc.run("du4", replicates=5)
    assert_array_equal(both["stages"]["spawners"].sel(habitat=293_794), plain["stages"]["spawners"])


def test_only_may_not_change_a_sum_over_scenarios_unnoticed(project):
    spec = 'scenarios.s = [1, 3]\nanalyses.a = { use = "table", columns = ["s / sum(s, s)"] }'
    assert "--only leaves some out" in project.refusal(spec, only={"s": 1})
    with pytest.warns(lc.SpecWarning, match="works over curve ricker alone"):
        lc.run("du4", replicates=2, only={"curve": "ricker"})


def test_several_specs_are_merged_in_order_and_a_shared_one_once(project):
    project.write("stages = { a = 1, b = 1, c = 1, gone = 1 }", "root.toml")
    both = 'extends = "root.toml"\nremove = ["stages.gone"]\n'
    project.write(both + "stages = { a = 2, b = 2 }", "first.toml")
    project.write(both + "stages.b = 3", "second.toml")
    stages = project.stages('extends = ["first.toml", "second.toml"]')
    assert {name: value.item() for name, value in stages.items()} == {"a": 2, "b": 3, "c": 1}
    project.write('extends = ["root.toml", "model.toml"]', "second.toml")
    assert "model.toml -> second.toml -> model.toml" in project.refusal('extends = ["second.toml"]')
