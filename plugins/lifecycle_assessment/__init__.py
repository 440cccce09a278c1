"""Assessment: stock-recruit fits, reference points, status, trends and forecasts."""

import sys
from pathlib import Path
from typing import Any

import lifecycle as lc
from lifecycle_assessment import findings
from lifecycle_assessment.abundance import (
    composite,
    forecasts,
    mark_recapture,
    run_timing,
    trend_figures,
    trend_findings,
    trends,
)
from lifecycle_assessment.management import (
    closed_loop,
    precaution,
    reference_points,
    yield_findings,
    zones,
)
from lifecycle_assessment.recruitment import (
    curve_figures,
    curves,
    hierarchical,
    stock_recruit,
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
        "reference_points": reference_points.ReferencePoints,
        "zones": zones.Zones,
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
        stock_recruit.StockRecruit: curve_figures.draw_stock_recruit,
        hierarchical.HierarchicalRicker: curve_figures.draw_stock_recruit,
        reference_points.ReferencePoints: yield_findings.draw_reference_points,
        zones.Zones: zones.draw_zones,
        trends.Trend: trend_figures.draw_trend,
        composite.CompositeIndex: composite.draw_index,
        forecasts.Forecast: forecasts.draw_forecast,
        mark_recapture.Schnabel: mark_recapture.draw_census,
        run_timing.RunTiming: run_timing.draw_run_timing,
        closed_loop.Performance: closed_loop.draw_trade_off,
    }


@lc.hookimpl
def lifecycle_findings() -> dict[type[lc.Analysis], Any]:
    return {
        trends.Trend: trend_findings.find_trend,
        forecasts.Forecast: findings.find_estimate,
        mark_recapture.Schnabel: findings.find_estimate,
        reference_points.ReferencePoints: yield_findings.find_reference_points,
        zones.Zones: findings.find_zone,
        closed_loop.Performance: findings.find_performance,
        stock_recruit.StockRecruit: findings.find_curve,
        hierarchical.HierarchicalRicker: findings.find_curve,
    }


@lc.hookimpl
def lifecycle_specs() -> list[Path]:
    library = Path(__file__).parent / "library"
    first = (
        *("river_life_cycle", "recovery_potential", "region_life_cycle", "brood_year_life_cycle"),
        *("river_status", "unit_status", "river_projection", "adult_projection"),
        *("region_projection", "adult_region_projection"),
    )
    return [library, *(library / "life_cycles" / f"{name}.toml" for name in first)]


@lc.hookimpl
def lifecycle_titles() -> dict[str, str]:
    return findings.TITLES


@lc.hookimpl
def lifecycle_translations() -> list[Path]:
    return [Path(__file__).parent / "translations"]


# Other people's plugins may import these modules with no subject in the path.
for _module in (
    curves,
    hierarchical,
    stock_recruit,
    uncertainty,
    year_classes,
    composite,
    forecasts,
    mark_recapture,
    run_timing,
    trends,
    closed_loop,
    precaution,
):
    _name = _module.__name__.rpartition(".")[2]
    sys.modules[f"{__name__}.{_name}"] = _module
