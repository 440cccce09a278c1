"""`lifecycle report`, on results of this release and of earlier ones."""

import shutil

import docx
import pytest

from lifecycle.engine.running.runner import Runner
from support import ROOT

pytestmark = pytest.mark.slow

SAVED = ROOT / "tests" / "output"


@pytest.fixture
def report(command, monkeypatch):
    """Give what a report prints, on one line. Any attempt to run a model fails."""

    def write(*arguments):
        with monkeypatch.context() as patch:
            patch.delattr(Runner, "analyse")
            return " ".join(command("report", *arguments).stdout.split())

    return write


def test_a_report_in_place_loses_nothing_and_can_be_run_over(project, command, report):
    command("run", "gander", "--out", "out", "--docx", "--csv", "excel-fr")
    folder = project.folder / "out"
    (folder / "forecast.csv").write_text("my own notes")
    kept = {
        file: file.read_bytes()
        for file in folder.iterdir()
        if file.suffix in (".nc", ".csv", ".docx")
    }
    english = (folder / "report.html").read_bytes()
    report("out", "--language", "fr")
    assert '<html lang="fr">' in (folder / "report.html").read_text("utf-8")
    assert kept == {file: file.read_bytes() for file in kept}
    report("out")
    assert (folder / "report.html").read_bytes() == english
    (folder / "forecast.csv").unlink()
    command("run", "gander", "--out", "out")


def test_a_report_elsewhere_is_whole_and_leaves_the_result_alone(project, command, report):
    command("run", "gander", "--out", "out")
    before = {file: file.read_bytes() for file in (project.folder / "out").iterdir()}
    report("out", "--out", "other", "--docx", "--xlsx", "--language", "fr")
    assert before == {file: file.read_bytes() for file in (project.folder / "out").iterdir()}
    assert (project.folder / "other/result.nc").read_bytes() == before[
        project.folder / "out/result.nc"
    ]
    assert "Constats" in [
        paragraph.text for paragraph in docx.Document("other/report.docx").paragraphs
    ]
    assert "not a saved result" in command("report", "nowhere", code=2).stderr
    assert "this is a spec" in command("report", "gander.toml", code=2).stderr
    command("run", "conne", "--out", "third", "--replicates", 9)
    assert "holds another result" in command("report", "out", "--out", "third", code=2).stderr


# These files are never to be edited or made again: every release must open them.
@pytest.mark.parametrize(
    ("file", "english", "french"),
    [
        ("format_1/result.nc", "the chance that spawners will be at or above 0.3 times habitat in 2006", "« géniteurs »"),
        ("format_1_with_fits/result.nc", "Of 3 data that the fit did not see, 2 lie inside", "le stock est dans la zone critique"),
        ("format_1_with_fits/comparison.nc", "The advice changes. The results disagree on whether percent met reaches 100%", "L'avis change"),
        ("format_2/result.nc", "In 2012, fish (counts) stood at 40% of the requirement", "le stock est dans la zone critique"),
        ("format_2/comparison.nc", "from 40% (2012) to 107% (2012)", "L'avis change"),
    ],
)  # fmt: skip
def test_a_result_of_any_release_gets_a_report_in_both_languages(
    project, report, file, english, french
):
    project.folder.joinpath("old").mkdir()
    shutil.copy(SAVED / file, "old/result.nc")
    assert english in report("old")
    assert french in report("old", "--language", "fr")
    assert (project.folder / "old/result.nc").read_bytes() == (SAVED / file).read_bytes()


def test_an_older_result_s_warnings_and_titles_are_placed_and_translated(project, report):
    report(SAVED / "format_1_with_fits/result.nc", "--out", "out", "--language", "fr")
    page = (project.folder / "out/report.html").read_text("utf-8")
    lines = page.partition('id="table-lines"')[2].partition("</section>")[0]
    assert "<h3>Area 3.1</h3>" in lines
    assert "Certaines lignes ont le statut" in lines
    assert "parameters.idle: rien ne lit ceci." in page
    assert "Maximum de vraisemblance" in page


def test_a_missing_plugin_is_named(project, command):
    plugin = """
        import attrs, xarray as xr, lifecycle as lc

        @attrs.frozen(kw_only=True)
        class Census(lc.Analysis):
            def analyse(self, context):
                return xr.Dataset({"n": 2.5})

        @lc.hookimpl
        def lifecycle_analyses():
            return {"census": Census}
    """
    command(
        "run",
        project.write('analyses.c.use = "census"'),
        "--plugin",
        project.write(plugin, "birds.py"),
        "--out",
        "out",
    )
    assert "birds:census, whose plugin is not here" in command("report", "out", code=2).stderr
    command("report", "out", "--out", "other")
    assert "whose plugin is not here" in (project.folder / "other/report.html").read_text("utf-8")
    assert command("report", "out", "--plugin", "birds.py").stderr == ""
