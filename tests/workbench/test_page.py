"""`lifecycle open`, as a server that these tests start, and as a page in Chromium."""

import json
import os
import subprocess
import sys

import pytest

import lifecycle as lc
from pages import current
from support import quietly

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("page")]


def test_only_the_page_itself_is_let_in(server):
    assert server.address.startswith("http://127.0.0.1:")
    assert server.post("start")[0] == 200
    for headers in (
        {"x-token": ""},
        {"x-token": "guess"},
        {"Origin": "http://other.invalid"},
        {"Host": "other.invalid"},
    ):
        assert server.post("start", **headers)[0] == 403


@pytest.mark.skipif(os.name == "nt", reason="the stand-in for a browser is a script")
def test_the_page_is_served_to_a_browser_whose_command_waits_for_it(tmp_path):
    (browser := tmp_path / "browser").write_text(
        f"#!{sys.executable}\nimport sys, urllib.request\n"
        "opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))\n"
        "try: print(opener.open(sys.argv[1], timeout=30).status)\n"
        "except OSError as error: print(error)"
    )
    browser.chmod(0o755)
    with subprocess.Popen(
        [sys.executable, "-m", "lifecycle", "open"],
        cwd=tmp_path,
        env=os.environ | {"BROWSER": str(browser)},
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        printed = [process.stdout.readline() for _ in range(3)]
        process.terminate()
    assert printed[2] == "200\n"


def test_nothing_outside_the_folder_is_read_or_written(server):
    (outside := server.folder.parent / "outside.toml").write_text("stages.secret = 1")
    (server.folder.parent / "outside.csv").write_text("year,n\n2001,5")
    (server.folder / "inside.toml").write_text("stages.x = 1")
    os.symlink(outside, server.folder / "link.toml")
    for path in ("../outside.toml", str(outside), "link.toml"):
        for route, more in (("open", {}), ("save", {"text": "", "version": ""})):
            status, answer = server.post(route, {"path": path} | more)
            assert (status, "outside the folder" in answer) == (400, True)
    assert "outside the folder" in server.post("copy", {"spec": "du4", "name": "../copy"})[1]
    for text in (
        'extends = "../outside.toml"',
        'data.d = { path = "../outside.csv", index = ["year"] }\nstages.x = "d.n"',
    ):
        assert "outside the folder" in json.dumps(server.events("inside.toml", text))
    assert server.events("inside.toml", 'extends = "songbird"')[-1]["kind"] == "done"
    assert outside.read_text() == "stages.secret = 1"
    (outside.parent / "report.html").write_text("secret")
    os.symlink(outside.parent, server.folder / "above")
    for path in ("..%2Freport.html", "above/report.html", "inside.toml"):
        assert server.get(server.address.replace("?", f"saved/{path}?")) == ""
    (server.folder / "above").unlink()


def test_a_file_that_changed_on_disk_is_never_overwritten(server):
    (file := server.folder / "shared.toml").write_bytes(b"stages.x = 1\r\n")
    opened = json.loads(server.post("open", {"path": file.name})[1])
    saved = json.loads(server.post("save", opened | {"text": "stages.x = 2\n"})[1])
    assert file.read_bytes() == b"stages.x = 2\r\n"
    file.write_text("stages.x = 3")
    assert "changed on disk" in server.post("save", opened | saved)[1]
    assert file.read_text() == "stages.x = 3"


@pytest.mark.parametrize(
    ("before", "after", "label"),
    [
        ('[stages.x]\nuse = "fishery"\nret', "", "retention"),
        ('[stages]\nx = { use = "bev', '" }', "beverton_holt"),
        ("[stages]\nx = { ", ', use = "lognormal" }', "sd"),
        ('parameters.habitat = 1\nstages.x = "2 * hab', '"', "habitat"),
        ('[analyses.p]\nuse = "probability"\nyear = "', '"', "each"),
        ("[ana", "", "analyses"),
        ('[stages]\nx = { use = "wan', '" }', "wandering_survival"),
        ('[stages.x]\nuse = "wandering_survival"\nst', "", "step_sd"),
        ('[stages.x]\nuse = "own_part.toml"\nap', "", "appetite"),
        ('extends = "recovery_potential"\n[parameters]\nex', "", "extinction_level"),
    ],
)
def test_completion_knows_where_it_is(server, before, after, label):
    (server.folder / "own_part.toml").write_text('result = "appetite"\ninputs.appetite = {}')
    options = json.loads(server.post("complete", {"before": before, "after": after})[1])["options"]
    assert label in [option["label"] for option in options]


def test_a_guess_stays_open_until_it_is_chosen(page, server):
    text = "Year,Returns,Traps\n2024,700,90\n2025,500,100\n"
    page.set_input_files("#file", {"name": "Traps.csv", "mimeType": "text/csv", "buffer": text.encode()})  # fmt: skip
    question = page.get_by_label('"Traps" may be a catch')
    assert question.evaluate("field => field.selectedOptions[0].text") == "Please choose. Our guess is none"  # fmt: skip
    question.select_option("catch")
    page.get_by_text("catch: Traps").wait_for()
    page.get_by_role("button", name="Create").click()
    current(page)
    spec = (server.folder / "Traps/Traps.toml").read_text("utf-8")
    assert 'catch = "Traps"' in spec
    assert "guessed" not in spec


def test_from_a_dropped_spreadsheet_to_the_numbers_that_run_gives(page, server):
    text = "Year,Returns,Catch,<b>x</b>\n" + "".join(
        f"{2010 + at},{400 + 20 * (at % 3)},20,1\n" for at in range(9)
    )
    dropped = page.evaluate_handle(
        "text => { const d = new DataTransfer(); d.items.add(new File([text], 'Ouelle.csv')); return d; }",
        text,
    )
    page.dispatch_event("#drop", "drop", {"dataTransfer": dropped})
    assert page.get_by_label("Catch", exact=True).input_value() == "catch"
    assert "<b>x</b>" in page.inner_text("#questions")
    page.get_by_label("Conservation requirement").fill("1,200")
    page.get_by_text("not plainly one number").wait_for()
    page.get_by_label("Conservation requirement").fill("400")
    page.wait_for_selector("#trouble", state="hidden")
    page.get_by_role("button", name="Create").click(delay=200)
    assert "In 2018, spawners stood at 105%" in current(page)

    page.click(".cm-content")
    page.keyboard.press("Control+Home")
    page.keyboard.type("tilte = 1\n")
    page.wait_for_selector(".cm-lint-marker-error")
    assert "Line 1: tilte" in page.inner_text("#problems")
    assert page.get_attribute("#results", "class") == "stale"
    page.keyboard.press("Shift+ArrowUp")
    page.keyboard.press("Delete")
    current(page)

    page.click("#pin")
    page.get_by_label("requirement, slider").fill("600")
    assert "requirement: 400 -> 600" in current(page)
    assert page.locator("#table-status th", has_text="Pinned").count() == 1
    assert "-35" in page.inner_text("#table-status")
    page.click("#report")
    page.get_by_role("alert").get_by_text("Ouelle_compared").wait_for()
    page.click("#pin")
    assert "In 2018, spawners stood at 70%" in current(page)

    page.locator("#table-status td button").last.click()
    page.wait_for_selector("#why[open]")
    assert "requirement = 600" in page.inner_text("#trace")
    page.keyboard.press("Escape")

    asked = []
    page.once("dialog", lambda dialog: (asked.append(dialog.message), dialog.dismiss()))
    page.click("#home")
    assert asked == ["Leave without saving your edits?"]
    page.keyboard.press("Control+s")
    page.get_by_text("Saved Ouelle/Ouelle.toml").wait_for()
    page.click("#report")
    page.get_by_text("with a Word copy").wait_for()
    spec = server.folder / "Ouelle" / "Ouelle.toml"
    assert "# Add each new year" in spec.read_text("utf-8")
    ran = lc.table(quietly(lc.run, spec), "status")
    assert ran.percent_of_requirement.iloc[-1] == 70
    assert ran.equals(lc.table(lc.load(spec.parent / "results" / "Ouelle"), "status"))


def test_the_page_follows_its_data_and_loses_nothing(page, server):
    (data := server.folder / "fence.csv").write_text("year,n\n2001,111")
    (spec := server.folder / "fence.toml").write_text(
        'data.d = { path = "fence.csv", index = ["year"] }\nparameters.k = 2\n'
        'analyses.t = { use = "table", columns = { x = "k * d.n" } }'
    )
    page.reload()
    page.get_by_role("button", name="fence.toml").click()
    assert "222" in current(page)
    page.click("#pin")
    current(page)
    data.write_text("year,n\n2001,300\n")
    page.locator("#results.full td", has_text="600").wait_for()
    assert "222" in page.inner_text("#table-t")

    page.get_by_label("k", exact=True).fill("2,5x")
    page.get_by_text("k is still 2.").wait_for()
    page.get_by_label("k", exact=True).fill("2.5")
    spec.write_text("# someone else's")
    page.click("#save")
    page.get_by_text("changed on disk").wait_for()
    page.once("dialog", lambda dialog: dialog.accept("mine"))
    page.click("#save-as")
    page.locator("#path").get_by_text("mine.toml").wait_for()
    page.reload()
    assert "750" in current(page)
    assert spec.read_text() == "# someone else's"

    page.click("#report")
    page.get_by_text("with a Word copy").wait_for()
    with page.expect_event("dialog") as asked:
        page.once("dialog", lambda dialog: dialog.dismiss())
        page.click("#report")
    assert asked.value.message.startswith("Replace the report")


def test_a_long_run_is_marked_as_quick_first_and_can_be_cancelled(page, server):
    (server.folder / "long.toml").write_text(
        'extends = "du4"\nrun.replicates = 500_000_000\nremove = ["analyses.spawners"]'
    )
    page.reload()
    page.get_by_role("button", name="long.toml").press("Enter")
    page.wait_for_selector("#status.quick")
    page.wait_for_selector("#progress[title=viability]")
    page.click("#stop")
    page.get_by_text("Cancelled.").wait_for()
    assert page.is_disabled("#report")
