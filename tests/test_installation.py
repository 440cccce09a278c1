"""The built distribution, which an editable install would not show to be incomplete."""

import shutil
import subprocess
import sys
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
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert expected - set(zipfile.ZipFile(wheel).namelist()) == set()
