"""From a user's own table to a spec, and on to next year."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lifecycle as lc
from support import ROOT, public, quietly

pytestmark = pytest.mark.slow


def _scorff(path):
    return pd.read_csv(path).set_index("Année")["Total retour"]


FILES = {
    "canadian_returns.csv": lambda path: pd.read_csv(path).set_index(["river", "year"])["returns"],
    "Bilan_Scorff_2024.csv": _scorff,
    "Total_return_all.csv": lambda path: pd.read_csv(path, index_col=0).T.stack(),
}


@pytest.mark.parametrize("kind", ["river", "du"])
@pytest.mark.parametrize("name", FILES)
def test_an_agencys_file_gives_its_own_numbers(project, command, kind, name):
    command("new", kind, "Mine", "--data", public(name), "--yes")
    status = lc.table(quietly(lc.run, "Mine", tables=["status"]), "status")
    ours = status.set_index([c for c in ("river", "year") if c in status])["returns"]
    assert ours.dropna().to_dict() == FILES[name](public(name)).dropna().to_dict()


SHAPES = {
    "parts and a catch": ("Year,Grilse,MSW,Catch,Returns SD\n2001,90,30,20,5\n2002,180,60,40,9", [100, 200]),
    "French": ("Année;Madeleineaux;Rédibermarins;Géniteurs\n2001;90;30;100\n2002;180;60;200", [100, 200]),
    "a row for each size": ("year,size,count\n2001,small,70\n2001,large,30\n2002,small,150\n2002,large,50", [100, 200]),
    "a title and an unknown header": ("Fence on the brook\n\nYear,Salmon\n2001,100\n2002,200", [100, 200]),
    "spawners alone": ("escapement,year\n100,2001\n200,2002", [100, 200]),
}  # fmt: skip


@pytest.mark.parametrize(("text", "spawners"), SHAPES.values(), ids=SHAPES)
def test_columns_are_told_from_their_headers(project, command, text, spawners):
    command(
        "new",
        "river",
        "Mine",
        "--data",
        project.write(text, "counts.csv"),
        "--answer",
        "requirement=100",
    )
    assert lc.table(quietly(lc.run, "Mine"), "status").percent_of_requirement.tolist() == spawners


EGGS = {
    "a catch by size": ("Year,Grilse,MSW,Catch grilse,Catch MSW\n2001,90,30,50,0", 40 * 1000 + 30 * 5000),
    "a catch of one size": ("Year,Grilse,MSW,Catch grilse\n2001,90,30,50", 40 * 1000 + 30 * 5000),
    "a catch of any size": ("Year,Grilse,MSW,Catch\n2001,90,30,60", 45 * 1000 + 15 * 5000),
    "a total and one part": ("Year,Returns,MSW\n2001,120,30", 90 * 1000 + 30 * 5000),
}  # fmt: skip


@pytest.mark.parametrize(("text", "eggs"), EGGS.values(), ids=EGGS)
def test_eggs_come_from_the_sizes_that_are_left_to_spawn(project, command, text, eggs):
    answers = "habitat=1000", "eggs_per_small=1000", "eggs_per_large=5000"
    file = project.write(text, "counts.csv")
    command("new", "river", "Mine", "--data", file, *(f"--answer={each}" for each in answers))
    assert lc.table(quietly(lc.run, "Mine"), "status").eggs.item() == pytest.approx(eggs)


def test_a_requirement_holds_from_the_year_that_it_is_given(project, command):
    text = "year,spawners,requirement\n2001,100,\n2002,100,50\n2003,100,\n2004,100,200\n2005,100,"
    command("new", "river", "Mine", "--data", project.write(text, "counts.csv"), "--yes")
    status = lc.table(quietly(lc.run, "Mine"), "status")
    assert status.percent_of_requirement.tolist() == [200, 200, 200, 50, 50]


def test_a_new_year_below_the_requirement_changes_the_advice(project, command):
    file = project.write("year,spawners\n2001,120\n2002,130", "counts.csv")
    command("new", "river", "Mine", "--data", file, "--answer", "requirement=100")
    command("run", "Mine", "--out", "before")
    project.write("year,spawners\n2001,120\n2002,130\n2003,90", "Mine/counts.csv")
    options = "--out", "out", "--column", "percent_of_requirement"
    printed = " ".join(command("compare", "before", "Mine", *options).stdout.split())
    assert printed.count("The advice") == printed.count("The advice changes.") == 1
    assert "from 130% (2002) to 90% (2003)" in printed


def test_a_long_series_is_compared_in_a_report(project, command):
    rows = "".join(f"{year},{year - 1900}\n" for year in range(1990, 2020))
    file = project.write(f"year,spawners\n{rows}", "counts.csv")
    command("new", "river", "Mine", "--data", file, "--answer", "requirement=100")
    command("run", "Mine", "--out", "before")
    assert "does not change" in command("compare", "before", "Mine", "--out", "out").stdout
    assert "2019" in (project.folder / "out/report.html").read_text("utf-8")


def test_many_rivers_are_summed_up_in_a_sentence(project, command):
    rows = (f"{year},R{n},{10 * n},60\n" for n in range(1, 10) for year in (2001, 2002))
    file = project.write("year,river,spawners,requirement\n" + "".join(rows), "counts.csv")
    command("new", "du", "Mine", "--data", file, "--yes")
    printed = " ".join(command("run", "Mine").stdout.split())
    assert "from 17% for R1 to 150% for R9. By river, 4 of 9 reached 100%." in printed
    assert "In 2002, the value of total spawners was 450" in printed


def test_answers_settle_a_sheet_and_correct_a_column(project, command):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    for row in (["year", "returns", "fence"], [2001, 1, 100], [2002, 2, 200]):
        (book["Counts"] if "Counts" in book else book.create_sheet("Counts")).append(row)
    book.save("counts.xlsx")
    start = "new", "river", "Mine", "--data", "counts.xlsx", "--answer"
    assert 'nothing asks for "requirment"' in command(*start, "requirment=5", code=2).stderr
    assert "not plainly one number" in command(*start, "requirement=2,475", code=2).stderr
    command(*start, "column.fence=returns")
    assert lc.table(quietly(lc.run, "Mine"), "status").returns.tolist() == [100, 200]


def test_an_unanswered_number_is_marked_and_a_table_is_not_taken_for_a_spec(project, command):
    file = project.write(SHAPES["French"][0], "counts.csv")
    command("new", "river", "Mine", "--data", file, "--answer", "habitat=1000")
    assert "! Not for advice: this rests on example values" in command("run", "Mine").stdout
    assert 'lifecycle new river NAME --data "counts.csv"' in command("run", file, code=2).stderr


SPEC = """
    data.counts = { path = "counts.csv", index = ["year"] }
    parameters.weight = 2
    stages.total = "cumsum(counts.returns, year) * weight"
    analyses.status = { use = "table", columns = ["total"] }
"""


def test_the_bridge_names_each_change_and_its_steps_add_up(project, command):
    project.write("year,returns\n2023,412\n2024,100\n2025,88", "counts.csv")
    command("run", project.write(SPEC), "--out", "2025")
    project.write("year,returns\n2023,431\n2024,100\n2025,88\n2026,50", "counts.csv")
    project.write(SPEC.replace("weight = 2", "weight = 3").replace("* weight", "* weight + 7"))
    again = command("run", "2025").stdout
    assert "Numbers: match exactly" in again
    assert "counts.csv has changed since" in again
    printed = command("compare", "2025", "model.toml", "--out", "out").stdout
    assert "counts.csv: 2026 added; returns in 2023 revised from 412 to 431" in printed
    assert "changed parameters.weight: 2 -> 3" in printed
    assert pd.read_csv("out/status_bridge.csv").iloc[0].to_dict() == {
        "before": 1200, "software": 0, "new_years": 100, "revised_data": 38, "parameters": 669, "structure": 7, "after": 2014,
        "year_before": 2025, "year_after": 2026,
    }  # fmt: skip


def test_a_projection_follows_its_data_and_is_bridged_on_the_same_draws(project, command):
    command("new", "du", "Unit")
    command("run", "Unit", "--out", "before")
    with open("Unit/spawners.csv", "a") as file:
        file.write("2025,12000,1500\n")
    now = quietly(lc.run, "Unit")
    assert now["stages"]["year"].values[[0, -1]].tolist() == [2026, 2040]
    bridge = quietly(lc.compare, "before", "Unit")["analyses/viability_bridge"]
    np.testing.assert_array_equal(bridge["after"], now["analyses/viability"]["probability"])
    np.testing.assert_allclose(bridge["before"] + bridge["new_years"], bridge["after"], atol=1e-12)
    assert abs(bridge["new_years"]).max() > 0


def test_a_result_of_the_first_format_can_be_a_side(project):
    folder = ROOT / "tests" / "output" / "format_1"
    result = quietly(lc.compare, next(folder.rglob("*.nc")), next(folder.glob("*.toml")))
    bridges = [
        table for name, table in result["analyses"].children.items() if name.endswith("_bridge")
    ]
    assert bridges
    for table in bridges:
        np.testing.assert_allclose(table["after"], table["before"], rtol=1e-9)
