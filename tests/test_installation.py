"""The built package, installed as the manual says: on the newest Python, with the newest libraries.

Every warning is an error there, and nothing but our own warnings may reach standard error.
"""

import csv
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import urllib.request
import zipfile
from pathlib import Path

import attrs
import pytest
import uv

from support import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("installation")]

SOURCES = {"lifecycle": "lifecycle", "plugins": "", "specs": "lifecycle_specs"}
MANUAL = (ROOT / "docs/tutorials/install.md").read_text("utf-8")
INSTALL, NEWEST = re.search(r"^uv tool install --python (\S+) .*", MANUAL, re.MULTILINE).group(0, 1)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    copy = tmp_path_factory.mktemp("a copy")
    for folder in SOURCES:
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    return copy


def test_the_wheel_holds_every_source_file(source, tmp_path):
    build = ["build", "--wheel", "--python", sys.executable, "--out-dir", tmp_path]
    subprocess.run([uv.find_uv_bin(), *build], cwd=source, check=True, capture_output=True)
    expected = {
        f"{target}/{path.relative_to(ROOT / folder).as_posix()}".lstrip("/")
        for folder, target in SOURCES.items()
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and not {"__pycache__", "editor"} & set(path.parts)  # editor: a recipe
    }
    assert expected - set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist()) == set()


@attrs.frozen
class Terminal:
    """A user's terminal, with its own folder of uv tools."""

    folder: Path
    environment: dict

    def start(self, line, cwd=None):
        program, *arguments = shlex.split(line.replace("\\", "/"))
        # Installers run setuptools, whose warnings are not ours.
        strict = {"PYTHONWARNINGS": "error"} if program == "lifecycle" else {}
        return subprocess.Popen(
            [shutil.which(program, path=self.environment["PATH"]), *arguments],
            cwd=cwd or self.folder,
            env=self.environment | strict,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
        )

    def run(self, line, code=0, cwd=None):
        with self.start(line, cwd) as process:
            printed, said = process.communicate(timeout=600)
        assert process.returncode == code, printed + said
        if line.startswith("lifecycle") and not code:
            assert said == ""
        return said if code else printed


@pytest.fixture(scope="module")
def terminal(source, tmp_path_factory):
    found = subprocess.run([uv.find_uv_bin(), "python", "find", NEWEST], capture_output=True)
    if found.returncode:
        (pytest.fail if os.getenv("CI") else pytest.skip)(f"Python {NEWEST} is not installed")
    home = tmp_path_factory.mktemp("home")
    path = [home / "bin", Path(uv.find_uv_bin()).parent, os.environ["PATH"]]
    environment = os.environ | {
        "PATH": os.pathsep.join(map(str, path)),
        "UV_TOOL_DIR": str(home / "tools"),
        "UV_TOOL_BIN_DIR": str(home / "bin"),
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",  # as Jupyter leaves it
        "PYTHONDONTWRITEBYTECODE": "",
    }
    (folder := home / "work").mkdir()
    (terminal := Terminal(folder, environment)).run(INSTALL, cwd=source)
    return terminal


def test_the_readmes_example_runs(terminal):
    readme = (ROOT / "README.md").read_text("utf-8")
    example = re.search(r"```toml file=brook.toml\n(.*?)```", readme, re.DOTALL)[1]
    (terminal.folder / "brook.toml").write_text(example, "utf-8")
    terminal.run("lifecycle run brook.toml --out brook_results")
    assert (terminal.folder / "brook_results/spawners.png").exists()


def test_du4_runs_saves_and_repeats(terminal):
    assert "30,852" in terminal.run("lifecycle run du4 --out du4_results --docx --xlsx")
    assert (terminal.folder / "du4_results/viability.svg").exists()
    assert "Numbers: match exactly" in terminal.run("lifecycle run du4_results")


def test_a_released_result_opens(terminal):
    assert "Numbers: match" in terminal.run(f'lifecycle run "{ROOT}/tests/output/format_1"')


def test_a_bayesian_fit_recovers_the_truth(terminal):
    terminal.run("lifecycle run simulated_life_cycle --set analyses.fit.method=bayes --out fitted")
    with open(terminal.folder / "fitted/fit.csv", encoding="utf-8-sig") as file:
        rows = {row["parameter"]: row for row in csv.DictReader(file)}
    assert {row["status"] for row in rows.values()} == {"ok"}
    assert float(rows["capacity"]["lower"]) < 9000 < float(rows["capacity"]["upper"])


def test_a_weaker_prior_gives_way_to_the_data(terminal):
    # The newer ArviZ takes its weights with the other sign. Precisions are 4 and 1, then 2 and 1.
    (terminal.folder / "prior.toml").write_text("""
        data.d = { index = ["year"], rows = [["year", "y"], [2001, 1]] }
        parameters.a = { use = "normal", sd = 0.5, once = true }
        stages.seen = { use = "normal", mean = "a", sd = 1 }
        analyses.fit = { use = "fit", method = "bayes", estimate = ["a"], observe.seen = "d.y" }
        analyses.prior = { use = "prior_sensitivity", given = "fit", of = "a" }
    """)
    terminal.run("lifecycle run prior.toml --table prior --out prior")
    with open(terminal.folder / "prior/prior.csv", encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert float(row["shift"]) == pytest.approx(1 / 3 - 1 / 5, abs=0.04)


def test_the_page_runs_a_spec(terminal):
    with terminal.start("lifecycle open --no-browser") as server:
        try:
            address = server.stdout.readline().split()[1]
            site, _, token = address.partition("?token=")
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

            def post(route, body):
                sent = json.dumps(body).encode()
                request = urllib.request.Request(f"{site}api/{route}", sent, {"x-token": token})
                with opener.open(request, timeout=60) as answer:
                    return json.load(answer)

            with opener.open(address, timeout=60) as page:
                assert b"page.js" in page.read()
            spec = post("copy", {"spec": "songbird", "name": "birds"})
            asked = {"path": spec["path"], "text": spec["text"], "pinned": False, "replaces": ""}
            job, kinds = post("run", asked), []
            while not {"done", "failed"} & set(kinds):
                kinds += [event["kind"] for event in post("news", job)["events"]]
        finally:
            server.terminate()
        assert server.stderr.read() == ""
    assert {"numbers", "figures", "done"} <= set(kinds)


def test_the_printed_commands_add_a_plugin_and_an_extra_and_lose_nothing(terminal):
    steps = terminal.run("lifecycle new plugin hockey").partition("Next:\n")[2].splitlines()
    assert "5 passed" in [terminal.run(step) for step in steps][-1]

    sobol = "--table sensitivity --set analyses.sensitivity.method=sobol --replicates 10"
    sobol = f"lifecycle run du4_what_it_takes {sobol} --set analyses.sensitivity.samples=64"
    command = terminal.run(sobol, code=2).partition("Run: ")[2]
    assert command.startswith("uv tool install")
    terminal.run(command)
    terminal.run(sobol)

    terminal.run("lifecycle run simulated_life_cycle --table fit")  # which needs the first extra
    (terminal.folder / "curved.toml").write_text(
        'extends = "hockey_example"\nstages.young = { use = "beverton_holt", stock = "adults", alpha = 3, capacity = 1000, noise = { use = "lognormal", sd = 0.2, stream = "stages.young.recruits" } }'
    )
    terminal.run("lifecycle compare hockey_example curved.toml --out compared")
    with open(terminal.folder / "compared/adults.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    # With the same slope and ceiling, the Beverton-Holt curve lies below the hockey stick.
    assert [float(row["difference"]) < 0 for row in rows] == [False] * 20 + [True] * 20


def test_a_new_plugin_s_part_finding_and_french_survive_a_plain_installation(project, command):
    command("new", "plugin", "eel")
    install = [
        "pip",
        "install",
        "--python",
        sys.executable,
        "--no-deps",
        "--target",
        "site",
        "./eel",
    ]
    subprocess.run([uv.find_uv_bin(), *install], check=True, capture_output=True)
    shutil.rmtree("eel")
    run = [
        sys.executable,
        "-m",
        "lifecycle",
        "run",
        "eel_example",
        "--language",
        "fr",
        "--out",
        "out",
    ]
    found = subprocess.run(
        run, env=os.environ | {"PYTHONPATH": "site"}, capture_output=True, encoding="utf-8"
    )
    assert (found.returncode, found.stderr) == (0, "")
    assert "Le point bas" in found.stdout
    report = Path("out/report.html").read_text("utf-8")
    assert "Recrues, avec de bonnes et de mauvaises années" in report
    assert "erreurs sont parfois grandes" in report
