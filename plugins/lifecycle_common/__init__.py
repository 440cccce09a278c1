"""Random processes and analyses that suit any species."""

import lifecycle as lc
from lifecycle_common import probability, processes, summaries


@lc.hookimpl
def lifecycle_stages() -> dict[str, type[lc.Stage]]:
    return {
        "normal": processes.Normal,
        "lognormal": processes.Lognormal,
        "uniform": processes.Uniform,
        "logit_normal": processes.LogitNormal,
    }


@lc.hookimpl
def lifecycle_analyses() -> dict[str, type[lc.Analysis]]:
    return {
        "probability": probability.Probability,
        "summary": summaries.Summary,
        "table": summaries.Table,
    }
