"""Random processes and analyses that suit any species."""

import lifecycle as lc
from lifecycle_common import periods, probability, processes, regression, samples, summaries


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
    }
