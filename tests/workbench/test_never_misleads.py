"""The page uses what it shows, and shows what it uses."""

import io
import json
import re
import time

import docx
import openpyxl
import psutil
import pytest
import tomli

from pages import current, drop, finished, opened, tab_of, text_in

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("page")]

RATE = 'parameters.k = 2\nanalyses.t = { use = "table", columns = { x = "100 * k" } }\n'
COIN = """
time = { start = 1, end = 3 }
run = { seed = 1, replicates = 400 }
stages.x = { use = "normal", mean = 0, sd = 1 }
analyses.p = { use = "probability", of = "x >= 0" }
"""


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def test_each_tab_builds_on_its_own_file(page, browser, server):
    with tab_of(browser, server) as other:
        for tab, name, count in ((page, "Aspy", 111), (other, "Bras", 999)):
            drop(tab, f"{name}.csv", f"Year,Returns\n2024,{count}\n2025,{count}\n")
            tab.get_by_text("returns: Returns").wait_for()
        page.get_by_role("button", name="Create").click()
        shown = current(page)
        assert ("111" in shown, "999" in shown) == (True, False)
        assert "copied to Aspy/Aspy.csv" in page.inner_text("#message")
        other.get_by_role("button", name="Create").click()
        assert "999" in current(other)
        other.click("#pin")
        current(other)
        assert "Pinned" not in current(page)


def test_a_second_file_leaves_nothing_of_the_first(page, server):
    rows = [
        ["River", "Year", "Returns"],
        *([r, y, 50] for r in ("Ash", "Elm") for y in (2024, 2025)),
    ]
    drop(page, "first.xlsx", workbook(Counts=rows, Older=rows))
    page.get_by_label("Which river?").select_option("Elm")
    page.get_by_label("Conservation requirement").last.fill("77")
    (file := server.folder.parent / "second.csv").write_text("Year,Returns\n2024,5\n2025,1 2O4\n")
    page.set_input_files("#file", file)
    page.locator("#trouble").get_by_text("1 2O4").wait_for()
    assert not re.search("Elm|Older", page.inner_text("#interview"))
    assert page.input_value("#file") == ""  # without which a browser ignores the same choice

    file.write_text("Year,Returns\n2024,5\n2025,1204\n")
    page.set_input_files("#file", file)
    assert page.get_by_label("Conservation requirement").input_value() == ""
    page.get_by_role("button", name="Create").click()
    assert "1204" in current(page)
    assert "77" not in text_in(page)


def test_what_is_no_spreadsheet_is_told_what_to_drop(page):
    docx.Document().save(letter := io.BytesIO())
    for name, content, cause in (
        ("scan.png", b"\x89PNG\r\n\x1a\n123", "is a picture"),
        ("counts.pdf", b"%PDF-1.7 2024", "is a PDF"),
        ("blank.xlsx", workbook(Sheet=[]), "has no numbers"),
        ("blank.csv", b"", "has no numbers"),
        ("letter.docx", letter.getvalue(), "is not a spreadsheet"),
    ):
        drop(page, name, content)
        page.get_by_text(f"{name} {cause}").wait_for()
        assert "Drop a spreadsheet (Excel" in page.inner_text("#message")
        assert page.is_hidden("#interview")


def test_a_number_with_a_comma_is_read_whole_or_not_at_all(page, server):
    opened(page, server, "commas.toml", RATE)
    field = page.get_by_label("k", exact=True)
    for typed, meant in (
        ("0,25", 0.25),
        ("300,000", 300_000),
        ("1 250,5", 1250.5),
        ("1,250", 1250.5),
    ):
        field.blur()
        field.select_text()
        field.press_sequentially(typed, delay=30)
        current(page)
        assert tomli.loads(text_in(page))["parameters"]["k"] == meant
    assert "Is 1,250 meant as 1.25, or as 1250?" in page.inner_text("#fields")
    page.get_by_role("button", name="Reset k").click()
    assert "200" in current(page)
    assert (text_in(page), field.input_value()) == (RATE, "2")


def test_a_pin_tells_of_a_new_year(page, server):
    (data := server.folder / "status.csv").write_text("year,n\n2023,400\n2024,370\n")
    opened(page, server, "status.toml", """
        data.d = { path = "status.csv", index = ["year"] }
        analyses.s = { use = "table", columns.met = { value = "d.n / 4", unit = "%" }, plot = "met", thresholds = 100 }
    """)  # fmt: skip
    current(page)
    page.click("#pin")
    current(page)
    data.write_text("year,n\n2023,400\n2024,370\n2025,490\n")
    page.locator("#results.full").get_by_text("2025 added").wait_for()
    findings = page.inner_text(".findings")
    assert re.search(
        r"from 9[23]% \(2024\) to 12[23]% \(2025\), made up of new years \+30", findings
    )
    assert ("The advice changes" in findings, "no change" in findings) == (True, False)


def test_a_pin_keeps_its_own_seed(page, server):
    opened(page, server, "coin.toml", COIN)
    current(page)
    first = page.locator("#table-p td").first.inner_text()
    page.click("#pin")
    current(page)
    page.locator(".cm-content").fill(COIN.replace("seed = 1", "seed = 2"))
    page.locator("#results.full").get_by_text("run.seed: 1 -> 2").wait_for()
    pinned, now = page.locator("#table-p td").all_inner_texts()[:2]
    assert pinned == first != now
    assert "made up of random draws" in page.inner_text(".findings")


def why(page, cell):
    cell.click()
    page.wait_for_selector("#why[open]")
    said = page.inner_text("#trace")
    years = page.locator("#trace tbody th:last-of-type").all_inner_texts()
    page.keyboard.press("Escape")
    return said, years


def test_why_explains_the_number_that_was_clicked(page, server):
    counts = dict(zip(range(2001, 2011), [11, 13, 15, 17, 29, 23, 31, 37, 41, 43], strict=True))
    (server.folder / "why.csv").write_text(
        "year,n\n" + "".join(f"{y},{n}\n" for y, n in counts.items())
    )
    opened(page, server, "why.toml", """
        data.d = { path = "why.csv", index = ["year"] }
        parameters.level = 20
        stages.seen = { use = "lognormal", around = "level", sd = 0.5, centre = "median" }
        stages.toss = { use = "normal", mean = 0, sd = 1 }
        [analyses]
        means = { use = "periods", of = "d.n", periods = { early = [2001, 2004], late = [2005, 2010] }, exclude = [2004] }
        next = { use = "forecast", of = "d.n", predictor = "d.n[-1]", years = [2002, 2010], at = [2008], window = 3 }
        trend = { use = "trend", of = "d.n", model = "ratio", span = 5, window = 2 }
        fit = { use = "fit", estimate = ["level"], observe.seen = "d.n" }
        heads = { use = "probability", of = "toss >= 0", year = "any", years = [2001, 2002] }
    """)  # fmt: skip
    current(page)
    said, years = why(page, page.locator("#table-means button", has_text="13").first)
    assert (years, "43" in said) == (["2001", "2002", "2003"], False)
    said, years = why(page, page.locator("#table-next button").first)
    assert years == ["2005", "2006", "2007", "2008"]
    said, years = why(page, page.locator("#table-trend button").first)
    assert years == ["2004", "2005", "2009", "2010"]
    said, _ = why(page, page.locator("#table-fit button").first)
    assert "maximum likelihood" in said
    assert re.search(r"why.csv: n\s+2001-2010\s+10", said)
    chance = page.locator("#table-heads button").first
    said, _ = why(page, chance)
    assert "The test is that toss will be at or above 0 in any year from 2001 to 2002" in said
    passed = int(re.search(r"passed by (\d+) of 1,000 replicates", said)[1])
    assert passed == pytest.approx(750, abs=50)
    assert float(chance.inner_text().strip("%")) == pytest.approx(passed / 10, abs=0.5)


def test_a_misspelt_finding_and_a_failed_figure_are_marked(page, server):
    opened(page, server, "marks.toml", COIN + """scenarios.rule = ["open", "shut"]
        analyses.q = { use = "probability", of = "x >= where(rule == 'open', 0, 1)" }
        analyses.broken.use = "undrawable"
        report.findings = ["{p.probabilty}", "{q.probability, rule = shutt}"]
    """)  # fmt: skip
    finished(page)
    marks = page.inner_text("#problems")
    assert 'p has no column "probabilty"' in marks
    assert 'the spec has no "shutt". Did you mean "shut"?' in marks
    assert "could not draw broken" in marks
    assert "could not draw broken" in page.inner_text("#table-broken")
    page.locator("#problems").get_by_role("button", name="shutt").click()
    assert "report.findings" in page.evaluate("getSelection().toString()")


def test_dragging_a_slider_cancels_nothing_and_two_clicks_save_once(page, server):
    opened(page, server, "drag.toml", RATE)
    finished(page)
    page.evaluate("""() => {
        window.said = [];
        const note = (id) => new MutationObserver(() => said.push(document.getElementById(id).textContent)).observe(document.getElementById(id), { childList: true });
        ["status", "message"].forEach(note);
    }""")
    for step in range(1, 25):
        page.get_by_label("k, slider").fill(str(step % 4 + 1))
        page.wait_for_timeout(5 * step)  # so that edits land at every point of a run
    assert "100" in finished(page)
    page.dblclick("#save")
    page.get_by_text("Saved drag.toml").wait_for()
    page.click("#pin")
    current(page)
    assert not [
        line for line in page.evaluate("said") if re.search("Cancelled|lost|not saved", line)
    ]
    assert (server.folder / "drag.toml").read_text() == RATE.replace("2", "1")


def worker_held(server):
    marker = server.folder / "endless"
    while not (marker.exists() and marker.read_text()):
        time.sleep(0.05)
    worker = psutil.Process(int(marker.read_text()))
    marker.unlink()
    return worker


def test_cancel_and_a_reload_each_end_work_that_heeds_nothing(page, server):
    opened(page, server, "endless.toml", 'analyses.e.use = "endless"')
    worker = worker_held(server)
    page.click("#stop")
    page.get_by_text("Cancelled.").wait_for()
    assert not worker.is_running()

    page.click("#again")
    worker = worker_held(server)
    page.reload()
    after = worker_held(server)
    worker.wait(30)
    page.click("#home")
    after.wait(30)
    assert [worker.is_running(), after.is_running()] == [False, False]


def test_reloads_add_no_processes(page, server):
    opened(page, server, "reloaded.toml", RATE)
    finished(page)
    before = len(server.process.children())
    for _ in range(4):
        page.reload()
        finished(page)
    assert len(server.process.children()) <= before + 1  # the one that is kept ready


def test_a_full_disk_leaves_no_half_of_a_spec(page, server):
    opened(page, server, "full.toml", RATE)
    current(page)
    (marker := server.folder / "disk is full").touch()
    before = set(server.folder.iterdir())
    page.once("dialog", lambda dialog: dialog.accept("half"))
    try:
        page.click("#save-as")
        page.get_by_text("No space left").wait_for()
        assert set(server.folder.iterdir()) == before
    finally:
        marker.unlink()


def test_a_rerun_keeps_the_scroll_and_the_focus(page, server):
    (data := server.folder / "long.csv").write_text("year,n\n2001,1\n2002,2\n")
    tables = "".join(
        f'analyses.t{n} = {{ use = "table", columns.x = "{n} * d.n" }}\n' for n in range(1, 16)
    )
    opened(
        page, server, "scrolled.toml", 'data.d = { path = "long.csv", index = ["year"] }\n' + tables
    )
    finished(page)
    page.locator("#table-t12 button").last.focus()
    top = page.evaluate("document.getElementById('reading').scrollTop")
    data.write_text("year,n\n2001,1\n2002,50\n")
    page.locator("#results.full").get_by_text("600").wait_for()
    finished(page)
    assert page.evaluate("document.getElementById('reading').scrollTop") == top > 0
    assert page.evaluate("document.activeElement.textContent") == "600"


def test_no_message_names_a_flag_or_a_command(server):
    (server.folder / "flags.toml").touch()
    (server.folder / "table.csv").write_text("year,n\n2001,5")
    huge = 'dimensions = { a = "1-3000", b = "1-3000", c = "1-300" }\nanalyses.t = { use = "table", columns.x = "a * b * c" }'
    for text, cause in (('extends = "table.csv"', "not a spec"), (huge, "memory")):
        said = json.dumps([event.get("marks") for event in server.events("flags.toml", text)])
        assert cause in said
        assert not re.search(r"--\w|lifecycle \w", said)


def test_a_program_written_for_the_released_routes_still_works(server):
    assert server.post("upload?name=Old.csv", b"Year,Returns\n2024,70\n2025,50\n")[0] == 200
    spec = json.loads(server.post("interview", {"kind": "river", "name": "Old", "answers": {"requirement": "100"}, "write": True})[1])  # fmt: skip
    job = json.loads(server.post("run", {"path": spec["path"], "text": spec["text"], "pinned": False, "replaces": ""})[1])  # fmt: skip
    events = {}
    while "done" not in events:
        events |= {each["kind"]: each for each in json.loads(server.post("news", job)[1])["events"]}
    (field,) = (each for each in events["fields"]["fields"] if each["name"] == "requirement")
    assert spec["text"][field["from"] : field["to"]] == "100"
    origin = events["numbers"]["tables"][0]["rows"][-1]["cells"][-1]["origin"]
    assert "requirement = 100" in "\n".join(
        json.loads(server.post("why", job | origin)[1])["lines"]
    )
    written = json.loads(server.post("report", job | {"language": "en", "replace": False})[1])
    assert (server.folder / written["path"]).is_file()
