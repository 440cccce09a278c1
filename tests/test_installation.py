"""The built distribution, which an editable install would not show to be incomplete."""

import csv
import os
import shutil
import subprocess
import sys
import venv
import zipfile

import pytest

from support import ROOT

SOURCES = {"lifecycle": "lifecycle", "plugins": "", "specs": "lifecycle_specs"}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    copy = tmp_path_factory.mktemp("source")
    for folder in SOURCES:
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel"], cwd=copy, check=True, capture_output=True
    )
    return next((copy / "dist").glob("*.whl"))


def test_the_wheel_holds_every_source_file(wheel):
    expected = {
        f"{target}/{path.relative_to(ROOT / folder).as_posix()}".lstrip("/")
        for folder, target in SOURCES.items()
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and not {"__pycache__", "editor"} & set(path.parts)  # editor: a recipe
    }
    assert expected - set(zipfile.ZipFile(wheel).namelist()) == set()


def test_a_generated_plugin_installs_runs_and_compares_in_a_clean_environment(wheel, tmp_path):
    venv.create(tmp_path / "venv", with_pip=True)
    python = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin") / "python"

    def run(*arguments):
        done = subprocess.run(
            [python, "-m", *arguments], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run("pip", "install", "--quiet", "--no-compile", wheel, "pytest")
    assert "30,852" in run("lifecycle", "run", "du4")
    run("lifecycle", "new", "plugin", "hockey")
    run("pip", "install", "--quiet", "./hockey")
    assert "3 passed" in run("pytest", "hockey")
    assert "adults: " in run("lifecycle", "run", "hockey_example")
    (tmp_path / "curved.toml").write_text(
        'extends = "hockey_example"\nstages.young = { use = "beverton_holt", stock = "adults", alpha = 3, capacity = 1000 }'
    )
    rows = list(
        csv.DictReader(
            run(
                "lifecycle", "compare", "hockey_example", "curved.toml", "--format", "csv"
            ).splitlines()
        )
    )
    # With the same slope and ceiling, the Beverton-Holt curve lies below the hockey stick.
    assert [float(row["difference"]) < 0 for row in rows] == [False] * 20 + [True] * 20
