"""What `new --data` takes each column for, and what it asks."""

import io
import itertools
import re
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import tomli

import lifecycle as lc
from agency_tables import TABLES
from lifecycle.authoring.interviewing import Interviewer
from lifecycle.plugin.registry import load_registry
from support import public, quietly


def new(command, file, *answers, kind="river", name="Mine", code=0):
    options = (f"--answer={each}" for each in answers)
    return command("new", kind, name, "--data", file, "--yes", *options, code=code)


def guesses_in(printed):
    return re.findall(r'To confirm: --answer "(.*)"', printed)


def spec_of(project, name="Mine"):
    return tomli.loads((project.folder / name / f"{name}.toml").read_text("utf-8"))


def status_of(name="Mine"):
    return lc.table(quietly(lc.run, name, tables=["status"]), "status")


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_a_table_is_read_rightly_or_asks_what_settles_it(project, command, table):
    file = project.write(table.text, "counts.csv")
    first = new(command, file, name="First")
    guesses = guesses_in(first.stdout)
    assert [each.partition("=")[0] for each in guesses] == list(table.guesses)
    assert table.says in first.output
    if guesses or table.answers:
        new(command, file, *guesses, *table.answers)
    if guesses and not table.answers:  # to confirm a guess changes nothing else
        first, confirmed = (spec_of(project, name) for name in ("First", "Mine"))
        del first["data"]["counts"]["guessed"]
        assert first | {"title": ""} == confirmed | {"title": ""}
    name = "Mine" if guesses or table.answers else "First"
    result = quietly(lc.run, name, tables=["status"])
    assert not result.attrs["warnings"]
    status = lc.table(result, "status").query("year == 2022")
    row = (status[status.river == table.river] if table.river else status).squeeze()
    assert row.get("spawners", row.get("returns")) == pytest.approx(400)
    assert row.get("returns") == pytest.approx(table.returns)
    assert row.get("percent_of_requirement") == pytest.approx(table.percent)


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_all_that_an_interview_says_can_be_translated(table):
    answered = dict(each.split("=", 1) for each in table.answers)
    for start, answers in itertools.product(load_registry(()).starters.values(), ({}, answered)):
        said = []
        interview = Interviewer("Mine", Path("counts.csv"), table.text.encode(), answers, None, said.append)  # fmt: skip
        try:
            assert tomli.loads(start(interview))
        except lc.InputError as error:
            said.append(error.message)
        # The framework itself asks about sheets and cells, and tells of totals.
        texts = [text for text in said if not text.startswith("Left out as totals")]
        asked = (q for q in interview.asked if q.key not in ("sheet", "decimal", "missing"))
        texts += [each.text for each in asked if each.key != f"column.{each.text}"]
        assert texts
        assert [text for text in texts if not isinstance(text, lc.Message)] == []


def _pink(path):
    table = pd.read_csv(path).set_index("year")
    return table.spawn, table.spawn + table.harvest


def _coho(path):
    table = pd.read_csv(path).set_index("year")
    return table.S_obs, table.S_obs + table.filter(like="catch").sum(axis=1)


def _steelhead(path):
    table = pd.read_csv(path).set_index(["pop", "year"])
    return table.S_obs, table.S_obs / (1 - table.F_rate)


def _column(index, spawners):
    return lambda path: (pd.read_csv(path).set_index(index)[spawners], None)


AGENCIES = {
    "auke_coho": _coho,
    "bristol_bay": _column(["system", "broodYr"], "spawn"),
    "chinook_forecast_input": _column("Run_Year", "Average_Escapement"),
    "fraser_pink": _pink,
    "nuseds_coho": _column(["POPULATION", "ANALYSIS_YR"], "NATURAL_SPAWNERS_TOTAL"),
    "oir_returns": _column("Year of return", "Total"),
    "washington_steelhead": _steelhead,
}


@pytest.mark.parametrize("name", AGENCIES)
def test_an_agencys_file_gives_its_own_numbers(project, command, name):
    new(command, file := public(f"agency_files/{name}.csv"))
    status = status_of()
    status = status.set_index([each for each in ("river", "year") if each in status])
    spawners, returns = AGENCIES[name](file)
    assert status.get("spawners", status.get("returns")).dropna().to_dict() == spawners.dropna().to_dict()  # fmt: skip
    if returns is not None:
        assert status.returns.dropna().to_dict() == pytest.approx(returns.dropna().to_dict())


HEADERS = {
    "returns": ["Returns", "Total returns", "Montaison", "Run size", "N", "Fish", "Trap A", "R_obs"],
    "catch": ["Catch", "Harvest", "Prélèvements", "Rod catch", "Traps", "C", "Dead"],
    "decoy": ["Return Year", "n sampled", "Returns SE", "Escapement goal", "Catch released", "Parr", "Zone", "X"],
}  # fmt: skip


@pytest.mark.parametrize("seed", range(25))
def test_whatever_the_headers_a_wrong_reading_is_never_unmarked(project, command, seed):
    draw, years = np.random.default_rng(seed), np.arange(2011, 2023)
    returns, catch = draw.integers(300, 3000, 12), draw.integers(20, 250, 12)
    table = pd.DataFrame({"Year": years, draw.choice(HEADERS["returns"]): returns})
    table[draw.choice(HEADERS["catch"])] = catch
    for decoy in draw.choice(HEADERS["decoy"], 2, replace=False):
        values = {"Return Year": years, "Escapement goal": 900, "Zone": 7}
        table[decoy] = values.get(decoy, draw.integers(5, 5000, 12))
    table[draw.permutation(table.columns)].to_csv("counts.csv", sep=draw.choice([*",;\t"]), index=False)  # fmt: skip
    new(command, "counts.csv")
    result = quietly(lc.run, "Mine", tables=["status"])
    status = lc.table(result, "status")
    is_right = status.get("spawners", pd.Series()).tolist() == (returns - catch).tolist()
    assert is_right or "guessed" in result["analyses/status"].attrs


def test_a_guess_marks_the_report_until_it_is_confirmed(project, command):
    new(command, project.write("Year,Count\n2021,300\n2022,400", "counts.csv"), "requirement=500")
    printed = " ".join(command("run", "Mine", "--out", "out").stdout.split())
    assert "! Not for advice: how the data are read is a guess" in printed
    report = (project.folder / "out/report.html").read_text("utf-8")
    assert "Not for advice" in report
    assert re.search(r"What was read from which column.*Count.*counts\.returns", report, re.DOTALL)
    spec = project.folder / "Mine/Mine.toml"
    spec.write_text(re.sub(r"guessed = .*\n", "", spec.read_text("utf-8")), "utf-8")
    assert "advice" not in command("run", "Mine").output


@pytest.mark.parametrize(("typed", "is_guess"), [("spawners\n\n\n", False), ("", True)])
def test_a_terminal_asks_and_only_an_answer_confirms(project, monkeypatch, typed, is_guess):
    from lifecycle.cli.starting import OwnData
    from lifecycle.cli.starting import new as start

    monkeypatch.setattr(sys, "stdin", terminal := io.StringIO(typed))
    terminal.isatty = lambda: True
    project.write("Year,Count\n2021,300\n2022,400", "counts.csv")
    start(["river", "Mine"], None, (), OwnData(project.folder / "counts.csv", {}, may_ask=True))
    data = spec_of(project)["data"]["counts"]
    assert ("guessed" in data) == is_guess
    assert list(data["columns"]) == ["returns" if is_guess else "spawners"]


def test_a_sheet_is_a_guess_only_if_another_has_a_table_too(project, command):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the counts of 2022"])
    for title, count in (("North", 400), ("South", 90)):
        sheet = book.create_sheet(title)
        for row in (["year", "returns"], [2021, 300], [2022, count]):
            sheet.append(row)
        book.save(f"{title}.xlsx")
    assert not guesses_in(new(command, "North.xlsx", name="One").stdout)
    assert guesses_in(new(command, "South.xlsx", name="Two").stdout) == ["sheet=North"]
    new(command, "South.xlsx", "sheet=South")
    assert status_of().returns.tolist() == [300, 90]


def test_any_column_can_take_any_role_and_several_are_added(project, command):
    text = (
        "Year,Who,When,A,B,C,Returns\n1,x,2021,500,100,9,7\n2,x,2022,450,60,10,7\n3,y,2022,90,0,1,7"
    )
    roles = {"Who": "river", "When": "year", "A": "returns", "B": "returns", "C": "catch"}
    new(command, project.write(text, "counts.csv"), *(f"column.{h}={r}" for h, r in roles.items()))
    assert status_of().spawners.dropna().tolist() == [591, 500, 89]


@pytest.mark.parametrize(
    ("cell", "remedy"),
    [("flood", "Correct it, or empty the cell."), ("~400", "Type the number alone")],
)
def test_a_bad_cell_is_named_before_anything_is_written(project, command, cell, remedy):
    file = project.write(f"Year,Returns\n2020,700\n2021,{cell}\n2022,400", "counts.csv")
    refusal = new(command, file, code=2).stderr
    assert f'counts.csv:3: column "Returns": "{cell}" is not a number. {remedy}' in refusal
    assert "=" not in refusal
    assert not (project.folder / "Mine").exists()


def test_columns_of_rivers_in_different_units_are_refused(project, command):
    file = project.write("Year,Nord (000s),Sud\n2021,1.3,300\n2022,1.1,500", "counts.csv")
    assert "one quantity in one unit" in new(command, file, code=2).stderr


def test_a_river_may_be_named_like_a_key(project, command):
    file = project.write("River,Year,Returns\nby,2022,300\nunit,2022,500\nC,2022,9", "counts.csv")
    printed = new(command, file, "requirement.by=200", "requirement.unit=400", kind="du").stderr
    assert "for river C, there is no requirement" in printed
    assert status_of().percent_of_requirement.dropna().tolist() == [150, 125]


SOUND = (
    "Year,Returns,Small,Large,Catch,Spawners\n2020,700,600,100,90,610\n2021,650,550,100,80,570\n"
)
SLIPS = {
    "2022,500,400,100,600,": "in 2022, the spawners are negative",
    "2022,500,400,100,0,800": "in 2022, there are more spawners than returns",
    "2022,500,400,100,200,450": "in 2022, the spawners and the catch add up to more",
    "2022,500,40,100,100,400": "in 2022, the parts of the returns miss their total",
    "2022,,400,,,": "in 2022, one of the counts that are added is blank",
    "2022,500,400,100,,\n2023,450,400,50,,": "in 2022-2023, the catch is blank",
    "2022,500,400,100,-9,400": "in 2022, a count is negative",
    "2022,0,0,0,0,0": "in 2022, a count of 0 stands among hundreds",
    "2022,,,,,\n2023,,,,,": "the years after 2021 have no numbers yet, and are left out: 2022, 2023",
}  # fmt: skip


@pytest.mark.parametrize(("rows", "warning"), SLIPS.items())
def test_a_slip_in_a_later_year_is_caught_by_any_run(project, command, rows, warning):
    assert not new(command, project.write(SOUND, "counts.csv")).stderr
    project.write(SOUND + rows, "Mine/counts.csv")
    assert warning in " ".join(command("run", "Mine", "--table", "status").stderr.split())


def test_a_warning_of_the_checks_stands_beside_the_finding_in_french_too(project, command):
    new(command, project.write(SOUND + "2022,500,400,100,0,800", "counts.csv"), "requirement=500")
    printed = " ".join(command("run", "Mine", "--language", "fr").stdout.split())
    assert "! En 2022, il y a plus de géniteurs que de retours." in printed
