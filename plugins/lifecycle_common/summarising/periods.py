"""Means of periods of years, and tests of the difference between them."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np
import numpy.typing as npt
import xarray as xr

import lifecycle as lc
from lifecycle_common.drawing import dots, first_replicate, say
from lifecycle_common.pooling import or_alike, point_weights
from lifecycle_common.series import (
    Rows,
    check_share,
    in_units_of,
    noted,
    stack_quantities,
    warn_of_pooled_copies,
    warn_of_statuses,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = ("n", "mean", "lower", "upper", "sd", "percent_change")
_COLUMNS_OF_TESTS = ("wilcoxon_z", "wilcoxon_p", "t", "t_p", "status")

Spans = Mapping[str, tuple[int, int]]


def check_years(periods: Spans, exclude: Sequence[int], years: Sequence[int]) -> None:
    """Refuse periods and excluded years that the analysis could not see."""
    seen = f"{years[0]} to {years[-1]}" if years else "none"
    for name, (first, last) in periods.items():
        if first > last:
            raise lc.InputError("periods", f'"{name}" needs its first year first.')
        if first not in years or last not in years:
            raise lc.InputError(
                "periods", f'"{name}" reaches outside the years, {seen}. Set "years".'
            )
    for year in exclude:
        if year not in years:
            raise lc.InputError("exclude", f"{year} is not among the years, {seen}.")


def period_masks(rows: Rows, periods: Spans, exclude: Sequence[int]) -> list[npt.NDArray[np.bool_]]:
    """Mark the points of each period, or all points if there are no periods."""
    if not periods and not exclude:
        return [np.ones(rows.inner.size, bool)]
    if "year" not in rows.inner.dims:
        raise lc.InputError("pool", 'periods need the points to lie along "year", or to pool it.')
    years = rows.inner["year"].broadcast_like(rows.inner).values.ravel()
    spans = periods.values() or [(years.min(), years.max())]
    return [(years >= first) & (years <= last) & ~np.isin(years, exclude) for first, last in spans]


def overlap(periods: Spans) -> set[tuple[str, str]]:
    pairs = itertools.permutations(periods.items(), 2)
    return {(a, b) for (a, one), (b, other) in pairs if one[0] <= other[1] and other[0] <= one[1]}


@attrs.frozen(kw_only=True)
class Periods(lc.Analysis):
    """Means of periods with t intervals, and each period against the first.

    Gaps are dropped. With `per`, the mean is a ratio of totals, as for catch per rod-day; years
    with no effort are dropped, and the tests compare yearly ratios. The Wilcoxon rank-sum Z has
    corrections for ties and continuity, and t uses the pooled variance. Periods that overlap the
    first are not tested, and a percent change needs a first mean above zero. With `weights` that
    differ, the means are weighted, and there are no tests.

    Columns: `n`, `mean`, `lower`, `upper`, `sd`, `percent_change`, `wilcoxon_z`, `wilcoxon_p`,
    `t`, `t_p`, and `status` (`ok`, `no_data` or `too_few_years`).
    """

    column_roles: ClassVar = {
        "lower": "interval",
        "upper": "interval",
        "n": "count",
        "status": "status",
    }

    of: dict[str, xr.DataArray] = lc.inputs("A value, a list of names, or a table of named values")
    per: xr.DataArray | None = lc.input(
        "What to divide by, such as effort", default=None, minimum=0
    )
    periods: dict[str, tuple[int, int]] = lc.option("The first and last year of each, by its name")
    exclude: tuple[int, ...] = lc.option("Years to leave out", default=())
    pool: tuple[str, ...] = lc.dimension("Dimensions of further points, such as fish", default=())
    weights: xr.DataArray | None = point_weights()
    interval: float = lc.option("The coverage of intervals", default=0.95)

    def __attrs_post_init__(self) -> None:
        check_share("interval", self.interval)
        if not self.periods:
            raise lc.InputError("periods", "expected at least one: { before = [1984, 1991] }.")

    def years_needed(self, years: Sequence[int]) -> Sequence[int]:
        check_years(self.periods, self.exclude, years)
        return years

    def years_behind(self, labels: Mapping[str, Any], years: Sequence[int]) -> Sequence[int]:
        first, last = self.periods[labels["period"]]
        return [year for year in range(first, last + 1) if year not in self.exclude]

    def treats_replicates_apart(self) -> bool:
        return "replicate" not in self.pool

    def analyse(self, context: lc.Context) -> xr.Dataset:
        inputs = {
            "of": stack_quantities(self.of),
            "per": or_alike(self.per),
            "weights": or_alike(self.weights),
        }
        rows = Rows.of(inputs, [*self.pool, "year"])
        warn_of_pooled_copies(rows, context)
        masks = dict(zip(self.periods, period_masks(rows, self.periods, self.exclude), strict=True))
        first, shared = next(iter(masks)), overlap(self.periods)
        found: list[dict[str, Any]] = []
        for amounts, efforts, weights in zip(*rows.arrays, strict=True):
            known = ~np.isnan(amounts) & (efforts > 0) & (weights > 0)
            are_alike = len(set(weights[known])) < 2
            weighted = np.array([amounts, efforts]) * weights
            samples = {name: tuple(weighted[:, known & at]) for name, at in masks.items()}
            means = {name: self._describe(*sample) for name, sample in samples.items()}
            for name in list(masks)[1:]:
                if means[first].get("mean", 0) > 0 and "mean" in means[name]:
                    means[name]["percent_change"] = 100 * (
                        means[name]["mean"] / means[first]["mean"] - 1
                    )
                if are_alike and (name, first) not in shared:
                    ratios = (v / w for v, w in (samples[name], samples[first]))
                    means[name] |= _tests(*ratios)
            found += means.values()
        table = rows.table(found, [*_COLUMNS, *_COLUMNS_OF_TESTS], period=list(masks))
        if len(self.of) == 1 and self.per is None:
            table["mean"] = noted(table["mean"], inputs["of"])
            in_units_of(table, ["lower", "upper"], inputs["of"].attrs)
        table["percent_change"].attrs["units"] = "%"
        warn_of_statuses(table, context)
        return table.assign_attrs(
            title=lc.Message("Period means of {what:name}", what=list(self.of)),
            note=lc.Message(
                '{share:percent} intervals. Changes and tests are against "{period:name}".',
                share=self.interval,
                period=first,
            ),
        )

    def _describe(self, values: lc.Array, weights: lc.Array) -> dict[str, Any]:
        from scipy import stats

        n = len(values)
        if not weights.sum():
            return {"n": n, "status": "no_data"}
        mean = values.sum() / weights.sum()
        if n == 1:
            return {"n": n, "mean": mean, "status": "too_few_years"}
        # With equal weights this is the plain SD, and otherwise that of a ratio estimator.
        sd = np.std(values - mean * weights, ddof=1) / weights.mean()
        margin = stats.t.ppf(0.5 + self.interval / 2, n - 1) * sd / np.sqrt(n)
        return {
            "n": n,
            "mean": mean,
            "lower": mean - margin,
            "upper": mean + margin,
            "sd": sd,
            "status": "ok",
        }


def _tests(sample: lc.Array, reference: lc.Array) -> dict[str, float]:
    from scipy import stats

    if min(len(sample), len(reference)) < 2 or np.ptp([*sample, *reference]) == 0:
        return {}
    ranks = stats.mannwhitneyu(sample, reference, method="asymptotic")
    side = np.sign(ranks.statistic - len(sample) * len(reference) / 2)
    moments = [m for s in (sample, reference) for m in (s.mean(), s.std(ddof=1), len(s))]
    t = stats.ttest_ind_from_stats(*moments)
    z = side * stats.norm.isf(ranks.pvalue / 2)
    has_spread = np.ptp(sample) > 0 or np.ptp(reference) > 0
    by_moments = {"t": t.statistic, "t_p": t.pvalue} if has_spread else {}
    return {"wilcoxon_z": z, "wilcoxon_p": ranks.pvalue} | by_moments


def draw_periods(analysis: xr.DataTree) -> Iterator["Figure"]:
    """Each period's mean with its interval."""
    table = first_replicate(analysis)
    label = say("{what}, with its interval", what=lc.axis_label(table["mean"]))
    yield dots(table, "mean", label, down="period")[0]
