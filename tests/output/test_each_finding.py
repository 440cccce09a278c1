"""Each kind of finding, whole, on a model whose answer is known in closed form.

A wrong number, direction, year, label or verdict changes the sentence, and so fails its test.
"""

import math
import re
from statistics import NormalDist

import attrs
import pytest
import xarray as xr

import lifecycle as lc
from lifecycle.output.reading import Reading
from lifecycle.output.reporting.findings import findings_of
from lifecycle.plugin.registry import load_registry
from support import quietly


def sentences(result, language="en"):
    found = findings_of(Reading.of(result, load_registry(()), language))
    assert found.failures == []
    return [finding.text for finding in (*found.leading, *found.others)]


@pytest.fixture
def said(project):
    def run(spec, **options):
        result = quietly(project.run, spec, **options)
        assert len(sentences(result, "fr")) == len(sentences(result))
        return sentences(result)

    return run


def counts(*values, first=2001):
    rows = ", ".join(f"[{first + at}, {value}]" for at, value in enumerate(values))
    return f'data.counts = {{ index = ["year"], rows = [["year", "fish"], {rows}] }}\nstages.run = {{ value = "counts.fish", unit = "fish" }}\n'


# A chance is a share of the labels of k, so it has no simulation error.
LOTTERY = """
    time = { start = 2021, end = 2023 }
    dimensions.k = "1-100"
    scenarios = { harvest = [0, 0.5], sea = ["poor", "good"] }
    parameters = { target = 41, luck = { by = "sea", poor = 0, good = 10 } }
    stages.spawners = "(k + luck + 10 * (2023 - year)) * (1 - harvest)"
    report = { choices = "harvest", reference.sea = "good", percent = ["harvest"] }
"""


@pytest.mark.parametrize(
    ("keys", "event", "chances"),
    [
        ('of = "spawners >= target"', "spawners will be at or above target (41) in 2023", (70, 29)),
        ('of = "target > spawners"', "target (41) will be above spawners in 2023", (30, 71)),
        ('of = "not spawners >= 41", year = 2022', "spawners will be below 41 in 2022", (20, 61)),
        ('of = "spawners <= 41", year = "any"', "spawners will be at or below 41 at least once from 2021 to 2023", (31, 72)),
        ('of = "spawners < 41", year = "all"', "spawners will be below 41 in every year from 2021 to 2023", (10, 51)),
        ('of = "spawners > 41", year = "by"', "spawners will be above 41 at least once from 2021 to 2023", (89, 48)),
        ('of = "spawners[-1] > 2 * target", year = "each"', "spawners 1 year earlier will be above 2 times target (41) in 2023", (38, 0)),
        ('of = "20 < spawners < 41"', "20 will be below spawners and that spawners will be below 41 in 2023", (20, 41)),
        ('of = "log(spawners / target) >= 0"', "a value worked out from spawners and target (41) will be at or above 0 in 2023", (70, 29)),
    ],
)  # fmt: skip
def test_a_chance(said, keys, event, chances):
    assert said(f'{LOTTERY}analyses.p = {{ use = "probability", pool = "k", {keys} }}') == [
        f'With sea "good", the chance that {event} is {chances[0]}% with harvest of 0% and '
        f"{chances[1]}% with harvest of 50%. This is pooled over every k."
    ]


def test_a_summary_gives_whole_fish_and_only_the_digits_that_are_known(said):
    # Of 201 labels, the 5th, 50th and 95th percentiles are those at 10, 100 and 190.
    spec = """
        time = { start = 2021, end = 2022 }
        dimensions.k = "0-200"
        stages.spawners = { value = "23.7 * (12033 / 23.7) ** ((k - 10) / 180) * (year - 2021)", unit = "fish" }
        analyses.s = { use = "summary", of = "spawners", pool = "k" }
    """
    assert round(math.sqrt(23.7 * 12033), -1) == 530
    assert said(spec) == [
        "The median of spawners in 2022, with the middle 90% of outcomes, is 530 fish "
        "(24 to 12,000). This is pooled over every k."
    ]


STATUS = """
    parameters.requirement = 1000
    [analyses.status]
    use = "table"
    columns.met = { value = "100 * run / requirement", unit = "%" }
    plot = "met"
    thresholds = 100
"""


@pytest.mark.parametrize(("last", "percent"), [(290, "29%"), (996, "99.6%")])
def test_status_is_that_of_the_last_year_with_a_count(said, last, percent):
    assert said(counts(1000, 1500, 900, last, '""') + STATUS) == [
        f"In 2004, run stood at {percent} of the requirement. The level of 100% was reached in 2 of 4 years."
    ]


def test_rivers_keep_their_own_years_and_are_counted_once_whatever_the_scenarios(said):
    rows = '["river", "year", "fish"], ["A", 2001, 5], ["A", 2002, 30], ["B", 2001, 7]'
    spec = f"""
        scenarios.plan = [1, 2, 3, 4]
        data.counts = {{ index = ["river", "year"], rows = [{rows}] }}
        analyses.t = {{ use = "table", columns.run = "counts.fish + 0 * plan", plot = "run", thresholds = 10 }}
    """
    assert said(spec) == [
        "At the latest count, the value of run was 30 for A in 2002 and 7 for B in 2001 whatever the plan. By river, 1 of 2 reached 10."
    ]


def geometric(change, years=16):
    """Give counts whose log-linear change over 15 years is this, with errors that cancel."""
    wobble = [1, -1, -1, 1] * 4
    return counts(*(1000 * (1 + change) ** (t / 15) * 1.01 ** wobble[t] for t in range(years)))


@pytest.mark.parametrize(
    ("change", "words", "category"),
    [(-0.6, "a fall of 60%", "endangered"), (-0.4, "a fall of 40%", "threatened"), (-0.297, "a fall of 29.7%", None), (0.25, "a rise of 25%", None)],
)  # fmt: skip
def test_a_trend(said, change, words, category):
    (sentence,) = said(
        geometric(change) + 'analyses.t = { use = "trend", of = "run", model = "log_linear" }'
    )
    verdict = f" By COSEWIC's criterion of decline alone, if 15 years cover three generations, that is {category}."
    start = re.escape(f"Over the 15 years to 2016, the trend in run is {words} (")
    end = re.escape(f") by the log-linear model. Intervals are 95%.{verdict if category else ''}")
    lower, upper = map(int, re.fullmatch(rf"{start}(\S+)% to (\S+)%{end}", sentence).groups())
    assert 100 * change - 3 < lower <= 100 * change <= upper < 100 * change + 3


def test_models_that_disagree_are_all_named_in_any_order(said):
    # Four years near 400 and then sixteen near 100: the windows see the fall, and the line does not.
    early, late = [396, 404, 404, 396], [100, 101, 99, 99, 101] * 3
    spec = counts(*early, 100, *late) + 'analyses.t = { use = "trend", of = "run", model = @ }'
    (one,), (other,) = (
        said(spec.replace("@", str(models)))
        for models in (["ratio", "log_linear"], ["log_linear", "ratio"])
    )
    assert one == other
    assert round(100 * (1 - 4 ** (-4 / 5))) == 67
    assert re.search(
        r"a fall of 67% \(.*?\) by the ratio model and almost no change \(.*?\) by the log-linear",
        one,
    )
    assert one.endswith(
        ": endangered by the ratio model and neither threatened nor endangered by the log-linear model."
    )
    assert "The models disagree on the category" in one


def test_a_short_span_gets_no_category(project, said):
    spec = (
        geometric(-0.95)
        + 'analyses.t = { use = "trend", of = "run", span = 9, model = ["log_linear", "state_space"] }'
    )
    table = quietly(project.table, spec, "t")
    assert table.percent_change.max() < -80
    assert set(table.category) | set(table.categories_spanned_if_ceased) == {""}
    assert table.chance_endangered.isna().all()
    assert "a span of 9 years gets no category" in project.warnings(spec)
    assert "COSEWIC" not in said(spec)[0]
    assert set(project.table(spec.replace("span = 9", "span = 10"), "t").category) == {"endangered"}
    few = spec.replace("span = 9", "years = [2008, 2016]")
    assert set(quietly(project.table, few, "t").category) == {""}
    assert said(few)[0].endswith("which needs a span and counts of 10 years or more.")


def test_many_trends_are_summed_up(said):
    spec = """
        time = { start = 2001, end = 2016 }
        dimensions.river = ["A", "B", "C", "D", "E"]
        parameters.change = { by = "river", values = [0.9, 0.2, 1.5, 0.6, 1] }
        stages.run = "100 * change ** ((year - 2001) / 15) * (1 + 0.001 * (year - 2 * floor(year / 2)))"
        analyses.t = { use = "trend", of = "run", model = "log_linear" }
    """
    assert said(spec) == [
        'With model "log-linear", over the 15 years to 2016, the trend in run is from a fall of 80% for B '
        "to a rise of 50% for C. By river, 2 of 5 show a decline of 30% or more."
    ]


@pytest.mark.parametrize(
    ("limit", "upper", "zone", "chances"),
    [(51, 70, "critical", (51, 69)), (50, 70, "cautious", (50, 69)), (39, 58, "cautious", (39, 57)), (20, 51, "healthy", (20, 50))],
)  # fmt: skip
def test_a_reference_point_is_breached_at_a_chance_over_a_half(
    project, said, limit, upper, zone, chances
):
    spec = f'dimensions.k = "1-100"\nanalyses.result = {{ use = "zones", of = "k", pool = "k", limit = {limit}, upper = {upper} }}'
    assert project.table(spec).zone.tolist() == [zone]
    assert said(spec) == [
        f"Going by k, the stock is in the {zone} zone. This is pooled over every k. The chance that it is at or below the "
        f"limit reference point is {chances[0]}%, and that it is below the upper stock reference, {chances[1]}%."
    ]


def test_a_counted_stock_at_its_limit_is_critical(said):
    assert said(
        counts(900, 200) + 'analyses.z = { use = "zones", of = "run", limit = 200, upper = 500 }'
    ) == [
        "In 2002, going by run, the stock is in the critical zone. It is at 100% of the limit reference point."
    ]


def test_performance(said):
    spec = """
        time = { start = 2001, end = 2010 }
        scenarios.quota = [0, 30]
        stages.left = "10 * (year - 2000) + 20 - quota"
        analyses.p = { use = "performance", of = "left", limit = 30, upper = 60, catch = { value = "quota", unit = "fish" } }
        report.choices = "quota"
    """
    assert said(spec) == [
        "The share of the years 2001 to 2010 with the stock at or below its limit reference point is "
        "10.0% with quota of 0 and 40.0% with quota of 30. The mean yearly catch is 0 fish with quota of 0 and 30 fish with quota of 30."
    ]


def test_a_forecast(said):
    spec = (
        counts(100, 200, 600, '""')
        + 'analyses.f = { use = "forecast", of = "run", predictor = "counts.fish[-1]", bounds = "range" }'
    )
    assert said(spec) == [
        "The forecast of run in 2004 is 1,500 fish (1,200 to 1,800). The bounds come from the least and greatest past ratios."
    ]


def test_a_census(said):
    from scipy.stats import chi2

    # With two samples this is Petersen's estimate, 500 * 400 / 100, with Poisson bounds.
    spec = """
        dimensions.sample = [1, 2]
        [analyses.n]
        use = "schnabel"
        caught = { by = "sample", values = [500, 400] }
        recaptured = { by = "sample", values = [0, 100] }
        chapman = false
    """
    lower, upper = (round(2 * 200_000 / chi2.ppf(*at), -1) for at in ((0.975, 202), (0.025, 200)))
    assert said(spec) == [
        f"The mark-recapture estimate of abundance is 2,000 ({lower:,.0f} to {upper:,.0f}). Intervals are 95%."
    ]


def test_the_best_catch_is_given_for_each_curve_in_any_order(said):
    # By Beverton-Holt with alpha 4 and beta 0.01, S* is (2 - 1) / 0.01 and h* is 1 - 1 / 2.
    spec = """
        time = { start = 1, end = 40 }
        stages.stock = "20 * ceil(year / 2)"
        stages.recruits = "4 * stock / (1 + 0.01 * stock) * exp(0.1 * (year - 2 * floor(year / 2) - 0.5))"
        analyses.f = { use = "stock_recruit", stock = "stock", recruits = "recruits", curve = @ }
    """
    (one,), (other,) = (
        said(spec.replace("@", curves))
        for curves in ('["ricker", "beverton_holt"]', '["beverton_holt", "ricker"]')
    )
    assert one == other
    assert re.fullmatch(
        r"The greatest lasting catch comes from a stock of 100 \(9\S+ to 10\S+\) and a harvest rate of 50% by the "
        r"Beverton-Holt curve; a stock of .* by the Ricker curve. Intervals are 90%.",
        one,
    )


CYCLE = """
    time = { start = 2001, end = 2020 }
    initial.spawners = 2000
    scenarios.alpha = [0.8, 1.25]
    stages.spawners = { value = "alpha * spawners[-1] / (1 + spawners[-1] / 800)", unit = "fish" }
"""
STEADILY = "That is with no good or bad years, and the last year's conditions held."


def test_growth_is_said_to_be_that_of_a_rare_population(said):
    assert said(CYCLE + 'analyses.g = { use = "growth_rate", of = "spawners" }') == [
        "When the population is rare, its yearly change is a fall of 20% with alpha of 0.8 and a rise of 25% "
        f"with alpha of 1.25. {STEADILY} Where it is crowded, it may fare worse."
    ]


def test_an_equilibrium(said):
    assert said(CYCLE + 'analyses.e = { use = "equilibrium", of = "spawners" }') == [
        f"The long-run level of spawners is 0 fish with alpha of 0.8 and 200 fish with alpha of 1.25. {STEADILY}"
    ]


def test_the_growth_of_a_matrix(said):
    # Its eigenvalue is the root of 3 * 0.27.
    spec = """
        dimensions = { stage = [1, 2], next_stage = [1, 2] }
        analyses.m = { use = "matrix", rates = "where(stage == next_stage, 0, where(stage == 1, 0.27, 3))" }
    """
    assert said(spec) == [
        "Under the matrix's rates, once the structure of the population is stable, its yearly change is a fall of 10%."
    ]


def test_a_solution_and_the_lack_of_one(said):
    spec = """
        scenarios.returns = [50, 400]
        parameters.harvest = 0
        stages.spawners = "returns * (1 - harvest)"
        analyses.s = { use = "solve", result = "spawners", parameter = "harvest", between = [0, 0.9], target = 300 }
        report.percent = ["harvest"]
    """
    assert said(spec) == [
        "The value of harvest that gives 300 for spawners is none in the range tried (at best 50) with returns of 50 and 25% with returns of 400."
    ]


def test_a_range_never_speaks_for_cases_that_have_no_value(said):
    spec = """
        dimensions.returns = [50, 60, 70, 80, 90, 400, 600, 9000]
        parameters.harvest = 0
        analyses.s = { use = "solve", result = "returns * (1 - harvest)", parameter = "harvest", between = [0, 0.9], target = 300 }
        analyses.p = { use = "probability", of = "where(returns > 100, returns, missing()) > 0" }
    """
    solution, chance = said(spec)
    assert solution.endswith(
        "is from 0.25 with returns of 400 to 0.5 with returns of 600. There is no value in 6 of the 8 cases. "
        "The target is out of reach in 5 cases, and is passed throughout the range tried in 1."
    )
    assert chance.endswith("is 100% wherever it is known. There is no value in 5 of the 8 cases.")


def test_a_threshold_is_given_as_stated_and_a_river_without_one_is_not_counted(said):
    spec = """
        time = { start = 2001, end = 2002 }
        dimensions.river = ["A", "B", "C"]
        analyses.t = { use = "table", columns.n = { by = "river", otherwise = "2.372 + 0 * year" }, plot = "n", thresholds = @ }
    """
    assert said(spec.replace("@", "2.374"))[0].endswith("By river, 0 of 3 reached 2.374.")
    lacking = '{ by = "river", C = "missing()", otherwise = 2 }'
    assert said(spec.replace("@", lacking))[0].endswith(
        "By river, 2 of 2 reached their thresholds."
    )


SEEN = [9, 12, 10, 13, 11, 14, 12, 15, 13, 30]
FIT = (
    counts(*SEEN)
    + """
    time.ahead = 2
    scenarios = { form = ["level", "sloped"], harvest = [0, 0.1, 0.2] }
    parameters = { m = 100, slope = { by = "form", level = 0, sloped = 0.5 } }
    stages.seen = { use = "normal", mean = "(m + slope * (year - 2005.5)) * where(year > 2010, 1 - harvest, 1)", sd = 2 }
    analyses.fit = { use = "fit", estimate = ["m"], observe.seen = "run" }
"""
)


@pytest.mark.slow
def test_structures_are_ranked_by_their_sums_of_squares(said):
    mean = sum(SEEN) / 10
    level, sloped = (
        sum((y - mean - b * (t - 4.5)) ** 2 for t, y in enumerate(SEEN)) / 4 for b in (0, 0.5)
    )
    assert said(FIT) == [f'The data favour form "sloped", by {level - sloped:.1f} in AIC.']


@pytest.mark.slow
def test_a_hindcast_counts_each_datum_once(said):
    # From the first seven, the level is 11.6 and its 90% interval holds 13 and 15 but not 30.
    assert 15 - sum(SEEN[:7]) / 7 < NormalDist().inv_cdf(0.95) * 2 * math.sqrt(8 / 7) < 30 - 15
    spec = FIT + 'analyses.h = { use = "hindcast", given = "fit", drop = 3 }'
    model, plain = (
        sum(abs(each - sum(kept) / len(kept)) for each in SEEN[7:]) / sum(SEEN[7:])
        for kept in (SEEN[:7], SEEN[2:7])
    )
    (finding,) = said(spec, tables=["h"], only={"form": "level"})
    assert finding.startswith(
        "Of 3 data that the fit did not see, 2 lie inside its 90% intervals. Its"
    )
    misses = re.search(
        r"after 2007 missed on average by (\d+)% for seen \((\d+)%\)", finding
    ).groups()
    assert [*map(int, misses)] == pytest.approx([100 * model, 100 * plain], abs=1)
    lost = said(spec.replace("drop = 3", "drop = 1"), tables=["h"], only={"form": "level"})
    assert "0 lie inside its 90% intervals. That is far too few, so do not rely" in lost[0]


@pytest.mark.slow
def test_no_sentence_quotes_a_starting_value(said):
    spec = (
        FIT
        + 'analyses.p = { use = "probability", given = "fit", of = "seen >= m" }\nreport.findings = "m is {m}."'
    )
    stated, *others = said(spec, only={"form": "level", "harvest": 0})
    assert stated == f"M is {sum(SEEN) / 10:g}."
    (chance,) = others
    assert re.fullmatch(
        r"With .*, the chance that seen will be at or above m in 2012 is (4[5-9]|5[0-5])%\. This is from the fitted model\.",
        chance,
    )


def test_findings_lead_with_status_then_trend_then_the_choices(project):
    spec = (
        geometric(-0.6)
        + """
        scenarios.harvest = [0, 0.1, 0.2, 0.3]
        stages.left = { use = "lognormal", around = "run * (1 - harvest)", sd = 0.2 }
        report.choices = "harvest"
        analyses.outlook = { use = "probability", of = "left >= 350" }
        analyses.fan = { use = "summary", of = "left" }
        analyses.trend = { use = "trend", of = "run", model = "log_linear" }
    """
    )
    leading = findings_of(Reading.of(project.run(spec + STATUS), load_registry(()))).leading
    assert [finding.tables for finding in leading] == [("status",), ("trend",), ("outlook",)]


def test_a_warning_stands_beside_its_table_whatever_a_column_is_named(project, command):
    spec = 'analyses.t = { use = "table", columns."my fish: all" = { use = "lognormal", sd = 30 } }'
    command("run", project.write(spec), "--out", "out", "--replicates", 3)
    page = (project.folder / "out/report.html").read_text("utf-8")
    assert "For 30%, write 0.3" in page.partition('id="table-t"')[2].partition("</section>")[0]


def test_a_plugin_s_plain_strings_are_still_translated_and_its_labels_left_alone(project):
    @attrs.frozen(kw_only=True)
    class Census(lc.Analysis):
        def analyse(self, context):
            context.warn("over 2.5 birds in Area 3.1 are ringed.")
            return xr.Dataset({"n": 2.5}, attrs={"title": "Birds in Area 3.1"})

    class Plugin:
        lifecycle_analyses = staticmethod(lc.hookimpl(lambda: {"census": Census}))
        lifecycle_translations = staticmethod(lc.hookimpl(lambda: [project.folder]))

    header = 'msgid ""\nmsgstr "Content-Type: text/plain; charset=UTF-8\\n"\n\n'
    entries = 'msgid "Birds in {area}"\nmsgstr "Oiseaux de {area}"\n\nmsgid "over {n} birds in {area} are ringed."\nmsgstr "plus de {n} bagués dans {area}."\n'
    project.write(header + entries, "fr.po")
    result = quietly(project.run, 'analyses.c.use = "census"', plugins=[Plugin])
    lc.save(result, "out", language="fr", plugins=[Plugin])
    page = (project.folder / "out/report.html").read_text("utf-8")
    assert "Oiseaux de Area 3.1" in page
    assert "Plus de 2,5 bagués dans Area 3.1." in page
