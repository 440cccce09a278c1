"""Trends in abundance, and the COSEWIC category that they suggest."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_assessment.abundance.declines import Errors, Profile, estimate_change
from lifecycle_assessment.abundance.state_space import Smoother
from lifecycle_common.series import Rows, check_share, lines, noted, warn_of_statuses

Model = Literal["ratio", "log_linear", "state_space"]

CATEGORIES = np.array(["neither", "threatened", "endangered", ""])
# Percent declines from which a population is threatened, and endangered.
DECLINES = {"": (30, 50), "_if_ceased": (50, 70)}

_EQUATIONS = {
    "ratio": lc.Message(
        "{model:term}: abundance = A in the early window, and A * (1 + change) in the late one.",
        model="ratio",
    ),
    "log_linear": lc.Message(
        "{model:term}: abundance = A * (1 + change) ** (years since the start / span).",
        model="log_linear",
    ),
    "state_space": lc.Message(
        "{model:term}: log abundance is a random walk with drift, and is counted with "
        "error. Its intervals and chances are a posterior's.",
        model="state_space",
    ),
}
_USUAL_SPAN, LEAST_SPAN, _GENERATIONS = 15, 10, 3
_FEW_YEARS = 8  # with fewer, a 95% likelihood-ratio interval covers under 88%
_FEWEST_SMOOTHED = 5
_ENDLESS = 15  # a log change past this is no estimate


@attrs.frozen(kw_only=True)
class GenerationTime(lc.Stage):
    """The mean age of spawners, allowing for repeat spawning.

    generation_time = age + 1 / M, where M = -log(survival)
    """

    age: lc.Array = lc.input("Age at first spawning, in years", above=0)
    survival: lc.Array = lc.input("Survival from one spawning to the next", minimum=0, below=1)

    def step(self, now: lc.Now) -> lc.Array:
        return self.age - 1 / np.log(self.survival)


@attrs.frozen(kw_only=True)
class Trend(lc.Analysis):
    """The percent change in abundance over a span of years, with its COSEWIC category.

    The `ratio` model compares two windows of years that end a span apart. The `log_linear` model
    fits every year of the span. The `state_space` model smooths all years up to the end, and gives
    the chance of each category. A list for `end` or `span` adds a dimension, which shows how the
    answer moves with them. A span, or counts, of under 10 years get no
    category. The page on status and trends lists the columns and the statuses.
    """

    column_roles: ClassVar = {
        "n": "count",
        "lower": "interval",
        "upper": "interval",
        "category": "verdict",
        "categor*": "status",
        "chance_*": "share",
        "end_year": "year",
        "status": "status",
    }

    of: xr.DataArray = lc.input("Abundance", minimum=0)
    end: int | tuple[int, ...] | None = lc.option(
        "The last year; by default the spec's", default=None
    )
    span: int | tuple[int, ...] | None = lc.option(
        "Years from start to end; 15 by default", default=None
    )
    generation_time: xr.DataArray | None = lc.input(
        "Sets the span to three generations, or 10 years if that is longer", default=None, above=0
    )
    model: tuple[Model, ...] = lc.option("The models to fit", default=("ratio", "log_linear"))
    errors: tuple[Errors, ...] = lc.option("The distributions to assume", default=("lognormal",))
    window: int = lc.option("Years in each mean of the ratio model", default=5)
    offset: float = lc.option("Added to every count under lognormal errors", default=0.0)
    interval: float = lc.option("The coverage of intervals", default=0.95)
    cutoff: Literal["chi_squared", "f"] = lc.option(
        "The likelihood ratio's bound: the paper's, or a wider one that allows for few years",
        default="chi_squared",
    )

    def __attrs_post_init__(self) -> None:
        check_share("interval", self.interval)
        if self.span is not None and self.generation_time is not None:
            raise lc.InputError("span", 'give either "span" or "generation_time", not both.')
        for field in ("model", "errors", "end", "span"):
            if isinstance(listed := getattr(self, field), tuple) and not 0 < len(listed) == len(
                set(listed)
            ):
                raise lc.InputError(field, "expected one or more, each once.")
        least_span = LEAST_SPAN if self.generation_time is not None else min(self._spans)
        if least_span < 1:
            raise lc.InputError("span", "this must be 1 year or more.")
        if self.window < 1 or ("ratio" in self.model and self.window > least_span):
            raise lc.InputError("window", "this must be from 1 up to the span.")
        if "state_space" in self.model and self.errors != ("lognormal",):
            raise lc.InputError("errors", "the state_space model has lognormal errors only.")
        if self.offset < 0:
            raise lc.InputError("offset", "this cannot be negative.")

    @property
    def _spans(self) -> tuple[int, ...]:
        return _listed(self.span, _USUAL_SPAN)

    def years_needed(self, years: Sequence[int]) -> Sequence[int]:
        for end in _listed(self.end, years[-1]) if years else ():
            if end not in years:
                raise lc.InputError(
                    "end", f"{end} is not among the years, {years[0]} to {years[-1]}."
                )
        return years

    def years_behind(self, labels: Mapping[str, Any], years: Sequence[int]) -> Sequence[int]:
        end = labels.get("end", _listed(self.end, years[-1])[0])
        span, model = labels.get("span", self._spans[0]), labels.get("model", self.model[0])
        if self.generation_time is not None:  # which sets a span that is not known here
            return [year for year in years if year <= end]
        return list(itertools.compress(years, self._years_of(np.array(years), end, span)[model]))

    def _years_of(self, years: Any, end: Any, span: Any) -> dict[str, Any]:
        """Mark the years that each model uses, and those of the ratio model's two windows."""
        early, late = ((years <= last) & (years > last - self.window) for last in (end - span, end))
        return {
            "early": early,
            "late": late,
            "ratio": early | late,
            "log_linear": (years <= end) & (years >= end - span),
            "state_space": years <= end,
        }

    def treats_replicates_apart(self) -> bool:
        return True

    def analyse(self, context: lc.Context) -> xr.DataTree:
        if self.offset and "lognormal" not in self.errors:
            context.warn(lc.Message('"offset" has no effect without lognormal errors.'))
        notes = [_EQUATIONS[model] for model in self.model]
        if short := [span for span in self._spans if span < LEAST_SPAN]:
            unjudged = lc.Message(
                "a span of {spans:and} years gets no category: COSEWIC's criterion is for {least} "
                "years or three generations, whichever is longer.",
                spans=short,
                least=LEAST_SPAN,
            )
            notes.append(lc.Message("Note: {sentence}", sentence=unjudged))
            if len(short) == len(self._spans):
                context.warn(unjudged)
        rows = Rows.of(self._inputs(context), ["year"])
        cases = list(itertools.product(self.model, self.errors))
        found = [self._fit(rows, model, errors) for model, errors in cases]
        labels = {"model": list(self.model), "errors": list(self.errors)}
        names, blank = max(found, key=len), np.full(len(rows.arrays[0]), np.nan)
        stacked = {name: np.stack([fit.get(name, blank) for fit in found], -1) for name in names}
        table = xr.Dataset({name: rows.label(values, **labels) for name, values in stacked.items()})
        table = table.drop_vars(
            [name for name in ("end_year", "span_years") if name.split("_")[0] in table.dims]
        )
        for name in ("percent_change", "lower", "upper"):
            table[name].attrs = {"decimals": 1, "units": "%"}
        for name in (name for name in stacked if name.startswith("chance_")):
            table[name].attrs = {"decimals": 2}
        warn_of_statuses(table, context)
        if not short and (table["percent_change"].notnull() & (table["category"] == "")).any():
            notes.append(
                lc.Message(
                    "Counts that cover under {least} years get no category.", least=LEAST_SPAN
                )
            )
        if "state_space" in self.model:
            notes.append(
                lc.Message("The chance of threatened is that of a decline from 30% up to 50%.")
            )
        table.attrs = {
            "title": lc.Message("Percent change in {what:name}", what=self.of.name),
            "note": lines(
                lc.Message(
                    "{share:percent} intervals. COSEWIC weighs more than the decline.",
                    share=self.interval,
                ),
                *notes,
            ),
            "interval": self.interval,
            "by_generations": int(self.generation_time is not None),
            "subject": str(self.of.name),
            "precision": 1e-6,
            "window": self.window,
            "offset": self.offset,
        }
        observed = self.of.isel(replicate=0, drop=True, missing_dims="ignore")
        points = xr.Dataset({"abundance": noted(observed, self.of)})
        if "state_space" in self.model:
            points = points.assign(self._smoothed(observed))
        return xr.DataTree.from_dict({"/": table, "points": points})

    def _smoothed(self, counts: xr.DataArray) -> dict[str, xr.DataArray]:
        rows, tail = Rows.of({"of": counts}, ["year"]), (1 - self.interval) / 2
        bands = np.full((3, *rows.arrays[0].shape), np.nan)
        for row, logs in enumerate(np.log(rows.arrays[0] + self.offset)):
            known = np.flatnonzero(~np.isnan(logs))
            if len(known) >= _FEWEST_SMOOTHED and np.isfinite(logs[known]).all():
                smoother = Smoother(rows.along[known], logs[known])
                for at in range(known[0], known[-1] + 1):
                    level = smoother.combination(rows.along[[at]], np.ones(1))
                    bands[:, row, at] = [level.quantile(share) for share in (0.5, tail, 1 - tail)]
        levels = (rows.label(np.exp(band) - self.offset, year=rows.along) for band in bands)
        return dict(zip(("smoothed", "smoothed_lower", "smoothed_upper"), levels, strict=True))

    def _state_space(self, years: Any, logs: lc.Array, end: float, span: float) -> dict[str, float]:
        smoother, tail = Smoother(years, logs), (1 - self.interval) / 2
        change = smoother.combination(np.array([end - span, end]), np.array([-1.0, 1.0]))
        found = {
            n: change.quantile(s)
            for n, s in (("change", 0.5), ("lower", tail), ("upper", 1 - tail))
        }
        found["level"] = np.exp(
            smoother.combination(np.array([end - span]), np.ones(1)).quantile(0.5)
        )
        for cause, declines in DECLINES.items():
            at_risk, endangered = (change.below(np.log(1 - percent / 100)) for percent in declines)
            chances = (1 - at_risk, at_risk - endangered, endangered)
            found |= {f"chance_{n}{cause}": c for n, c in zip(CATEGORIES, chances, strict=False)}
        return found

    def _inputs(self, context: lc.Context) -> dict[str, xr.DataArray]:
        def option(name: str, stated: int | tuple[int, ...] | None, usual: int) -> xr.DataArray:
            if isinstance(stated, tuple):
                return xr.DataArray(list(stated), {name: list(stated)}, name)
            return xr.DataArray(usual if stated is None else stated)

        span = option("span", self.span, _USUAL_SPAN)
        if self.generation_time is not None:
            if "year" in self.generation_time.dims:
                raise lc.InputError("generation_time", "this cannot change from year to year.")
            span = ((_GENERATIONS * self.generation_time + 0.5) // 1).clip(min=LEAST_SPAN)
        return {
            "of": self.of,
            "end": option("end", self.end, max(context.years, default=0)),
            "span": span,
        }

    def _fit(self, rows: Rows, model: Model, errors: Errors) -> dict[str, Any]:
        counts, end, span = rows.arrays
        years, known = rows.along, ~np.isnan(counts)
        within = {name: known & own for name, own in self._years_of(years, end, span).items()}
        early, late = within["early"], within["late"]
        if model == "ratio":
            used, x = within["ratio"], late * 1.0
        else:
            used, x = within["log_linear"], 1 - (end - years) / span
        reach = np.fmax.reduce(np.where(used, x, np.nan), -1) - np.fmin.reduce(
            np.where(used, x, np.nan), -1
        )
        if model == "state_space":
            used = within["state_space"]
        n, x = used.sum(-1), np.where(used, x, np.nan)
        shifted = counts + self.offset * (errors == "lognormal")
        zeros = (used & (shifted == 0)).sum(-1)
        status = np.select(
            [
                ~known.any(-1),
                (n < (_FEWEST_SMOOTHED if model == "state_space" else 3)) | ~(reach > 0),
                zeros >= (1 if errors == "lognormal" else n),
            ],
            ["no_data", "too_few_years", "zeros"],
            "ok",
        )
        usable = status == "ok"
        thin = (n < _FEW_YEARS) & (self.cutoff != "f")
        if model == "ratio":
            thin |= 2 * np.minimum(early.sum(-1), late.sum(-1)) < self.window
        fit = {
            name: np.full(len(n), np.nan)
            for name in ("change", "lower", "upper", "p_value", "level")
        }
        if model == "state_space":
            thin = np.zeros(len(n), bool)
            fit |= {
                f"chance_{name}{cause}": n * np.nan for cause in DECLINES for name in CATEGORIES[:3]
            }
            for row in np.flatnonzero(usable):
                series = (
                    years[used[row]],
                    np.log(shifted[row, used[row]]),
                    end[row, 0],
                    span[row, 0],
                )
                for name, value in self._state_space(*series).items():
                    fit[name][row] = value
        elif usable.any():
            parts = (np.where(used, shifted, 1.0), np.nan_to_num(x), used * 1.0)
            for name, values in estimate_change(
                Profile(errors, *(p[usable] for p in parts)),
                self.interval,
                exact=self.cutoff == "f",
            ).items():
                fit[name][usable] = values
        status = np.select(
            [
                ~usable,
                fit["change"] > _ENDLESS,
                np.isinf(fit["upper"]),
                np.isinf(fit["lower"]),
                reach < 0.5,
                thin,
            ],
            [status, "no_maximum", "no_upper_bound", "no_lower_bound", "extrapolated", "few_years"],
            "ok",
        )
        fit["change"][status == "no_maximum"] = np.nan
        change, lower, upper = (100 * np.expm1(fit[name]) for name in ("change", "lower", "upper"))
        means = [np.where(at, counts, 0.0).sum(-1) / at.sum(-1) for at in (late, early)]
        columns = {
            "n": n,
            "percent_change": change,
            "lower": lower,
            "upper": upper,
            "p_value": fit["p_value"],
        }
        columns["ratio_of_means"] = np.where(means[1] > 0, means[0] / means[1], np.nan)
        counted = np.where(used, years, np.nan)
        covered = np.fmax.reduce(counted, -1) - np.fmin.reduce(counted, -1) + 1
        is_judged = (span[:, 0] >= LEAST_SPAN) & (covered >= LEAST_SPAN)
        columns |= categories(np.where(is_judged, change, np.nan), lower, upper)
        columns |= {
            n: np.where(is_judged, v, np.nan) for n, v in fit.items() if n.startswith("chance_")
        }
        return columns | {
            "end_year": end[:, 0],
            "span_years": span[:, 0],
            "start_level": fit["level"],
            "status": status,
        }


def _listed(stated: int | tuple[int, ...] | None, usual: int) -> tuple[int, ...]:
    return stated if isinstance(stated, tuple) else (usual if stated is None else stated,)


def categories(change: lc.Array, lower: lc.Array, upper: lc.Array) -> dict[str, Any]:
    """Give the category of a change, and those that its interval spans, for both kinds of cause."""
    columns = {}
    for cause, declines in DECLINES.items():
        # Rounding keeps a decline of exactly 50% from falling a hair short of its threshold.
        ranks = (np.digitize(np.round(-value, 4), declines) for value in (change, upper, lower))
        central, best, worst = (CATEGORIES[np.where(np.isnan(change), -1, rank)] for rank in ranks)
        columns[f"category{cause}"] = central
        columns[f"categories_spanned{cause}"] = np.where(best == worst, best, best + " to " + worst)
    return columns
