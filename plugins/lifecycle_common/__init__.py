"""Random processes and analyses that suit any species."""

import lifecycle as lc
from lifecycle_common import (
    conditions,
    figures,
    individuals,
    matrices,
    periods,
    probability,
    processes,
    regression,
    samples,
    sensitivity,
    solving,
    steady_state,
    summaries,
    waiting,
)


@lc.hookimpl
def lifecycle_stages() -> dict[str, type[lc.Stage]]:
    return {
        "normal": processes.Normal,
        "lognormal": processes.Lognormal,
        "uniform": processes.Uniform,
        "logit_normal": processes.LogitNormal,
        "fall_back": samples.FallBack,
        "gradual_change": conditions.GradualChange,
        "regime_shift": conditions.RegimeShift,
        "resample": conditions.Resample,
        "catastrophe": conditions.Catastrophe,
        "binomial": individuals.Binomial,
        "multinomial": individuals.Multinomial,
        "poisson": individuals.Poisson,
        "depensation": individuals.Depensation,
        "transition": matrices.Transition,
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
        "time_until": waiting.TimeUntil,
        "equilibrium": steady_state.Equilibrium,
        "growth_rate": steady_state.GrowthRate,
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
        waiting.TimeUntil: figures.draw_waiting,
    }
