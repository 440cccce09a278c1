"""Fitting again as if it were an earlier year, with nothing of the later ones in sight.

The columns that a fit observes are its outcomes, and they end in that year. Other columns, such as
catches and temperatures, stay known in their own years. A mean over the years of either kind, and
any analysis that the fit reads, takes in only the years that are kept.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import attrs
import xarray as xr

from lifecycle.engine.building.past import is_yearly_column, totals_of_data
from lifecycle.engine.building.request import Request
from lifecycle.engine.checking.coverage import yearly_columns
from lifecycle.engine.nodes.arithmetic.along import OverYears, SoFar
from lifecycle.engine.nodes.arithmetic.lags import Shift
from lifecycle.engine.nodes.basic import InYear, Need, Node, upstream
from lifecycle.engine.nodes.changes import Withheld
from lifecycle.engine.running.runner import Runner
from lifecycle.engine.running.trajectories import series_of
from lifecycle.errors import Problem, SpecError
from lifecycle.fitting.fitted import Fitted, Recorded, record
from lifecycle.fitting.identity import digest
from lifecycle.fitting.methods.solving import Solver
from lifecycle.inference.symbols.scalars import Scalar
from lifecycle.labels import REPLICATE, YEAR
from lifecycle.results.messages import Message
from lifecycle.spec.lines import Key
from lifecycle.walking import reachable


def given_fit(runner: Runner, request: Request) -> Fitted:
    fitted = runner.fits[request.shared.given]
    assert isinstance(fitted, Fitted)
    return attrs.evolve(fitted, runner=attrs.evolve(fitted.runner, progress=runner.progress))


def as_in_year(fitted: Fitted, last_year: int) -> Runner:
    """Give a runner for the spec as it stood then, with all that the fit reads run again."""
    name, plan = fitted.model.request.name, fitted.runner.plan
    withheld = Withheld(name, last_year, _outcomes(fitted, last_year), _sample_sizes(fitted))
    runner = fitted.runner.withholding(withheld)
    if awaited := plan.rests_on(name):
        blind = fitted.runner.withholding(attrs.evolve(withheld, is_everything=True))
        blind.analyse(awaited)
        runner.results |= blind.results
        runner.fits |= blind.fits
    return runner


def record_again(
    fitted: Fitted,
    runner: Runner,
    seed: int,
    further_year: int | None = None,
    *,
    draws: int | None = None,
) -> Recorded:
    """Record a fit under a runner from `as_in_year`, with the true data of one more year."""
    model = fitted.model
    own = runner.for_table(model.request.name)
    further = {
        name: {year: data for year, data in years.items() if year == further_year}
        for name, years in model.data.items()
    }
    request = own.graph.requests[model.request.name]
    fit = model.fit.with_draws(draws) if draws else model.fit
    return record(own, request, fit, seed, None if further_year is None else further)


def estimates_for(solver: Solver, fitted: Fitted, case: int) -> dict[Scalar, float]:
    """Give the unknowns of another recording the values that they have in one case of a fit."""
    full, draws = fitted.solvers[case], fitted.estimates[case].draws
    if draws is None:
        return {}
    values = dict(zip(full.joint.density.unknowns, draws[:, -1].tolist(), strict=True))
    if solver is full:
        return values
    by_key = {key: values[symbol] for symbol, key in full.case.keys_of(full.joint.density).items()}
    keys = solver.case.keys_of(solver.joint.density)
    return {symbol: by_key[key] for symbol, key in keys.items() if key in by_key}


def started_from(fitted: Fitted, recorded: Recorded) -> Recorded:
    """Let each search begin at the full fit's estimates, where those are plainly a peak."""
    identities = []
    for solver, identity in zip(recorded.solvers, recorded.identities, strict=True):
        case, density = fitted.model.case_like(solver.case), solver.joint.density
        if {*fitted.estimates[case].statuses} <= {"ok", "no_data"}:
            starts = {**density.moved_starts, **estimates_for(solver, fitted, case)}
            solver.joint.density = attrs.evolve(density, moved_starts=starts)
            identity = digest(identity, fitted.identities[case])
        identities.append(identity)
    return attrs.evolve(recorded, identities=identities)


def reads_across_years(fitted: Fitted) -> bool:
    """Say whether any datum may reach the recording of other years than its own."""
    model, request = fitted.model, fitted.model.request
    observed = list(request.inputs.values())
    stages = [model.graph.named[name] for name in model.data]
    return bool(
        fitted.runner.plan.rests_on(request.name)
        or totals_of_data(request.operands)
        or any(map(_crosses_years, upstream(observed)))
        or not {*yearly_columns(observed)}.isdisjoint(upstream(stages))
    )


def columns_known(
    recorded: Recorded, last_year: int, until: int, warn: Callable[[str], None]
) -> list[str]:
    """Name the columns that predictions read in later years, and warn of any that is hidden."""
    model, plan = recorded.model, recorded.runner.plan
    withheld = plan.changes and plan.changes.withheld
    outcomes = withheld.outcomes if withheld else {}
    stages, years = [model.graph.named[n] for n in model.data], range(last_year, until + 1)
    latest = _latest_years(_needed([(s, s.dated(year)) for s in stages for year in years]))
    read = sorted(name for name, year in latest.items() if year > outcomes.get(name, last_year))
    known = [n for n in read if n not in outcomes and n.partition(".")[0] in plan.data.tables]
    if lacking := [name for name in read if name not in known]:
        warn(
            Message(
                "the model reads {columns:and} in the dropped years, where a forecast cannot know "
                "them. They are missing there, as is whatever rests on them. To go on from the "
                "model's own predictions, read a stage in place of the data.",
                columns=lacking,
            )
        )
    return known


def _outcomes(fitted: Fitted, last_year: int) -> dict[str, int]:
    """A column that is observed with a look-ahead, as recruits are, is known that much later."""
    observed = list(fitted.model.request.inputs.values())
    yearly = [(node, last_year) for node in observed if YEAR in node.dims]
    latest = _latest_years(_needed(yearly, in_step=True))
    names = (str(column.labelled.name) for column in yearly_columns(observed))
    return {name: max(latest.get(name, last_year), last_year) for name in names}


def _needed(needs: Sequence[Need], *, in_step: bool = False) -> Iterable[Need]:
    """Give all that these need or, `in_step`, only what moves on with them from year to year."""

    def further(need: Need) -> list[Need]:
        node, year = need
        if in_step and (year is None or (isinstance(node, OverYears) and not node.is_window)):
            return []
        return [(each, each.dated(when)) for each, when in node.needs(year)]

    return reachable(needs, further)


def _latest_years(needs: Iterable[Need]) -> dict[str, int]:
    latest: dict[str, int] = {}
    for node, year in needs:
        if is_yearly_column(node) and year is not None:
            name = str(node.labelled.name)
            latest[name] = max(year, latest.get(name, year))
    return latest


def _crosses_years(node: Node) -> bool:
    return isinstance(node, Shift | OverYears | SoFar | InYear)


def _sample_sizes(fitted: Fitted) -> Mapping[Key, xr.DataArray]:
    """The number of fish that were aged is no outcome, though it is the sum of some."""
    model, nodes = fitted.model, dict[Key, Node]()
    outcomes = set(yearly_columns(model.request.inputs.values()))
    for step, density in {each.step: each.density for each in model.recorder.drawn}.items():
        if density.out_of and REPLICATE not in (size := step.inputs[density.out_of, None]).dims:
            behind = list(upstream([size]))
            if not (outcomes.isdisjoint(behind) or any(map(_crosses_years, behind))):
                nodes[*step.key, density.out_of] = size
    return {
        key: series_of(fitted.runner.dispatcher, {"size": node}, model.space.years)["size"]
        for key, node in nodes.items()
    }


@contextlib.contextmanager
def without_the_last(count: int, request: Request) -> Iterator[None]:
    """Say of a fault in a shorter fit that the spec as it stands does not have it."""
    try:
        yield
    except SpecError as error:
        cause = f"that arose without the last {count} year(s) of data, which a refit cannot see."
        raise SpecError(*error.problems, Problem(request.binding.entry.place, cause)) from error
