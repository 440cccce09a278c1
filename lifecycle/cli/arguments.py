"""Reading `--set` and `--only`."""

import re
from pathlib import Path
from typing import Any

import tomli

from lifecycle.engine.running.settings import Settings
from lifecycle.errors import Place, Problems
from lifecycle.plugin.registry import load_registry

_PAIR = re.compile(r"""((?:"[^"]*"|'[^']*'|[^="])+)=(.+)""", re.DOTALL)


def read_settings(
    changes: list[str] | None,
    only: list[str] | None,
    plugins: list[Path] | None,
    seed: int | None = None,
    replicates: int | None = None,
    workers: int | None = None,
    cluster: str | None = None,
) -> Settings:
    """Gather the options that commands share."""
    problems = Problems()
    overrides: dict[str, Any] = {}
    for key, text in _pairs(changes, "--set", "parameters.habitat=150000", problems):
        if key in overrides:
            problems.add(Place("--set", None, key), "this key is set twice.")
        overrides[key] = _toml_value(text, Place("--set", None, key), problems)
    labels: dict[str, list[str]] = {}
    for name, label in _pairs(only, "--only", "angling=none", problems):
        labels.setdefault(name, []).append(label.strip("\"'"))
    problems.raise_any()
    return Settings(
        replicates=replicates,
        seed=seed,
        workers=workers,
        cluster=cluster,
        overrides=overrides,
        only=labels,
        registry=load_registry(plugins or []),
    )


def read_labels(texts: list[str] | None) -> dict[str, str]:
    """Read `--at`."""
    problems = Problems()
    labels: dict[str, str] = {}
    for name, label in _pairs(texts, "--at", "angling=none", problems):
        if labels.setdefault(name, label) != label:
            problems.add(Place("--at"), f"give one label of {name}, or none to see them all.")
    problems.raise_any()
    return labels


def read_answers(texts: list[str] | None) -> dict[str, str]:
    """Read `--answer`."""
    problems = Problems()
    answers = dict(_pairs(texts, "--answer", "requirement=2475", problems))
    problems.raise_any()
    return answers


def _pairs(
    texts: list[str] | None, option: str, example: str, problems: Problems
) -> list[tuple[str, str]]:
    pairs = []
    for text in texts or ():
        if match := _PAIR.fullmatch(text):
            pairs.append((match[1].strip(), match[2].strip()))
        else:
            problems.add(Place(option), f'"{text}" is not of the form {option} {example}.')
    return pairs


def _toml_value(text: str, place: Place, problems: Problems) -> Any:
    try:
        ((_, value),) = tomli.loads(f"value = {text}").items()
    except (ValueError, RecursionError):
        if text.startswith(("[", "{")):
            problems.add(place, f"{text[:80]} is not a TOML value. Text inside it goes in quotes.")
        return text  # the shell has taken the quotes off an expression or a name
    return value
