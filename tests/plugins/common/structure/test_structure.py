"""Ages and networks, by hand."""

import pytest

NETWORK = """
    dimensions.reach = ["north", "main", "south"]
    stages.x = {{ use = "along_network", of = {{ by = "reach", values = [2, 3, 5] }}, total = "{}", over = "{}", flows_into = {{ {} }} }}
"""
FORK = 'north = "Main", south = "main", main = "sea"'


@pytest.mark.parametrize(
    ("total", "over", "expected"),
    [("product", "downstream", [6, 3, 15]), ("sum", "upstream", [2, 10, 5])],
)
def test_a_network_of_named_reaches(project, total, over, expected):
    assert project.run(NETWORK.format(total, over, FORK))["stages"]["x"].values.tolist() == expected


@pytest.mark.parametrize(
    ("links", "message"),
    [
        (FORK.replace("sea", "north"), "flow in a circle"),
        (FORK.replace("Main", "mian"), '"mian" and "sea" are both no reach'),
        ('main = "sea"', "one entry for each reach"),
    ],
)
def test_a_faulty_network_is_refused(project, links, message):
    assert message in project.refusal(NETWORK.format("sum", "upstream", links))


@pytest.mark.parametrize(("plus_group", "expected"), [("true", [9, 1, 5]), ("false", [9, 1, 2])])
def test_ageing(project, plus_group, expected):
    spec = f'dimensions.age = "1-3"\nstages.x = {{ use = "ageing", survivors = "age", recruits = 9, plus_group = {plus_group} }}'
    assert project.run(spec)["stages"]["x"].values.tolist() == expected
