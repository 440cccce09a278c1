"""An analysis warns of years that were never simulated, and of a cycle that it holds still."""

import pytest

FALLING = """
    time = { start = 2011, end = 2030 }
    initial.spawners = 500
    stages.spawners = "0.8 * spawners[-1]"
    stages.kept = "0.5 * spawners"
"""


@pytest.mark.parametrize(
    ("analysis", "early"),
    [
        ('use = "probability", of = "spawners >= 450", years = [21, 50]', "50"),
        ('use = "probability", of = "kept >= 225", year = "by", years = [2009, 2030]', "2009-2010"),
        ('use = "time_until", of = "spawners < 50", years = [2001, 2030]', "2001-2010"),
        ('use = "summary", of = "spawners", pool = "year", years = [2010, 2030]', "2010"),
        ('use = "trend", of = "spawners", model = "log_linear", years = [2005, 2020]', "2005-2010"),
        ('use = "table", columns = "spawners", years = [1, 5]', "1-5"),
        (
            'use = "table", columns = "kept", plot = "kept", thresholds = 9, years = [2009, 2030]',
            "2009-2010",
        ),
        ('use = "probability", of = "spawners >= 450", years = [2001, 2030]', None),
        ('use = "summary", of = "spawners", years = [2010, 2030]', None),
        ('use = "table", columns = "spawners", years = [2005, 2030]', None),
    ],
)
def test_years_before_the_start_are_shown_freely_but_never_scored_in_silence(
    project, analysis, early
):
    said = project.warnings(f"{FALLING}analyses.a = {{ {analysis} }}")
    assert f"this scores {early}, which the model never simulates" in said if early else said == ""


ODD = "year - 2 * floor(year / 2)"


@pytest.mark.parametrize("use", ["equilibrium", "growth_rate"])
@pytest.mark.parametrize(
    ("rate", "period"),
    [
        (f'"0.2 + 0.6 * ({ODD})"', 2),
        ('"where(year - 4 * floor(year / 4) == 3, 0.8, 0.2)"', 4),
        (f'"0.2 + 0.6 * ({ODD}) + 0 * returns"', 2),
        (f'{{ use = "logit_normal", median = "0.2 + 0.6 * ({ODD})", sd = 0.1 }}', 2),
        ('{ by = "year", 2020 = 0.1, 2018 = 0.1, 2016 = 0.1, otherwise = 0.3 }', 2),
        (f'"0.2 + 0.5 * ({ODD}) + 0.002 * (year - 2000)"', 2),
        ('"0.5 + 0.3 * cos(3.14159 * year / 2)"', 4),
        ('"0.01 * (year - 2000)"', None),
        (f'"where(year < 2010, 0.6 * ({ODD}), 0.2)"', None),
        ('{ by = "year", 2020 = 0.1, otherwise = 0.3 }', None),
    ],
)
def test_holding_one_phase_of_a_cycle_warns(project, use, rate, period):
    said = project.warnings(f"""
        time = {{ start = 2001, end = 2020 }}
        initial.spawners = 500
        stages.returns = {{ use = "ricker", stock = "spawners[-1]", alpha = 6, beta = 0.001 }}
        stages.spawners = {{ use = "fishery", fish = "returns", rate = {rate} }}
        analyses.a = {{ use = "{use}", of = "spawners" }}
    """)
    assert (
        f"repeats every {period} years, but this takes one year" in said if period else said == ""
    )


def test_a_rate_that_alternates_by_its_own_loop_warns_of_growth(project):
    said = project.warnings("""
        time = { start = 2001, end = 2020 }
        initial = { spawners = 500, rate = 0.1 }
        stages = { rate = "0.9 - rate[-1]", spawners = "2 * spawners[-1] * (1 - rate) / (1 + spawners[-1] / 900)" }
        analyses.a = { use = "growth_rate", of = "spawners" }
    """)
    assert "repeats every 2 years" in said


@pytest.mark.parametrize("name", ["brood_year", "cohorte"])
def test_years_under_any_other_name_warn_unless_the_spec_means_them(project, name):
    rows = f'rows = [["{name}", "x"], [2001, 1], [2002, 4], [2003, 8]]'
    table = 'analyses.a = { use = "table", columns = "d.x" }'
    along = f'analyses.a = {{ use = "regression", x = "d.x", y = "d.x ** 2", along = "{name}" }}'
    assert "looks like years" in project.warnings(
        f'data.d = {{ index = ["{name}"], {rows} }}\n{table}'
    )
    assert project.warnings(f'data.d = {{ index = ["{name}"], {rows} }}\n{along}') == ""
    assert project.warnings(f'data.d = {{ index.brood = "{name}", {rows} }}\n{table}') == ""
