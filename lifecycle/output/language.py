"""The wording of one result's report."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli
import xarray as xr

from lifecycle.errors import Place, fault, listing
from lifecycle.plugin.registry import Registry
from lifecycle.plugin.translating import Catalogue
from lifecycle.plugin.wording import Wording

_OWN = Path(__file__).parent / "translations"
_TITLES = {
    "mc_se": "simulation error",
    "se": "standard error",
    "difference_se": "standard error of the difference",
    "aic": "AIC",
    "ess": "effective draws",
    "r_hat": "R-hat",
    "ok": "sound",
    "at_limit": "at its limit",
    "stage_observed": "observed",
    "spec": "model",
}


def check_language(language: str, registry: Registry) -> None:
    known = {
        "en",
        *(file.stem for own in (_OWN, *registry.translations) for file in own.glob("*.po")),
    }
    if language not in known:
        raise fault(
            Place("--language"), f'there is no "{language}". Choose from: {listing(sorted(known))}.'
        )


def records_of(result: xr.DataTree) -> list[tuple[str, Mapping[str, Any]]]:
    """Give how each side of a comparison was made, or how the one run was."""
    return json.loads(result.attrs.get("compared", "[]")) or [("", result.attrs)]


def wording_of(result: xr.DataTree, registry: Registry, language: str = "en") -> Wording:
    check_language(language, registry)
    specs = [tomli.loads(record.get("spec", "")) for _, record in records_of(result)]
    report = specs[-1].get("report", {}) | specs[0].get("report", {})
    titles, own = dict[str, Any](), dict[str, str]()
    for spec in reversed(specs):
        titles |= spec.get("titles", {})
        own |= spec.get("translations", {}).get(language, {})
    stated = {
        n: v.get("value") if isinstance(v, dict) else v
        for n, v in specs[0].get("parameters", {}).items()
    }
    files = (folder / f"{language}.po" for folder in (_OWN, *registry.translations))
    percent = report.get("percent", [])
    return Wording(
        language=language,
        choices=report.get("choices", ""),
        reference=report.get("reference", {}),
        titles=_TITLES | registry.titles | titles,
        percent=[percent] if isinstance(percent, str) else percent,
        values={name: value for name, value in stated.items() if isinstance(value, int | float)},
        catalogue=Catalogue([file for file in files if file.is_file()], own),
    )
