"""Random processes and analyses that suit any species."""

import sys
from pathlib import Path
from typing import Any

import lifecycle as lc
from lifecycle_common import findings, matrices, samples
from lifecycle_common.randomness import (
    clumped_counts,
    conditions,
    correlations,
    distributions,
    individuals,
    long_tails,
    processes,
)
from lifecycle_common.structure import ages, matrix_results, networks
from lifecycle_common.summarising import (
    checks,
    periods,
    probability,
    regression,
    share_figures,
    summaries,
    tables,
    waiting,
)
from lifecycle_common.what_if import assumptions, growth, sensitivity, solving, steady_state


@lc.hookimpl
def lifecycle_stages() -> dict[str, type[lc.Stage]]:
    return {
        "normal": processes.Normal,
        "lognormal": processes.Lognormal,
        "uniform": processes.Uniform,
        "logit_normal": processes.LogitNormal,
        "beta": distributions.Beta,
        "gamma": distributions.Gamma,
        "truncated_normal": distributions.TruncatedNormal,
        "half_normal": long_tails.HalfNormal,
        "student_t": long_tails.StudentT,
        "cauchy": long_tails.Cauchy,
        "inverse_gamma": long_tails.InverseGamma,
        "lkj": correlations.Lkj,
        "dirichlet": distributions.Dirichlet,
        "negative_binomial": distributions.NegativeBinomial,
        "fall_back": samples.FallBack,
        "gradual_change": conditions.GradualChange,
        "regime_shift": conditions.RegimeShift,
        "resample": conditions.Resample,
        "catastrophe": conditions.Catastrophe,
        "binomial": individuals.Binomial,
        "multinomial": individuals.Multinomial,
        "beta_binomial": clumped_counts.BetaBinomial,
        "dirichlet_multinomial": clumped_counts.DirichletMultinomial,
        "poisson": individuals.Poisson,
        "depensation": individuals.Depensation,
        "transition": matrices.Transition,
        "ageing": ages.Ageing,
        "along_network": networks.AlongNetwork,
    }


@lc.hookimpl
def lifecycle_analyses() -> dict[str, type[lc.Analysis]]:
    return {
        "probability": probability.Probability,
        "summary": summaries.Summary,
        "table": tables.Table,
        "check": checks.Check,
        "periods": periods.Periods,
        "regression": regression.Regression,
        "solve": solving.Solve,
        "sensitivity": sensitivity.Sensitivity,
        "assumptions": assumptions.Assumptions,
        "time_until": waiting.TimeUntil,
        "equilibrium": steady_state.Equilibrium,
        "growth_rate": growth.GrowthRate,
        "matrix": matrix_results.Matrix,
        "stochastic_growth": matrix_results.StochasticGrowth,
    }


@lc.hookimpl
def lifecycle_figures() -> dict[type[lc.Analysis], lc.Drawer]:
    return {
        probability.Probability: share_figures.draw_probability,
        summaries.Summary: summaries.draw_summary,
        tables.Table: tables.draw_table,
        periods.Periods: periods.draw_periods,
        regression.Regression: regression.draw_regression,
        solving.Solve: solving.draw_solution,
        sensitivity.Sensitivity: sensitivity.draw_sensitivity,
        assumptions.Assumptions: assumptions.draw_assumptions,
        waiting.TimeUntil: waiting.draw_waiting,
        matrix_results.Matrix: matrix_results.draw_elasticities,
    }


@lc.hookimpl
def lifecycle_findings() -> dict[type[lc.Analysis], Any]:
    return {
        probability.Probability: findings.find_probability,
        summaries.Summary: findings.find_summary,
        tables.Table: findings.find_table,
        solving.Solve: findings.find_solution,
        assumptions.Assumptions: assumptions.find_assumptions,
        growth.GrowthRate: findings.find_growth,
        matrix_results.Matrix: findings.find_matrix_growth,
        steady_state.Equilibrium: findings.find_equilibrium,
    }


@lc.hookimpl
def lifecycle_titles() -> dict[str, str]:
    return {
        "n": lc.Message("points"),
        "p_value": lc.Message("P-value"),
        "r_squared": lc.Message("R squared"),
        "sd": lc.Message("SD"),
    }


@lc.hookimpl
def lifecycle_translations() -> list[Path]:
    return [Path(__file__).parent / "translations"]


# Other people's plugins may import these modules with no subject in the path.
for _module in (
    processes,
    conditions,
    individuals,
    probability,
    summaries,
    periods,
    regression,
    waiting,
    solving,
    sensitivity,
    steady_state,
):
    _name = _module.__name__.rpartition(".")[2]
    sys.modules[f"{__name__}.{_name}"] = _module
