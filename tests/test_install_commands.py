"""The command that a message gives suits the way that lifecycle was installed."""

import importlib.metadata
import json
import re
import sys

import pytest
import tomli

from lifecycle.installation import EXTRAS, missing_extra, plugin_commands
from support import ROOT

PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
GIT = {"url": "https://example.org/lifecycle", "vcs_info": {"vcs": "git", "commit_id": "abc123"}}


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """Lay out the records that an installer leaves."""
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setattr(sys, "executable", "/my tools/python")
    monkeypatch.setattr(
        importlib.metadata,
        "distribution",
        lambda name: importlib.metadata.Distribution.at(tmp_path / name),
    )

    def record(installer, origin, name="lifecycle-framework"):
        (folder := tmp_path / name).mkdir()
        (folder / "INSTALLER").write_text(f"{installer}\n")
        if origin:
            (folder / "direct_url.json").write_text(json.dumps(origin))

    return record


def test_pip_is_that_of_this_python_and_keeps_the_commit(installed):
    installed("pip", GIT)
    assert missing_extra("bayes").endswith(
        'Run: "/my tools/python" -m pip install '
        '"lifecycle-framework[bayes] @ git+https://example.org/lifecycle@abc123"'
    )


@pytest.mark.parametrize("host", ["", "localhost"])
def test_a_repository_on_this_machine_is_given_a_host(installed, tmp_path, host):
    path = tmp_path.as_uri().removeprefix("file://")
    installed("pip", GIT | {"url": f"file://{host}{path}"})
    assert missing_extra("bayes").endswith(f'@ git+file://localhost{path}@abc123"')


def test_an_environment_of_uvs_has_no_pip_and_stays_editable(installed, tmp_path):
    installed("uv", {"url": tmp_path.as_uri(), "dir_info": {"editable": True}})
    assert missing_extra("cluster").endswith(
        f'Run: uv pip install --python "/my tools/python" --editable "{tmp_path}[cluster]"'
    )


@pytest.mark.parametrize("origin", [None, {"url": "file:///deleted/download", "dir_info": {}}])
def test_with_no_source_the_name_is_never_looked_up_on_an_index(installed, origin):
    installed("pip", origin)
    assert missing_extra("bayes").endswith(
        'repository, run: "/my tools/python" -m pip install ".[bayes]"'
    )


def test_a_uv_tool_keeps_its_python_its_extras_and_its_plugins(installed, tmp_path):
    installed("uv", GIT)
    installed("uv", {"url": tmp_path.as_uri(), "dir_info": {"editable": True}}, "lifecycle-eel")
    (tmp_path / "uv-receipt.toml").write_text("""
        [tool]
        requirements = [
            { name = "lifecycle-framework", extras = ["bayes"], git = "https://example.org/lifecycle" },
            { name = "lifecycle-eel", editable = "elsewhere" },
            { name = "jupyterlab", specifier = ">=4" },
            { name = "pytest" },
        ]
    """)
    command = (
        f"uv tool install --python {PYTHON} "
        '"lifecycle-framework[{}] @ git+https://example.org/lifecycle@abc123" '
        f'--with-editable "{tmp_path}" --with "jupyterlab>=4" --with "pytest"'
    )
    assert missing_extra("cluster").endswith(command.format("bayes,cluster"))
    assert plugin_commands(tmp_path) == [
        command.format("bayes"),
        f'"/my tools/python" -m pytest "{tmp_path}"',
    ]


def test_a_uv_tool_whose_download_is_gone_says_where_to_add_a_plugin(installed, tmp_path):
    installed("uv", {"url": "file:///deleted/download", "dir_info": {}})
    receipt = 'tool.requirements = [{ name = "lifecycle-framework" }]'
    (tmp_path / "uv-receipt.toml").write_text(receipt)
    assert plugin_commands(tmp_path)[0].startswith("In a copy of lifecycle's repository, run: uv")


SOBOL = "du4_what_it_takes --table sensitivity --set analyses.sensitivity.method=sobol"


@pytest.mark.parametrize(
    ("extra", "arguments"),
    [
        ("bayes", "simulated_life_cycle"),
        ("bayes", "simulated_rivers"),
        ("sensitivity", f"{SOBOL} --replicates 10"),
        ("cluster", "songbird --cluster local"),
    ],
)
def test_a_run_that_lacks_an_extra_ends_with_its_command(monkeypatch, command, extra, arguments):
    for name in [*EXTRAS[extra], *sys.modules]:
        if name.partition(".")[0] in EXTRAS[extra]:
            monkeypatch.setitem(sys.modules, name, None)
    said = command("run", *arguments.split(), code=2).stderr
    assert said.endswith(f'[{extra}]"\n')
    assert f'needs the extra "{extra}"' in said


def test_the_extras_are_those_of_the_package():
    extras = tomli.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    del extras["dev"]
    names = {
        extra: tuple({re.match(r"\w+", line)[0]: None for line in lines})
        for extra, lines in extras.items()
    }
    assert names == EXTRAS
