"""When the run passes the fence."""

import calendar
import datetime
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_common.drawing import GREY, first_replicate, say
from lifecycle_common.series import Rows, warn_of_statuses

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKS = {"first": 1e-12, "quarter": 0.25, "median": 0.5, "three_quarters": 0.75, "last": 1.0}
_WINTER = 30  # days on either side of New Year
_COLUMNS = ("total", "days_filled", "fish_filled", "median_day")


@attrs.frozen(kw_only=True)
class RunTiming(lc.Analysis):
    """The dates by which shares of a year's run had been counted.

    A season runs from its first counted day to its last. A day in between with no count, as in a
    flood, takes the mean of the last `fill_from` counted days. Without `fill_from` such a year has
    the status `gaps` and no dates. If no row means no fish, set `empty_days`.

    A run that crosses New Year is one season, dated by the year in which it starts.

    Columns: `total`, `days_filled`, `fish_filled`, `median_day` (1 January is 1), the dates
    `first`, `quarter`, `median`, `three_quarters` and `last`, and `status` (`ok`, `no_data`, `gaps`
    or `no_fish`). The group `days` of the result has the cumulative percentages.
    """

    column_roles: ClassVar = {"status": "status"}

    of: xr.DataArray = lc.input('Daily counts, from a table indexed by "date"', minimum=0)
    fill_from: int | None = lc.option(
        "Counted days to average for a day with no count", default=None
    )
    empty_days: bool = lc.option("Whether a day with no count had no fish", default=False)
    first_day: int | None = lc.option(
        "The day of the year on which seasons turn over; by default 1, or between winter runs",
        default=None,
    )
    along: str = lc.dimension("The dimension of days of the year", default="day")

    def __attrs_post_init__(self) -> None:
        if self.fill_from is not None and self.fill_from < 1:
            raise lc.InputError("fill_from", "this must be 1 day or more.")

        if self.first_day is not None and not 1 <= self.first_day <= 365:
            raise lc.InputError("first_day", "this must be a day of the year, from 1 to 365.")

    def treats_replicates_apart(self) -> bool:
        return True

    def analyse(self, context: lc.Context) -> xr.DataTree:
        if not {self.along, "year"} <= set(self.of.dims):
            raise lc.InputError(
                "of", f'this must vary by year and {self.along}. Index it by "date".'
            )
        labels = self.of[self.along].values
        if labels.dtype.kind != "i" or labels.min() < 1 or labels.max() > 366:
            raise lc.InputError("along", "its labels must be days of the year, from 1 to 366.")
        daily = self._by_season(context)
        days = daily[self.along].values
        rows = Rows.of({"of": daily, "year": daily["year"]}, [self.along])
        found = [
            self._season(counts, days, int(year[0]))
            for counts, year in zip(*rows.arrays, strict=True)
        ]
        percent = np.array([row.pop("percent", np.nan * days) for row in found])
        table = rows.table(
            [dict.fromkeys(_MARKS, "") | row for row in found], [*_COLUMNS, *_MARKS, "status"]
        )
        warn_of_statuses(table, context)
        return xr.DataTree.from_dict(
            {
                "/": table.assign_attrs(
                    title=lc.Message("Run timing of {what:name}", what=self.of.name),
                    along=self.along,
                ),
                "days": xr.Dataset({"cumulative_percent": rows.label_points(percent)}),
            }
        )

    def _by_season(self, context: lc.Context) -> xr.DataArray:
        """Give every day of each season. Days past New Year go on counting, from 366 or 367."""
        of, along = self.of, self.along
        # A spec's own fill() reaches only the days that some year has, but is meant for all.
        was_filled = of.name in context.filled and of.notnull().all()
        daily = of.reindex({along: range(int(of[along].min()), int(of[along].max()) + 1)})
        if (first := self.first_day or self._quietest_day(context)) > 1:
            daily = of.reindex({along: np.arange(1, 367)})
            years = [int(year) for year in of["year"].values]
            is_early = (of.isel(year=0).where(of[along] < first) > 0).any()
            seasons = [years[0] - 1, *years] if is_early else years
            days = np.arange(first, first + 366)
            lengths = np.array([[365 + calendar.isleap(year)] for year in seasons])
            later, grid = days > lengths, {"year": seasons, along: days}
            own_year, own_day = np.array(seasons)[:, None] + later, days - later * lengths
            daily = daily.reindex(year=range(years[0] - 1, years[-1] + 2))
            picks = {"year": own_year, along: own_day}
            daily = (
                daily.rename({"year": "_year", along: "_day"})
                .sel(
                    {
                        new: xr.DataArray(picks[old], grid)
                        for old, new in (("year", "_year"), (along, "_day"))
                    }
                )
                .drop_vars(["_year", "_day"])
            )
            daily = daily.where(xr.DataArray(days < first + lengths, grid))
        has_counts = daily.notnull().any(along)
        return daily.fillna(0).where(has_counts) if self.empty_days or was_filled else daily

    def _quietest_day(self, context: lc.Context) -> int:
        """Give 1, or the middle of the longest time with no fish if the run crosses New Year."""
        fish = self.of.sum([name for name in self.of.dims if name != self.along])
        days = np.sort(fish[self.along].values[fish.values > 0])
        if len(days) < 2 or days[0] > _WINTER or days[-1] < 366 - _WINTER:
            return 1
        gaps = np.diff(days)
        if gaps.max() <= max(days[0] + 365 - days[-1], _WINTER):
            context.warn(
                lc.Message('fish pass all year, and seasons are cut at New Year. Set "first_day".')
            )
            return 1
        return int(days[gaps.argmax()] + gaps.max() // 2)

    def _season(self, counts: lc.Array, days: Any, year: int) -> dict[str, Any]:
        counted = np.flatnonzero(~np.isnan(counts))
        if not counted.size:
            return {"status": "no_data"}
        gaps = np.setdiff1d(np.arange(counted[0], counted[-1]), counted)
        if gaps.size and self.fill_from is None:
            return {"status": "gaps"}
        filled = np.nan_to_num(counts)
        for gap in gaps:
            filled[gap] = counts[counted[counted < gap][-(self.fill_from or 1) :]].mean()
        cumulative = filled.cumsum()
        row = {"total": cumulative[-1], "days_filled": gaps.size, "fish_filled": filled[gaps].sum()}
        if cumulative[-1] == 0:
            return row | {"status": "no_fish"}
        shares = cumulative / cumulative[-1]
        reached = {
            name: int(days[np.argmax(shares >= share * (1 - 1e-12))])
            for name, share in _MARKS.items()
        }
        dates = {
            name: str(datetime.date(year, 1, 1) + datetime.timedelta(day - 1))
            for name, day in reached.items()
        }
        return (
            row | dates | {"median_day": reached["median"], "percent": 100 * shares, "status": "ok"}
        )


def draw_run_timing(analysis: xr.DataTree) -> Iterator["Figure"]:
    """Each year's cumulative run, from dark for the earliest year to light for the latest."""
    import matplotlib
    from babel import localedata
    from babel.dates import format_date

    along, percent = (
        analysis.attrs["along"],
        first_replicate(analysis.children["days"])["cumulative_percent"],
    )
    years = percent["year"].values
    figure, panels = lc.small_multiples(
        percent,
        ["year", along],
        say("Date (a day earlier in leap years)"),
        say("Percent of the run counted"),
    )
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.85, len(years)))
    days = percent[along].values
    ticks = days[:: max(len(days) // 6, 1)]
    for axes, at in panels:
        for number, (year, colour) in enumerate(zip(years, colours, strict=True)):
            named = number % max(len(years) // 8, 1) == 0
            axes.plot(
                days,
                percent.isel(at).sel(year=year),
                color=colour,
                label=str(year) if named else None,
            )
        axes.axhline(50, color=GREY, lw=0.7, ls=":")
        dates = [datetime.date(2001, 1, 1) + datetime.timedelta(int(day) - 1) for day in ticks]
        language = lc.wording().language if localedata.exists(lc.wording().language) else "en"
        axes.set_xticks(ticks, [format_date(date, "d MMM", language) for date in dates])
    yield figure
