"""What a spec may say of a fit. The work is imported when it is needed."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, Literal

import attrs
import xarray as xr

from lifecycle.engine.building.request import ModelAnalysis, Request
from lifecycle.engine.checking.fits import warn_of_unweighed_pool
from lifecycle.engine.running.clashes import reserved_name
from lifecycle.inference.sampling import require_extra
from lifecycle.plugin.analysis import Context
from lifecycle.plugin.fields import InputError, inputs, option
from lifecycle.spec.lines import Key

if TYPE_CHECKING:
    from lifecycle.engine.building.graph import Graph
    from lifecycle.engine.running.runner import Runner

# The columns and dimensions of a fit's result, by either method and by each.
_IN_A_FIT = {
    "": (
        "parameter",
        "estimate",
        "se",
        "lower",
        "upper",
        "status",
        "observed",
        "median",
        "residual",
    ),
    "ml": ("log_likelihood", "aic", "point", "value", "loss"),
    "bayes": ("r_hat", "ess", "divergences", "chain", "draw", "diverging"),
}


def refuse_names(taken: Sequence[str], runner: "Runner", request: Request) -> None:
    """Refuse a dimension of the fitted model that would clash with a part of the result."""
    fit = runner.graph.requests[request.shared.given or request.name]
    nodes = [*fit.operands, *request.operands]
    for name in (name for node in nodes for name in sorted(node.dims) if name in taken):
        raise reserved_name(name, request.binding)


def check_within(analysis: object, **limits: tuple[int, int]) -> None:
    for field, (least, most) in limits.items():
        if not least <= getattr(analysis, field) <= most:
            raise InputError(field, f"this is outside the limits, {least} to {most:,}.")


@attrs.frozen(kw_only=True)
class Fit(ModelAnalysis):
    """Estimates of the spec's own parameters, with every draw that was not seen integrated out.

    `observe` says what random stages drew, as in `{ smolt_count = "counts.smolts" }`. Any analysis
    with `given` and this one's name then goes on from the fit. This needs the extra `bayes`. The
    manual's page "Fitting" has the method, the columns and the statuses.
    """

    column_roles: ClassVar = {
        "lower": "interval",
        "upper": "interval",
        "status": "status",
    }

    estimate: tuple[str, ...] | None = option(
        "Parameters, or dotted keys. If this is left out, every prior behind the data", default=None
    )
    observe: dict[str, xr.DataArray] = inputs("The data, by the stage that drew them")
    method: Literal["ml", "bayes"] = option("Maximum likelihood, or a posterior", default="ml")
    interval: float = option("The coverage of intervals", default=0.9)
    profiles: bool = option(
        "Under ml, whether intervals are from profiles, or from standard errors alone", default=True
    )
    chains: int = option("Markov chains, under bayes", default=4)
    warmup: int = option("Draws of each chain that are discarded", default=500)
    draws: int = option("Draws of each chain that are kept", default=2000)
    other_peaks: bool = option(
        "Under bayes, whether to look for other peaks where the first search meets no trouble",
        default=True,
    )

    def __attrs_post_init__(self) -> None:
        if not 0 < self.interval < 1:
            raise InputError("interval", "this must lie between 0 and 1, as 0.9 does.")
        if self.estimate == ():
            raise InputError("estimate", "expected at least one parameter.")
        check_within(self, chains=(2, 16), warmup=(10, 10**5), draws=(10, 10**5))

    def names_read(self) -> Mapping[str, Sequence[str]]:
        return {"observe": list(self.observe)}

    def keys_estimated(self, graph: "Graph") -> Mapping[str, Key]:
        names = self.estimate or graph.priors_behind(self.observe)
        if not names:
            raise InputError(
                "", 'these data rest on no prior, so say what to estimate: estimate = ["name"].'
            )
        keys = {name: graph.key_of(name) for name in names}
        if len(set(keys.values())) < len(names):
            raise InputError("estimate", "one value is named twice here.")
        return keys

    def with_draws(self, draws: int) -> "Fit":
        return attrs.evolve(self, draws=draws)

    def try_model(self, runner: "Runner", request: Request) -> None:
        from lifecycle.fitting.fitted import progress_of
        from lifecycle.fitting.recording.doubts import doubts_of
        from lifecycle.fitting.recording.model import Model
        from lifecycle.fitting.recording.verification import checked_joints

        checked_joints(model := Model(runner.graph, request, self, progress_of(runner, request)))
        for doubt in doubts_of(model):
            runner.plan.problems.warn(request.binding.entry.place, doubt)
        for other in runner.plan.graph.requests.values():
            if request.name in runner.plan.rests_on(other.name):
                warn_of_unweighed_pool(other, model.scenarios, runner.plan.problems)

    def examine(self, runner: "Runner", request: Request, context: Context) -> xr.DataTree:
        require_extra()
        refuse_names([*_IN_A_FIT[""], *_IN_A_FIT[self.method]], runner, request)
        from lifecycle.fitting.fitted import Fitted, fit_together, progress_of, record
        from lifecycle.fitting.table import fit_tree

        if not isinstance(fitted := runner.fits.get(request.name), Fitted):  # as a refit has been
            recorded = record(runner, request, self, context.seed)
            (fitted,) = fit_together([recorded], progress_of(runner, request))
        runner.fits[request.name] = fitted
        return fit_tree(fitted, context.warn)
