"""A result of any release, made ready to be put into words."""

import functools
from pathlib import Path
from typing import Any

import attrs
import xarray as xr

from lifecycle.errors import Place, fault, listing
from lifecycle.plugin.registry import Registry
from lifecycle.plugin.wording import Wording
from lifecycle.results import format1
from lifecycle.results.catalogue import Catalogue
from lifecycle.results.messages import Message
from lifecycle.results.record import Record, as_tuple

_OWN = Path(__file__).parents[1] / "translations"
_TERMS = {
    "mc_se": Message("simulation error"),
    "se": Message("standard error"),
    "difference_se": Message("standard error of the difference"),
    "aic": Message("AIC"),
    "ess": Message("effective draws"),
    "r_hat": Message("R-hat"),
    "ok": Message("sound"),
    "at_limit": Message("at its limit"),
    "stage_observed": Message("observed"),
    "spec": Message("model"),
    "statistic.mean": Message("mean"),
    "statistic.sd": Message("SD"),
    "statistic.least": Message("least"),
    "statistic.greatest": Message("greatest"),
    "statistic.trend": Message("trend"),
    "statistic.autocorrelation": Message("autocorrelation"),
    "crps": Message("CRPS"),
    "pareto_k": Message("Pareto k"),
    "mohns_rho": Message("Mohn's rho"),
    "mean_p": Message("P-value of the mean"),
    "sd_p": Message("P-value of the SD"),
    "trend_p": Message("P-value of the trend"),
    "autocorrelation_p": Message("P-value of the autocorrelation"),
    "normality_p": Message("P-value of normality"),
}


@attrs.frozen
class Reading:
    """A result in today's format, with its record and the words of one language."""

    result: xr.DataTree
    record: Record
    registry: Registry
    words: Wording

    @classmethod
    def of(cls, result: xr.DataTree, registry: Registry, language: str = "en") -> "Reading":
        result = format1.upgraded(result, registry.declare_roles)
        record = Record.of(result.attrs)
        return cls(result, record, registry, wording_of(record, registry, language))

    @functools.cached_property
    def tables(self) -> dict[str, xr.DataTree]:
        return dict(self.result["analyses"].children)

    @property
    def is_random(self) -> bool:
        return any("replicates" in table.attrs for table in self.tables.values())


def _catalogue_files(registry: Registry) -> list[Path]:
    return [file for folder in (_OWN, *registry.translations) for file in folder.glob("*.po")]


def languages_of(registry: Registry) -> set[str]:
    return {"en", *(file.stem for file in _catalogue_files(registry))}


def catalogue_of(language: str, registry: Registry, stated: dict[str, str]) -> Catalogue:
    files = _catalogue_files(registry)
    if language not in (known := languages_of(registry)):
        message = f'there is no "{language}". Choose from: {listing(sorted(known))}.'
        raise fault(Place("--language"), message)
    return Catalogue.of(language, [file for file in files if file.stem == language], stated)


def plain_wording(registry: Registry, language: str) -> Wording:
    """Give the words of a language where there is no spec."""
    return Wording(language=language, catalogue=catalogue_of(language, registry, {}))


def wording_of(record: Record, registry: Registry, language: str) -> Wording:
    report, titles, stated = dict[str, Any](), dict[str, Any](), dict[str, str]()
    inner: dict[str, str] = {}
    for run in reversed(record.runs):  # so that the first side of a comparison has the last word
        report |= run.report
        for part in run.parts.values():
            stated |= part.get("translations", {}).get(language, {})
            own = part.get("titles", {})
            titles |= {name: own[name] for name in part.get("dimensions", ()) if name in own}
        inner |= {item["name"]: item["title"] for item in run.inner_items}
        titles |= run.spec.get("titles", {})
        stated |= run.spec.get("translations", {}).get(language, {})
    return Wording(
        language=language,
        catalogue=catalogue_of(language, registry, stated),
        choices=report.get("choices", ""),
        reference=report.get("reference", {}),
        titles=titles,
        inner_titles=inner,
        terms=_TERMS | registry.titles,
        percent=as_tuple(report.get("percent")),
        values=record.runs[0].numbers,
        units=record.runs[0].units,
        analyses=record.runs[0].spec.get("analyses", {}).keys(),
        names={name for run in record.runs for name in run.names},
        dimensions={name for run in record.runs for name in run.dimensions},
        scenarios={name for run in record.runs for name in run.spec.get("scenarios", {})},
    )
