"""A result says which code made it."""

import importlib.metadata
import json
import re
import shutil
import subprocess
import sys

import pytest
import tomli

import lifecycle as lc
from support import ROOT

PROJECT = tomli.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
ONE_TABLE = 'analyses.t = { use = "table", columns = { x = 1 } }'

# A new dependency must be recorded with each result, or be named here.
MOVE_NO_NUMBER = {
    *("attrs", "pluggy", "tomli-w", "tomlkit"),
    *("h5netcdf", "h5py"),  # which store numbers bit for bit
    *("babel", "jinja2", "matplotlib", "openpyxl", "python-docx", "rich"),  # which only write
    *("starlette", "typer", "uvicorn"),
    "distributed",  # whose results are tested to be those of one machine
}


def test_the_version_is_one_everywhere_and_has_its_upgrade_notes(command):
    version = PROJECT["version"]
    assert lc.__version__ == version
    assert command("--version").stdout == f"lifecycle {version}\n"
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\n## To {version}\n" in (ROOT / "docs/upgrading.md").read_text("utf-8")


def test_every_dependency_is_recorded_or_known_to_move_no_number(project):
    extras = [lines for extra, lines in PROJECT["optional-dependencies"].items() if extra != "dev"]
    names = {re.match(r"[\w-]+", line)[0] for lines in (PROJECT["dependencies"], *extras) for line in lines}  # fmt: skip
    versions = json.loads(project.run(ONE_TABLE).attrs["versions"])
    for name in names - MOVE_NO_NUMBER:
        assert versions[name] == importlib.metadata.version(name)


def test_the_libraries_of_someones_plugin_are_recorded(project, monkeypatch):
    project.write("Name: eel\nVersion: 3\nRequires-Dist: Babel>=2", "site/eel-3.dist-info/METADATA")
    project.write("[lifecycle]\neel = eel_stages", "site/eel-3.dist-info/entry_points.txt")
    source = "import lifecycle\n@lifecycle.hookimpl\ndef lifecycle_stages(): return {}"
    project.write(source, "site/eel_stages.py")
    monkeypatch.syspath_prepend(project.folder / "site")
    versions = json.loads(project.run(ONE_TABLE).attrs["versions"])
    assert (versions["eel"], versions["Babel"]) == ("3", importlib.metadata.version("babel"))


def test_a_result_of_an_earlier_release_that_differs_points_to_the_upgrade_notes(project, command):
    saved = lc.load(ROOT / "tests/output/format_1")
    saved["stages"].dataset = saved["stages"].to_dataset() + 1
    saved.to_netcdf("earlier.nc", engine="h5netcdf")
    shutil.copy(ROOT / "tests/output/format_1/counts.csv", ".")
    printed = command("run", "earlier.nc", code=1).stdout
    assert f"Versions: changed, lifecycle-framework 0.1.0 -> {lc.__version__}" in printed
    assert '"Upgrading"' in printed


def test_a_library_that_has_come_since_is_named(project, command):
    result = project.run(ONE_TABLE)
    versions = json.loads(result.attrs["versions"])
    casadi = versions.pop("casadi")
    result.attrs["versions"] = json.dumps(versions)
    result.to_netcdf("earlier.nc", engine="h5netcdf")
    assert f"changed, casadi not used -> {casadi}." in command("run", "earlier.nc").stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "verdict"),
    [(b"\n", b"\r\n", "match."), (b"LAG = 1_000", b"LAG = 1_001", "changed, lifecycle source")],
)
def test_other_code_under_the_same_version_is_told_apart(project, old, new, verdict):
    project.run(ONE_TABLE).to_netcdf("earlier.nc", engine="h5netcdf")
    file = shutil.copytree(ROOT / "lifecycle", project.folder / "lifecycle") / "limits.py"
    file.write_bytes(file.read_bytes().replace(old, new))
    again = [sys.executable, "-m", "lifecycle", "run", "earlier.nc"]
    assert f"Versions: {verdict}" in subprocess.run(again, capture_output=True, text=True).stdout
