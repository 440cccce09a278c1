"""From a spreadsheet to both reports and next year's update, with no terminal, in two browsers."""

import shutil
import socket
from pathlib import Path

import pytest
import tomli

import lifecycle as lc
from lifecycle.engine.planning.plan import make_plan
from lifecycle.output.reading import plain_wording
from lifecycle.plugin.registry import load_registry
from lifecycle.workbench.what_if import fields_of, with_changes
from pages import current, drop, finished, opened, tab_of, text_in
from support import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("page")]

COUNTS = "Year,Returns\n2023,400\n2024,370\n"
REGISTRY = load_registry()


def test_a_spreadsheet_gives_both_reports_and_next_years_file_the_update(page, server):
    folder = server.folder / "Salmonier"
    drop(page, "Salmonier.csv", COUNTS)
    page.get_by_label("Conservation requirement").fill("400")
    page.get_by_role("button", name="Create").click()
    assert "In 2024, spawners stood at 9" in finished(page)
    page.click("#report")
    page.get_by_text("with a Word copy").wait_for()
    links = page.locator("#reports a", has_text="Read").evaluate_all("all => all.map(a => a.href)")
    french, english = (server.get(link) for link in links)
    assert ("Findings" in english, "Constats" in french) == (True, True)

    drop(page, "this year.csv", COUNTS + "2025,490\n", onto="#results")
    page.locator("#update[open]").get_by_text("2025 added").wait_for()
    assert (folder / "Salmonier.csv").read_text() == COUNTS
    page.locator("#update").get_by_role("button", name="Update").click()
    page.locator("#results.full").get_by_text("made up of new years +30").wait_for()
    page.locator("#reports").get_by_text("Salmonier_2024").wait_for()
    kept = folder / "results" / "Salmonier_2024"
    assert (kept / "Salmonier.csv").read_text() == COUNTS
    assert lc.table(lc.load(kept), "status").percent_of_requirement.iloc[-1] == 92.5
    assert (folder / "this year.csv").read_text().endswith("2025,490\n")
    assert 'path = "this year.csv"' in (folder / "Salmonier.toml").read_text("utf-8")


@pytest.fixture
def firefox(tmp_path):
    """Playwright drives only its own build of Firefox, so Mozilla's driver drives this one."""
    if not (program := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("Firefox is not installed")
    from marionette_driver.marionette import Marionette

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    driver = Marionette(bin=program, port=port, headless=True, gecko_log=str(tmp_path / "log"))
    driver.start_session()
    driver.timeout.implicit = 60
    yield driver
    driver.cleanup()


def test_the_same_in_firefox(firefox, server, tmp_path):
    def find(path):
        return firefox.find_element("xpath", path)

    def choose(field, text):
        (file := tmp_path / "Fox.csv").write_text(text)
        firefox.find_element("id", field).send_keys(str(file))

    def shown(text):
        return find(f"//*[@id='results' and @class='full']//li[contains(., '{text}')]")

    firefox.navigate(server.address)
    find("//*[@id='shipped']//input")
    choose("file", COUNTS)
    find("//input[contains(@aria-label, 'Conservation requirement')]").send_keys("400")
    find("//*[@id='questions'][not(.//input[contains(@aria-label, 'habitat')])]")
    firefox.find_element("id", "create").click()
    shown("In 2024, spawners stood at 9")
    field = find("//input[@aria-label='requirement']")
    field.click()
    field.send_keys(",5")
    shown("In 2024, spawners stood at 92%")
    firefox.find_element("id", "save").click()
    find("//*[@id='message'][contains(., 'Saved')]")
    assert "400.5" in (server.folder / "Fox/Fox.toml").read_text("utf-8")
    find("//button[@id='report' and not(@disabled)]").click()
    find("//*[@id='reports']/li[contains(., 'Fox_fr')]")
    choose("new-data", COUNTS + "2025,490\n")
    find("//dialog[@open]//button[.='Update']").click()
    assert "(2025)" in shown("made up of new years +30").text
    assert (server.folder / "Fox/Fox.csv").read_text().endswith("2025,490\n")


def test_an_update_that_cannot_be_read_changes_nothing_and_another_kind_of_file_is_taken(
    page, server
):
    (data := server.folder / "weir.csv").write_text(COUNTS)
    opened(page, server, "weir.toml", 'data.d = { path = "weir.csv", index.year = "Year" }\nanalyses.t = { use = "table", columns.n = "d.Returns" }')  # fmt: skip
    current(page)
    drop(page, "new.csv", "Year,Smolts\n2025,5\n", onto="#results")
    page.locator("#message.error").get_by_text("Returns").wait_for()
    page.click("#home")
    drop(page, "new.tsv", (COUNTS + "2025,490\n").replace(",", "\t"), onto="#specs li:has-text('weir.toml')")  # fmt: skip
    page.locator("#update").get_by_role("button", name="Update").click()
    page.locator("#results.full").get_by_text("2025 added").wait_for()
    assert data.read_text() == COUNTS
    assert tomli.loads((server.folder / "weir.toml").read_text())["data"]["d"]["path"] == "new.tsv"


def test_the_page_speaks_french_to_a_french_browser(browser, server):
    with tab_of(browser, server, locale="fr-CA") as page:
        assert "Les chances de rétablissement du sud" in page.inner_text("#shipped")
        drop(page, "Ouest.csv", "Année;Retours\n2023;400\n2024;370\n")
        page.get_by_label("Exigence de conservation").fill("400")
        page.get_by_role("button", name="Créer").click()
        assert "En 2024" in current(page)
        assert "Calcul complet" in page.inner_text("#status")
        page.select_option("#language", "en")
        page.locator("#results.full").get_by_text("In 2024").wait_for()
        assert page.inner_text("#save-as") == "Save as"


def test_what_if_leads_with_a_managers_numbers_even_if_they_are_inherited(page, server):
    opened(page, server, "heir.toml", 'extends = "du4"\nrun.replicates = 100\nremove = ["analyses.spawners"]\n')  # fmt: skip
    before = current(page)
    leading = page.inner_text("#fields")
    for title in (
        "Small spawners, rate, current angling",
        "Threshold",
        "Final year",
        "Marine survival",
    ):
        assert title in leading
    assert "Habitat" not in leading
    page.get_by_label("threshold 2").fill("25000")
    assert "the recovery target (25,000)" in current(page)
    page.get_by_label("final year", exact=True).fill("2030")
    assert "in 2030" in current(page)
    assert page.inner_text("#problems") == ""
    page.get_by_label("final year", exact=True).fill("2025")
    page.get_by_label("marine survival 1", exact=True).fill("2,5 %")
    current(page)
    assert ("0.025" in text_in(page), "[time]" in text_in(page)) == (True, False)
    page.click("#reset")
    assert current(page).split("\n")[0] == before.split("\n")[0]
    assert "2030" not in text_in(page)


def planned(path):
    plan = make_plan(str(path), REGISTRY, {}, {})
    fields = fields_of(plan, path.read_text("utf-8"), plain_wording(REGISTRY, "en"))
    return {field["name"]: field for field in fields}


@pytest.mark.parametrize("name", ["du4", "gulf", "hatchery_programme", "projection"])
@pytest.mark.parametrize("is_inherited", [False, True])
def test_a_field_changes_its_own_number_and_no_other(project, command, name, is_inherited):
    if name == "projection":
        Path("c.csv").write_text("Year,Returns,Smolts\n" + "".join(f"{y},{y % 7 + 90},{y % 5 * 99 + 3000}\n" for y in range(2001, 2021)))  # fmt: skip
        command("new", "projection", name, "--data", "c.csv", "--yes", "--answer", "requirement=80")
    else:
        command("new", "--from", ROOT / "specs" / f"{name}.toml", name)
    path = Path(name, f"{name}.toml")
    if is_inherited:
        (path := Path("heir.toml")).write_text(f'extends = "{name}/{name}.toml"\n')
    before = planned(path)
    chosen = [f for f in before.values() if f["item"] is None and isinstance(f["value"], float)][
        ::2
    ]
    changes = [field | {"value": field["value"] * (1 - 1e-12)} for field in chosen]
    path.write_text(with_changes(path, path.read_text("utf-8"), changes, REGISTRY), "utf-8")
    expected = {n: f["value"] for n, f in before.items()} | {f["name"]: f["value"] for f in changes}
    assert len(changes) > 1
    assert {n: field["value"] for n, field in planned(path).items()} == expected
    if name == "projection":
        leading = [each for each, field in before.items() if field["leads"]]
        assert leading[3:7] == ["harvest[4]", "requirement", "time.ahead", "survival_ahead"]
        assert "smolt_count.sd" in before
