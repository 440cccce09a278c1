"""The sentences that a fit and its checks come to."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from lifecycle.plugin.wording import Wording
from lifecycle.results.messages import Message, sentences

_DECISIVE = 2  # in AIC
_NOT_PROJECTED = ["not_identified", "out_of_range", "no_convergence"]
_TOO_FEW = 0.4  # by which the share inside falls short; errors of years in a row go together
_RECENT = 5  # data, whose mean is the forecast that a model should beat
_ALIKE = 1e-6  # a gap in AIC that is only the search's rounding


def find_fit(analysis: xr.DataTree, words: Wording) -> Iterator[str]:
    """Rank the structures, if there are several that were fitted to the same data."""
    table = analysis.to_dataset()
    if "aic" not in table or not analysis.attrs["same_data"]:
        return
    failed = table["status"].isin(_NOT_PROJECTED)
    aic = table["aic"].where(~failed.any([n for n in failed.dims if n not in table["aic"].dims]))
    for name in aic.dims:  # a scenario that changes no fit is no structure
        if (
            not (abs(aic - (first := aic.isel({name: 0}, drop=True))) > _ALIKE).any()
            and aic.notnull().all()
        ):
            aic = first
    if aic.count() < 2:
        return
    cases = (aic[index] for index in np.ndindex(aic.shape))
    ranked = sorted(
        (float(one), words.case({name: one[name].item() for name in aic.dims}))
        for one in cases
        if one.notnull()
    )
    (least, best), (second, _) = ranked[:2]
    told = {
        "case": best,
        "lead": words.cell(
            xr.DataArray(second - least, attrs={"decimals": 1}), beside=[_DECISIVE + _ALIKE]
        ),
    }
    if second - least > _DECISIVE and not _lead_survives(analysis, aic):
        yield Message(
            "The data cannot choose between the structures: {case} leads by {lead} in AIC, but not "
            "once the error of the likelihood's approximation is allowed for.",
            **told,
        )
    elif second - least > _DECISIVE:
        yield Message("The data favour {case}, by {lead} in AIC.", **told)
    else:
        yield Message(
            "The data cannot choose between the structures: {case} leads by only {lead} in AIC.",
            **told,
        )
    if lost := aic.size - int(aic.count()):
        yield Message(
            "{count} of the {all} structures could not be fitted.", count=lost, all=aic.size
        )


def _lead_survives(analysis: xr.DataTree, aic: xr.DataArray) -> bool:
    if "approximation" not in analysis.children:
        return True
    correction = analysis.children["approximation"]["correction"].fillna(0)
    correction = correction.mean([name for name in correction.dims if name not in aic.dims])
    corrected = (aic - 2 * correction).transpose(*aic.dims).values.ravel()
    others = np.delete(corrected, best := int(np.nanargmin(aic.values)))
    return bool(np.nanmin(others) - corrected[best] > _DECISIVE)


def coverage_of(inside: xr.DataArray, scenarios: list[str], interval: float) -> Message:
    """Say how many held-out data their intervals hold. Each scenario meets the same data."""
    data = [name for name in inside.dims if name not in scenarios]
    counts = inside.count(data)
    if not counts.any():
        return Message("No datum that the fit did not see could be predicted.")
    held = inside.sum(data).where(counts > 0)
    return Message(
        "Of {all} data that the fit did not see, {count} lie inside its {share:percent} intervals.",
        all=_count_or_range(counts.where(counts > 0)),
        count=_count_or_range(held),
        share=interval,
    )


def _count_or_range(counts: xr.DataArray) -> int | Message:
    least, most = int(counts.min()), int(counts.max())
    varying = [n for n in counts.dims if (counts.min([n]) < counts.max([n])).any()]
    if least == most:
        return least
    return Message(
        "{least} to {most} (by {names:name})", least=least, most=most, names=varying or counts.dims
    )


def find_hindcast(analysis: xr.DataTree, words: Wording) -> Iterator[str]:
    inside = analysis.to_dataset()["inside"]
    scenarios = [str(name) for name in inside.dims if words.is_scenario(name)]
    coverage = coverage_of(inside, scenarios, analysis.attrs["interval"])
    known = taken_as_known(analysis.attrs.get("known", "").splitlines())
    held = inside.mean([name for name in inside.dims if name not in scenarios])
    verdict = ""
    if (held < analysis.attrs["interval"] - _TOO_FEW).all():
        verdict = Message("That is far too few, so do not rely on its projections.")
    yield sentences(coverage, verdict, _misses(analysis, scenarios), known, code="skill")


def _misses(analysis: xr.DataTree, scenarios: list[str]) -> str:
    """Set the error of each series' forecasts beside that of the mean of its last five data."""
    each = []
    for name, group in analysis.children["fitted"].children.items():
        series = group.to_dataset(inherit=False)[["observed", "median"]]
        is_dropped = series["fitted_year"] > analysis.attrs["last_fitted"]
        seen = series["observed"].where(~is_dropped)
        later = seen.notnull().sum("fitted_year") - seen.notnull().cumsum("fitted_year")
        recent = seen.where(later < _RECENT).mean("fitted_year")
        observed = series["observed"].where(is_dropped & (series["median"] + recent).notnull())
        if not observed.sum() > 0 or (observed < 0).any():  # then a share of them means nothing
            continue
        data = [dimension for dimension in observed.dims if dimension not in scenarios]
        model, plain = (
            abs(forecast - observed).sum(data) / observed.sum(data)
            for forecast in (series["median"], recent)
        )
        if model.max() - model.min() > _ALIKE:  # structures, which `weigh` compares
            return ""
        errors = {"model": round(float(model.max()), 2), "plain": round(float(plain.max()), 2)}
        each.append(
            Message("{model:percent} for {what:name} ({plain:percent})", what=name, **errors)
        )
    if not each:
        return ""
    return Message(
        "Its forecasts of the years after {year} missed on average by {errors:and}. In brackets is "
        "the miss of a plain mean of the last five data.",
        year=analysis.attrs["last_fitted"],
        errors=each,
    )


def taken_as_known(columns: list[str]) -> str:
    if not columns:
        return ""
    return Message("The predictions take {columns:and} as known in those years.", columns=columns)


def each_case(
    table: xr.Dataset, dims: Sequence[str]
) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
    """Divide a table by the labels of these dimensions."""
    for index in np.ndindex(*(table.sizes[name] for name in dims)):
        part = table.isel(dict(zip(dims, index, strict=True)))
        yield {name: part[name].item() for name in dims}, part


def with_case(labels: Mapping[str, Any], sentence: str, words: Wording) -> str:
    if not labels:
        return sentence
    return Message("With {case}, {sentence}", case=words.case(labels), sentence=sentence)
