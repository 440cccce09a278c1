"""The sentences that a fit and its checks come to."""

from collections.abc import Iterator

import xarray as xr

from lifecycle.plugin.wording import Wording

_DECISIVE = 2  # in AIC


def find_fit(analysis: xr.DataTree, words: Wording) -> Iterator[str]:
    """Rank the structures, if there are several that were fitted to the same data."""
    table = analysis.to_dataset()
    if "aic" not in table or not analysis.attrs["same_data"] or table["aic"].count() < 2:
        return
    ranked = table["aic"].stack(case=table["aic"].dims).dropna("case").sortby(lambda aic: aic)
    best, lead = ranked.isel(case=0), float(ranked[1] - ranked[0])
    yield words.say(
        "The data favour {case}, by {lead} in AIC."
        if lead > _DECISIVE
        else "The data cannot choose between the structures: {case} leads by only {lead} in AIC.",
        case=words.case({name: best[name].item() for name in table["aic"].dims}),
        lead=words.number(lead),
    )


def find_hindcast(analysis: xr.DataTree, words: Wording) -> Iterator[str]:
    inside = analysis.to_dataset()["inside"]
    yield words.say(
        "Of {all} data that the fit did not see, {count} lie inside its {share} intervals.",
        all=int(inside.count()),
        count=int(inside.sum()),
        share=words.chance(analysis.attrs["interval"]),
    )
