"""Assessment: stock-recruit fits, reference points, status, trends and forecasts."""

import lifecycle as lc
from lifecycle_assessment import (
    closed_loop,
    composite,
    figures,
    forecasts,
    hierarchical,
    mark_recapture,
    precaution,
    run_timing,
    stock_recruit,
    trends,
    uncertainty,
    year_classes,
)


@lc.hookimpl
def lifecycle_stages() -> dict[str, type[lc.Stage]]:
    return {
        "year_class": year_classes.YearClass,
        "ratio_method": precaution.RatioMethod,
        "precautionary_rule": precaution.PrecautionaryRule,
        "generation_time": trends.GenerationTime,
        "posterior_draw": uncertainty.PosteriorDraw,
        "harvest_rule": closed_loop.HarvestRule,
        "managed_fishery": closed_loop.ManagedFishery,
    }


@lc.hookimpl
def lifecycle_analyses() -> dict[str, type[lc.Analysis]]:
    return {
        "stock_recruit": stock_recruit.StockRecruit,
        "hierarchical_ricker": hierarchical.HierarchicalRicker,
        "zones": precaution.Zones,
        "trend": trends.Trend,
        "composite_index": composite.CompositeIndex,
        "forecast": forecasts.Forecast,
        "schnabel": mark_recapture.Schnabel,
        "run_timing": run_timing.RunTiming,
        "performance": closed_loop.Performance,
    }


@lc.hookimpl
def lifecycle_figures() -> dict[type[lc.Analysis], lc.Drawer]:
    return {
        stock_recruit.StockRecruit: figures.draw_stock_recruit,
        hierarchical.HierarchicalRicker: figures.draw_stock_recruit,
        precaution.Zones: figures.draw_zones,
        trends.Trend: figures.draw_trend,
        composite.CompositeIndex: figures.draw_index,
        forecasts.Forecast: figures.draw_forecast,
        mark_recapture.Schnabel: figures.draw_census,
        run_timing.RunTiming: figures.draw_run_timing,
        closed_loop.Performance: figures.draw_trade_off,
    }
