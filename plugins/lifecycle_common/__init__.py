"""Random processes and analyses that suit any species."""

import lifecycle as lc
from lifecycle_common import (
    figures,
    periods,
    probability,
    processes,
    regression,
    samples,
    sensitivity,
    solving,
    summaries,
)


@lc.hookimpl
def lifecycle_stages() -> dict[str, type[lc.Stage]]:
    return {
        "normal": processes.Normal,
        "lognormal": processes.Lognormal,
        "uniform": processes.Uniform,
        "logit_normal": processes.LogitNormal,
        "fall_back": samples.FallBack,
    }


@lc.hookimpl
def lifecycle_analyses() -> dict[str, type[lc.Analysis]]:
    return {
        "probability": probability.Probability,
        "summary": summaries.Summary,
        "table": summaries.Table,
        "periods": periods.Periods,
        "regression": regression.Regression,
        "solve": solving.Solve,
        "sensitivity": sensitivity.Sensitivity,
    }


@lc.hookimpl
def lifecycle_figures() -> dict[type[lc.Analysis], lc.Drawer]:
    return {
        probability.Probability: figures.draw_probability,
        summaries.Summary: figures.draw_summary,
        summaries.Table: figures.draw_table,
        periods.Periods: figures.draw_periods,
        regression.Regression: figures.draw_regression,
        solving.Solve: figures.draw_solution,
        sensitivity.Sensitivity: figures.draw_sensitivity,
    }
