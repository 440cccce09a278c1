"""What a spec may say of a fit's checks. The work is imported when it is needed."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import attrs
import xarray as xr

from lifecycle.engine.building.request import ModelAnalysis, Request
from lifecycle.fitting.analyses import Fit, check_within, refuse_names
from lifecycle.plugin.analysis import Context
from lifecycle.plugin.fields import InputError, input, inputs, option

if TYPE_CHECKING:
    from lifecycle.engine.running.runner import Runner


@attrs.frozen(kw_only=True)
class Hindcast(ModelAnalysis):
    """The last years' data, beside what a fit that had not seen them would have predicted.

    It needs `given`, with the name of a fit. Columns, by observed stage and year: `observed`; the
    `median`, `lower` and `upper` of the prediction; `residual`, the datum's place in it as a normal
    score; `inside`, which is 1 where the interval holds the datum; and `crps`, the continuous
    ranked probability score, which is the prediction's error in the unit of the data.
    """

    column_roles: ClassVar = {
        "observed": "datum",
        "lower": "interval",
        "upper": "interval",
        "crps": "loss",
    }

    drop: int = option("How many years to leave out, back from the last with data", default=5)
    draws: int | None = option(
        "Under bayes, the draws of each chain of the refit; by default the fit's", default=None
    )

    def __attrs_post_init__(self) -> None:
        check_within(self, drop=(1, 1000))
        if self.draws is not None:
            check_within(self, draws=(100, 1_000_000))

    def examine(self, runner: "Runner", request: Request, context: Context) -> xr.DataTree:
        from lifecycle.fitting.checks.hindcast import hindcast

        refuse_names(("stage_observed", "inside", "crps", "fitted_year"), runner, request)
        return hindcast(runner, request, self.drop, self.draws, context)


@attrs.frozen(kw_only=True)
class Residuals(ModelAnalysis):
    """One-step-ahead residuals: each datum against its forecast from the years before.

    It needs `given`, with the name of a fit. If the model is right, the residuals of a series are
    independent standard normal scores. Columns, by observed stage: `pattern`, the test that fails
    worst, or `none`; `n`; their `mean`, `sd`, yearly `trend` and `autocorrelation`, each with a
    P-value such as `mean_p`; and `normality_p`. The group `by_year` has each `residual`.
    """

    column_roles: ClassVar = {"n": "count", "pattern": "status"}

    def examine(self, runner: "Runner", request: Request, context: Context) -> xr.DataTree:
        from lifecycle.fitting.checks.residuals import COLUMNS, residuals

        refuse_names(("stage_observed", "pattern", *COLUMNS), runner, request)
        return residuals(runner, request, context)


@attrs.frozen(kw_only=True)
class Retrospective(ModelAnalysis):
    """How estimates have been revised as years were added, with Mohn's rho.

    It needs `given`, with the name of a fit, which is made again without each of the last years.
    Columns, by `quantity`: `mohns_rho`, the mean share by which a refit's last year differs from
    the full fit's estimate of that year; how many `refits` that is from; and how many of those lie
    `outside` the full fit's interval. The groups under `series` have the estimates.
    """

    column_roles: ClassVar = {"refits": "count", "outside": "count"}

    scores_only = True

    of: dict[str, xr.DataArray] = inputs("A value, a list of names, or a table of named values")
    drop: int = option("The most years of data to leave out", default=5)

    def __attrs_post_init__(self) -> None:
        check_within(self, drop=(1, 30))

    def examine(self, runner: "Runner", request: Request, context: Context) -> xr.DataTree:
        from lifecycle.fitting.checks.retrospective import retrospective

        refuse_names(("quantity", "dropped", "mohns_rho", "refits", "outside"), runner, request)
        return retrospective(runner, request, self.drop, context)


@attrs.frozen(kw_only=True)
class PredictiveCheck(ModelAnalysis):
    """Statistics of the data, beside those of whole series that are simulated from the fit.

    It needs `given`, with the name of a fit. Each series starts from the fit's parameters and first
    numbers, and has new luck in every year. Columns, by observed stage and `statistic`: `observed`;
    the `median`, `lower` and `upper` of the simulations; the share of them that lie `above` the
    data's, with half of any ties; and `status`, which is `too_low` or `too_high` if they nearly all
    lie on that side.
    """

    column_roles: ClassVar = {
        "observed": "datum",
        "lower": "interval",
        "upper": "interval",
        "above": "share",
        "status": "status",
    }

    def examine(self, runner: "Runner", request: Request, context: Context) -> xr.DataTree:
        from lifecycle.fitting.checks.replication import predictive_check

        refuse_names(("stage_observed", "statistic", "above", "simulation"), runner, request)
        return predictive_check(runner, request)


@attrs.frozen(kw_only=True)
class PriorSensitivity(ModelAnalysis):
    """How far each prior moves a result, by power-scaling, which needs no new fit.

    It needs `given`, with the name of a fit by `bayes`. Each prior's density is raised to the power
    1/2 and then 2, and the draws are weighted to match. The result is the mean of `of`, in the last
    year. Columns, by `parameter`: `shift`, the greater of the two changes, with its `mc_se`; the
    result with the prior `weaker`, as `stated`, and `stronger`; `pareto_k`; and `status`, which is
    `unreliable` if that is over 0.7. The prior then matters so much that only a new fit can tell.
    """

    column_roles: ClassVar = {"status": "status"}

    scores_only = True
    reads_years = True

    of: xr.DataArray = input("A value or a condition, such as `spawners >= target`")

    def years_needed(self, years: Sequence[int]) -> Sequence[int]:
        return years[-1:]

    def check_fit(self, fit: Fit) -> None:
        if fit.method != "bayes":
            raise InputError("given", 'priors count only in a fit with method = "bayes".')

    def examine(self, runner: "Runner", request: Request, context: Context) -> xr.DataTree:
        from lifecycle.fitting.checks.priors import prior_sensitivity

        taken = ("shift", "mc_se", "weaker", "stated", "stronger", "pareto_k", "parameter", "power")
        refuse_names(taken, runner, request)
        return prior_sensitivity(runner, request, context)


@attrs.frozen(kw_only=True)
class SimulationTest(ModelAnalysis):
    """How well a fit recovers its own estimates, from new data that are simulated with them.

    It needs `given`, with the name of a fit. The simulated data have the gaps of the real ones.
    Columns, by parameter: `coverage`, the share of intervals that hold the truth, with its `mc_se`;
    `truth`, the estimate that was simulated from; `median_estimate`; and how many fits `failed`.
    """

    column_roles: ClassVar = {"coverage": "share", "mc_se": "points"}

    simulations: int = option("How many sets of data to simulate and fit", default=50)

    def __attrs_post_init__(self) -> None:
        check_within(self, simulations=(2, 10_000))

    def examine(self, runner: "Runner", request: Request, context: Context) -> xr.DataTree:
        from lifecycle.fitting.checks.simulation import simulation_test

        refuse_names(("coverage", "mc_se", "truth", "median_estimate", "failed"), runner, request)
        return simulation_test(runner, request, self.simulations, context)
