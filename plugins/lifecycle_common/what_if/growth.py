"""How fast a population grows when it is rare."""

from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_common.series import (
    DRAWS_FOR_INTERVALS,
    bounds_of,
    check_horizon,
    check_share,
    warn_of_statuses,
)
from lifecycle_common.what_if.rarity import RARE, OpenLoop, find_population
from lifecycle_common.what_if.renewal import Line, lines_of, stable_structure, tiers_of

_NUDGE = 1e-3  # of a state, for its effect on later ones
_STEP = 1e-4  # of a parameter, for its elasticity
_ROUNDS = 25


@attrs.frozen(kw_only=True)
class GrowthRate(lc.Analysis):
    """The yearly growth of a rare population, with no noise and the last year's conditions held.

    The life cycle is linearised where the population is rare, so its initial size plays no part.
    Rates and traits in the loop take the values that they then reach. For a matrix model the
    result is the dominant eigenvalue. An elasticity is the percent change in growth for a 1% change
    in a parameter. Each random stage is at its centre. Growth under variation can be lower or
    higher than this, and a rate above 1 does not mean that the population is safe.

    Columns: `growth_rate` (1 is no change), `elasticity_NAME` for each of `elasticities`, and
    `status`: `ok`; `collapses` if a rare population vanishes outright, as under depensation;
    `not_rare` if something such as stocking keeps it from being rare; `no_limit` if it grows ever
    faster as it gets rarer; `not_settled`; or `missing`. Given a fit, those are for its estimate,
    and `lower` and `upper` are from 400 of its draws.
    """

    column_roles: ClassVar = {"status": "status", "lower": "interval", "upper": "interval"}

    of: lc.Experiment = lc.experiment("The population's size, in any stage")
    elasticities: tuple[str, ...] = lc.option("Names or dotted keys of parameters", default=())
    population: tuple[str, ...] = lc.option(
        "Stages to make rare, besides those that the value cannot be rare without", default=()
    )
    horizon: int = lc.option("The years that rates and traits get to settle in", default=800)
    interval: float = lc.option("Given a fit, the coverage of intervals", default=0.9)

    def __attrs_post_init__(self) -> None:
        check_share("interval", self.interval)
        check_horizon(self.horizon)

    def analyse(self, context: lc.Context) -> xr.Dataset:
        if not self.of.loop:
            raise lc.InputError("of", "this needs a life cycle: a stage that reads its own past.")
        years = range(self.horizon, self.horizon + 2 * self.of.memory + 1)
        names = find_population(self.of, self.population, years)
        loop = OpenLoop.of(self.of, names, years, context.scenarios)
        growth, rates, status = _rates_of(loop)
        columns = {"growth_rate": rates}
        for name, each in zip(
            self.elasticities, growth.elasticities(self.elasticities), strict=True
        ):
            column = f"elasticity_{name.removeprefix('stages.').replace('.', '_')}"
            columns[column] = np.where(status == "ok", growth.of_value(each), np.nan)
        labels = loop.scenarios + loop.parts
        table = xr.Dataset(
            {
                n: labels.copy(data=v.reshape(labels.shape)).assign_attrs(decimals=4)
                for n, v in columns.items()
            }
        )
        table["status"] = labels.copy(data=status.reshape(labels.shape))
        if context.fit_method and (draws := self.of.each_draw(DRAWS_FOR_INTERVALS)):
            each_draw = OpenLoop.of(draws, names, years, [*context.scenarios, "replicate"])
            every = each_draw.scenarios + each_draw.parts
            every = every.copy(data=_rates_of(each_draw)[1].reshape(every.shape))
            for end, bound in bounds_of(every, self.interval).items():
                table[end] = bound.assign_attrs(decimals=4)
            table.attrs["interval"] = self.interval
        table = table.transpose(*loop.parts.dims, ...)
        warn_of_statuses(table, context)
        if held := [name for name in self.of.loop if name not in names]:
            table.attrs["note"] = lc.Message(
                "Left to run, and not made rare: {names:name}.", names=held
            )
        return table.assign_attrs(
            title=lc.Message("Yearly growth of {what:name} when rare", what=self.of.name),
            precision=1e-3,
        )


def _rates_of(loop: OpenLoop) -> tuple["_Growth", lc.Array, np.ndarray]:
    """Give the linearised loop, with the rate and the status of each part of its value."""
    sizes, status = loop.rare_sizes()
    growth = _Growth(loop, sizes, status == "ok")
    settled = growth.settle()
    rates = growth.of_value(growth.rates)
    status = np.select(
        [
            status[:, None] != "ok",
            growth.unknown,
            growth.common,
            ~settled[:, None] | np.isnan(rates),
            rates == 0,
        ],
        [status[:, None], "missing", "not_rare", "not_settled", "collapses"],
        "ok",
    )
    return growth, np.where(np.isin(status, ["ok", "collapses"]), rates, np.nan), status


class _Growth:
    """Linearises about a rare population, and then again about the structure that this gives.

    Most life cycles need that once. One that takes the scarcer sex, or a share of the total,
    depends on the structure, and needs a few rounds.
    """

    def __init__(self, loop: OpenLoop, sizes: lc.Array, usable: np.ndarray) -> None:
        self.loop, self.sizes, self.usable = loop, sizes, usable
        scenarios, states, years = loop.shape
        self.middle = years // 2
        self.structure, self.rates = np.ones((2, scenarios, states))
        self.lines: list[list[Line]] = [[] for _ in range(scenarios)]
        self.leading = np.zeros((scenarios, states), int)  # the line that sets each state's rate
        self.tiers = np.zeros((scenarios, states), int)

    @property
    def _background(self) -> lc.Array:
        rates = np.where(self.rates > 0, self.rates, 1.0)[..., None]
        time = np.arange(len(self.loop.years)) - self.middle
        return np.asarray((self.sizes[:, None] * self.structure)[..., None] * rates**time)

    def settle(self) -> np.ndarray:
        """Give the scenarios whose growth was found."""
        tolerance = np.where(self.sizes == RARE, 1e-9, 1e-4)[:, None]
        for _ in range(_ROUNDS):
            rates, structure = self.rates.copy(), self.structure.copy()
            self._linearise()
            same = np.isclose(self.rates, rates, rtol=tolerance, atol=0, equal_nan=True)
            same &= np.isclose(self.structure, structure, rtol=1e-3, atol=1e-6)
            if same.all():
                break
        return np.asarray(same.all(1))

    def _linearise(self) -> None:
        background, middle = self._background, self.middle
        states = np.arange(background.shape[1])
        levels = np.repeat(background[..., None], 2 * len(states) + 1, -1)
        levels[:, states, middle, states] *= 1 + _NUDGE
        levels[:, states, middle, states + len(states)] *= 1 - _NUDGE
        population, value = self.loop.respond(levels, {})
        self.unknown = np.isnan(value[:, :, middle, -1])
        self.common = (np.abs(value[:, :, middle, -1]) > 1e-30) & (self.sizes == RARE)[:, None]
        self.feeds_value = (np.abs(value[..., : len(states)] - value[..., -1:]) > 0).any(2)
        up, down = np.split(population[:, :, middle:, :-1], 2, -1)
        nudges = 2 * _NUDGE * background[:, None, None, :, middle]
        kernels = np.nan_to_num((up - down) / nudges).swapaxes(2, 3)
        kernels[np.abs(kernels) < 1e-60] = 0  # what is left of a square of the rare size
        for at in np.flatnonzero(self.usable).tolist():
            # Scaling each row to what really came round removes the error of the differences.
            linear = np.einsum("ijk,jk->i", kernels[at], background[at, :, : middle - 1 : -1])
            scale = np.nan_to_num(population[at, :, -1, -1] / linear, nan=1, posinf=1, neginf=1)
            self._solve(at, kernels[at] * scale[:, None, None])

    def _solve(self, at: int, kernel: lc.Array) -> None:
        guess = np.where(self.rates[at] > 0, self.rates[at], 1.0)
        self.lines[at], self.leading[at] = lines, leading = lines_of(kernel, guess)
        self.rates[at] = [lines[number].rate for number in leading]
        self.structure[at] = stable_structure(kernel, lines, leading)
        self.tiers[at] = tiers_of(kernel, lines, leading)

    def of_value(self, by_state: lc.Array) -> lc.Array:
        """Give each part of the value what belongs to the fastest state that feeds it."""
        fastest = np.where(self.feeds_value, self.rates[:, None], -1).argmax(-1)
        return np.where(self.feeds_value.any(-1), np.take_along_axis(by_state, fastest, 1), 0.0)

    def elasticities(self, names: Sequence[str]) -> list[lc.Array]:
        found = np.full((*self.rates.shape, len(names)), np.nan)
        for tier in np.unique(self.tiers) if names else ():
            # Slower lines that feed this tier count for nothing in the long run.
            slopes = self._slopes(names, np.where(self.tiers < tier, 1e-15, 1.0))
            for at in np.flatnonzero(self.usable).tolist():
                by_line = np.array(
                    [line.weights @ slopes[at, line.states] for line in self.lines[at]]
                )
                found[at] = np.where(
                    (self.tiers[at] == tier)[:, None], by_line[self.leading[at]], found[at]
                )
        return list(np.moveaxis(found, -1, 0))

    def _slopes(self, names: Sequence[str], weights: lc.Array) -> lc.Array:
        """Give the change in what comes round, for a change in the log of each parameter."""
        step = _STEP if (self.sizes == RARE).all() else 100 * _STEP  # to rise above rounding
        # Parameters move only downwards, so that a share of 1 stays a share.
        factors = np.ones((len(names), 2 * len(names) + 1))
        for at in range(len(names)):
            factors[at, 2 * at : 2 * at + 2] = np.exp([-step, -2 * step])
        background = self._background
        levels = np.repeat((background * weights[..., None])[..., None], factors.shape[1], -1)
        population, _ = self.loop.respond(levels, dict(zip(names, factors.tolist(), strict=True)))
        gain = population[:, :, -1] * (self.structure / background[..., -1])[..., None]
        return np.asarray(3 * gain[..., -1:] - 4 * gain[..., :-1:2] + gain[..., 1::2]) / (2 * step)
