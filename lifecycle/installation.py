"""The command that adds something to this installation, whichever way it was made."""

import importlib.metadata
import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

import tomli

from lifecycle.errors import ForTerminal

DISTRIBUTION = "lifecycle-framework"

EXTRAS = {
    "bayes": ("arviz", "casadi", "llvmlite", "nutpie"),
    "cluster": ("distributed",),
    "sensitivity": ("SALib",),
}
"""The modules that each extra brings."""


def extra_with(module: str) -> str | None:
    """Name the extra that brings a module, if one does."""
    package = module.partition(".")[0]
    return next((extra for extra, packages in EXTRAS.items() if package in packages), None)


def missing_extra(extra: str) -> str:
    """Say that an extra is needed, and how to get it."""
    command = _install_command(extras=[extra], others=[])
    lack = f'this needs the extra "{extra}".'
    for_page = f"{lack} The manual's page on installing says how to add it."
    return ForTerminal(f"{lack} {_where()}: {command}", for_page)


def plugin_commands(folder: Path) -> list[str]:
    """Give the steps that install a plugin from its folder, and run its tests."""
    folder = folder.resolve()
    install = _install_command(extras=[], others=[_editable(folder), '"pytest"'])
    if _requirements_of_uv_tool() and not _origin(DISTRIBUTION):
        install = f"{_where()}: {install}"
    return [install, f'{_python()} -m pytest "{folder}"']


def _install_command(extras: Sequence[str], others: Sequence[str]) -> str:
    if requirements := _requirements_of_uv_tool():
        return _reinstall_tool(requirements, extras, others)
    if extras:
        others = [_requirement(DISTRIBUTION, extras), *others]
    installer = importlib.metadata.distribution(DISTRIBUTION).read_text("INSTALLER") or ""
    if installer.strip() == "uv":  # whose environments have no pip
        return " ".join(["uv pip install --python", _python(), *others])
    return " ".join([_python(), "-m pip install", *others])


def _requirements_of_uv_tool() -> list[Mapping[str, Any]]:
    """Give what `uv tool install` was asked for, the tool first. Other installations give none."""
    try:
        receipt = tomli.loads(Path(sys.prefix, "uv-receipt.toml").read_text("utf-8"))
        return list(receipt["tool"]["requirements"])
    except (OSError, ValueError, KeyError):
        return []


def _reinstall_tool(
    requirements: Sequence[Mapping[str, Any]], extras: Sequence[str], others: Sequence[str]
) -> str:
    """uv removes whatever the new command leaves out, so this repeats all that is there."""
    stated = []
    for requirement in requirements:
        name, wanted = requirement["name"], requirement.get("extras", [])
        if name == DISTRIBUTION:
            wanted = sorted({*wanted, *extras})
        stated.append(_requirement(name, wanted, requirement.get("specifier", "")))
    tool, *companions = dict.fromkeys([*stated, *others])
    words = [f"uv tool install --python {sys.version_info.major}.{sys.version_info.minor}", tool]
    for companion in companions:
        if companion.startswith("--editable "):
            words.append(companion.replace("--editable", "--with-editable", 1))
        else:
            words.append(f"--with {companion}")
    return " ".join(words)


def _requirement(name: str, extras: Sequence[str], specifier: str = "") -> str:
    """Name an installed package as an installer's argument, from the source that it came from."""
    brackets = f"[{','.join(extras)}]" if extras else ""
    origin = _origin(name)
    if not origin:
        # This project is on no index, where its name could be a stranger's.
        return f'".{brackets}"' if name == DISTRIBUTION else f'"{name}{brackets}{specifier}"'
    if "vcs_info" not in origin and (path := _local_path(origin["url"])):
        is_editable = origin.get("dir_info", {}).get("editable")
        return _editable(path, brackets) if is_editable else f'"{path}{brackets}"'
    url = origin["url"]
    if repository := origin.get("vcs_info"):
        url = url.replace("file:///", "file://localhost/")  # the pip of Python 3.11 needs a host
        url = f"{repository['vcs']}+{url}@{repository['commit_id']}"
    if "subdirectory" in origin:
        url += f"#subdirectory={origin['subdirectory']}"
    return f'"{name}{brackets} @ {url}"'


def _origin(name: str) -> dict[str, Any]:
    """Give where a package was installed from (PEP 610), unless that is unknown or gone."""
    try:
        recorded = importlib.metadata.distribution(name).read_text("direct_url.json")
    except importlib.metadata.PackageNotFoundError:
        return {}
    origin: dict[str, Any] = json.loads(recorded or "{}")
    path = _local_path(origin.get("url", ""))
    return {} if path and not path.exists() else origin


def _local_path(url: str) -> Path | None:
    from urllib.request import url2pathname  # which brings in an HTTP client

    parts = urlparse(url)
    if parts.scheme != "file":
        return None
    host = "" if parts.netloc in ("", "localhost") else f"//{parts.netloc}"
    return Path(url2pathname(host + parts.path))


def _where() -> str:
    return "Run" if _origin(DISTRIBUTION) else "In a copy of lifecycle's repository, run"


def _editable(folder: Path, brackets: str = "") -> str:
    return f'--editable "{folder}{brackets}"'


def _python() -> str:
    return f'"{sys.executable}"' if " " in sys.executable else sys.executable
