"""Reference points as sentences and as figures."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import xarray as xr

import lifecycle as lc
from lifecycle_common.drawing import GREY, as_percent, say
from lifecycle_common.findings import STEADILY
from lifecycle_common.sentences import Cases, coverage_of, with_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENDS = ("estimate", "lower", "upper")
_MOST_TOLD = 3  # cases that each get a sentence


def draw_reference_points(analysis: xr.DataTree) -> Iterator["Figure"]:
    """The stock-recruit curve with its replacement line, and then the yield curve."""
    curves, points = analysis.children["curves"].to_dataset(), analysis.to_dataset()["estimate"]
    shown = curves["stock"].where(curves["stock"].max("point") > 0)
    if "stock_drawn" in curves:  # some of which may last where the estimate does not
        shown = shown.fillna(curves["stock_drawn"].mean("draw").where(lambda mean: mean > 0))
    if shown.isnull().all():
        return
    # The catch cannot be added to a stock that is in another unit, such as eggs.
    if len({curves[name].attrs.get("units") for name in ("stock", "catch")} - {None}) < 2:
        yield _recruitment(curves, points, shown)
    yield _yields(curves, points, shown, analysis.attrs["interval"])


def _recruitment(curves: xr.Dataset, points: xr.DataArray, shown: xr.DataArray) -> "Figure":
    stock = lc.axis_label(curves["stock"])
    figure, panels = lc.small_multiples(
        shown, ["point"], stock, say("Stock before the catch"), share=False
    )
    for axes, at in panels:
        one, best = curves.isel(at), points.isel(at).to_dataset("quantity")
        if "stock_drawn" in one:
            drawn = one.transpose("point", ...)
            some = axes.plot(
                drawn["stock_drawn"],
                drawn["stock_drawn"] + drawn["catch_drawn"],
                color="C0",
                lw=0.5,
                alpha=0.3,
            )
            some[0].set_label(say("Single draws"))
        axes.plot(
            one["stock"], one["stock"] + one["catch"], color="C0", lw=2, label=say("Estimate")
        )
        axes.plot(
            best["s_msy"],
            best["s_msy"] + best["msy"],
            "D",
            color="C1",
            mec="white",
            ms=7,
            label=say("At MSY"),
        )
        axes.set(xlim=(0, None), ylim=(0, None))
        if "stock_drawn" in one:  # a few of which would dwarf the estimate
            reach = 1.5 * max(float(one["stock"].max()), float(shown.isel(at).max()))
            top = max(reach, 1.5 * float((one["stock"] + one["catch"]).max()))
            axes.set(xlim=(0, reach), ylim=(0, top))
        axes.axline((0, 0), slope=1, color=GREY, lw=0.7, label=say("Replacement"))
    return figure


def _yields(
    curves: xr.Dataset, points: xr.DataArray, shown: xr.DataArray, interval: float
) -> "Figure":
    figure, panels = lc.small_multiples(
        shown, ["point"], say("Harvest rate"), say("Lasting catch"), share=False
    )
    for axes, at in panels:
        one, best = curves.isel(at), points.isel(at).to_dataset("quantity")
        if "catch_lower" in one:
            band = say("Middle {share:percent} of draws", share=interval)
            axes.fill_between(
                one["rate"],
                one["catch_lower"],
                one["catch_upper"],
                color="C0",
                alpha=0.15,
                lw=0,
                label=band,
            )
        axes.plot(one["rate"], one["catch"], color="C0", lw=2, label=say("Estimate"))
        axes.plot(
            best["u_msy"], best["msy"], "D", color="C1", mec="white", ms=7, label=say("At MSY")
        )
        axes.axvline(float(best["u_crash"]), color=GREY, ls=":", lw=1, label=say("Collapse"))
        axes.set(xlim=(0, None), ylim=(0, None))
        as_percent(axes.xaxis)
    return figure


def find_reference_points(analysis: xr.DataTree, words: lc.Wording) -> Iterator[str]:
    table, units = analysis.to_dataset(), analysis["draws"]
    wide = xr.Dataset({"viable": table.get("viable", 1.0)})
    for name in map(str, table["quantity"].values):
        notes = {"shown_as": "chance"} if name.startswith("u_") else units[name].attrs
        for end in _ENDS:
            wide[f"{name} {end}"] = (
                table[end].sel(quantity=name, drop=True).drop_attrs().assign_attrs(notes)
            )

    def told(one: xr.Dataset, name: str) -> str:
        return with_interval(one, [f"{name} {end}" for end in _ENDS], "", words)

    whole = Cases.of(wide, ["msy estimate", *map(str, wide.data_vars)], words)
    if not whole.can_be_told:
        return
    coverage = coverage_of(analysis) if "replicate" in units.dims else ""
    if whole.values.size > _MOST_TOLD:
        rates = whole.of_column("u_msy estimate").told(
            lambda one: words.cell(one["u_msy estimate"])
        )
        lead = lc.Message(
            "the harvest rate that gives the greatest lasting catch is {values}", values=rates
        )
        yield whole.finding(analysis, lead, _doubt(whole, words), STEADILY)
        return
    for _, one in whole.each([str(name) for name in whole.values.dims]):
        if not one.can_be_told:
            continue
        if one.table["s_unfished estimate"] == 0:
            lead = lc.Message(
                "the stock cannot replace itself even with no fishing, so no catch can last"
            )
            yield one.finding(analysis, lead, _doubt(one, words), STEADILY)
            continue
        lead = lc.Message(
            "the greatest lasting catch is {catch}, from a stock of {stock} and a harvest rate "
            "of {rate}",
            catch=told(one.table, "msy"),
            stock=told(one.table, "s_msy"),
            rate=told(one.table, "u_msy"),
        )
        crash = ""
        if one.table["u_crash estimate"] < 1:
            crash = lc.Message(
                "The stock dies out at a rate of {rate}.", rate=told(one.table, "u_crash")
            )
        yield one.finding(analysis, lead, crash, _doubt(one, words), coverage, STEADILY)


def _doubt(cases: Cases, words: lc.Wording) -> str:
    """Say where there may be no stock to fish."""
    viable = cases.table["viable"]
    if viable.isin([0, 1]).all():
        if not cases.values.dims or not (lost := cases.table["s_unfished estimate"] == 0).any():
            return ""
        return lc.Message(
            "By {names:and}, {count} of {all} cannot replace themselves even with no fishing.",
            **cases.count_of(lost),
        )
    chances = cases.of_column("viable").told(lambda one: words.chance(one["viable"]))
    return lc.Message(
        "The chance that it can replace itself with no fishing is {values}.", values=chances
    )
