"""A life cycle with its loop opened, and its population made rare."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc

RARE = 1e-140  # leaves room to grow or shrink, and to multiply two such numbers
_NOT_RARE = 1e-30
_LADDER = 10.0 ** np.arange(-24, 9)


@attrs.frozen
class OpenLoop:
    """Feeds a population to the life cycle, and sees what comes round.

    Arrays have the axes scenario, state, year and trial. A state is one label of one name.
    """

    value: lc.Experiment
    years: range
    scenarios: xr.DataArray  # each of these three carries labels alone
    states: Mapping[str, xr.DataArray]
    parts: xr.DataArray  # of the value

    @classmethod
    def of(
        cls, value: lc.Experiment, names: Sequence[str], years: range, scenarios: Sequence[str]
    ) -> "OpenLoop":
        rare_value, computed = _made_rare(value, names, years)
        every = xr.broadcast(
            *(_labels(v, scenarios, keep=True) for v in (rare_value, *computed.values()))
        )
        states = {name: _labels(values, scenarios, keep=False) for name, values in computed.items()}
        return cls(value, years, every[0], states, _labels(rare_value, scenarios, keep=False))

    @property
    def shape(self) -> tuple[int, int, int]:
        return (
            self.scenarios.size,
            sum(state.size for state in self.states.values()),
            len(self.years),
        )

    def respond(
        self, levels: lc.Array, factors: Mapping[str, Sequence[float]]
    ) -> tuple[lc.Array, lc.Array]:
        """Give the population that comes round, and the value."""
        ends = np.cumsum([state.size for state in self.states.values()])
        given = {}
        for (name, state), part in zip(
            self.states.items(), np.split(levels, ends[:-1], 1), strict=True
        ):
            given[name] = xr.DataArray(
                part.reshape(*self.scenarios.shape, *state.shape, *levels.shape[2:]),
                {**self.scenarios.coords, **state.coords},
                (*self.scenarios.dims, *state.dims, "year", "trial"),
            )
        response, computed = self.value.opened(self.years, given, factors)
        flat = [self._flat(computed[name], state) for name, state in self.states.items()]
        return np.concatenate(flat, 1), self._flat(response, self.parts)

    def _flat(self, values: xr.DataArray, labels: xr.DataArray) -> lc.Array:
        whole = values.broadcast_like(self.scenarios).broadcast_like(labels)
        array = whole.transpose(*self.scenarios.dims, *labels.dims, "year", "trial").values
        return array.reshape(self.scenarios.size, labels.size, *array.shape[-2:])

    def rare_sizes(self) -> tuple[lc.Array, np.ndarray]:
        """Give each scenario a size at which growth is in proportion, and a status.

        That is as small as can be, unless the arithmetic cancels there, as 1 - exp(-x) does.
        """
        sizes = np.array([RARE / 1e20, RARE, *_LADDER])
        population, value = self.respond(np.broadcast_to(sizes, (*self.shape, len(sizes))), {})
        gain, least = population[:, :, -1] / sizes, np.abs(population[:, :, -1, 1])
        status = np.select(
            [
                np.isnan(least).any(1),
                (least > _NOT_RARE).any(1) | (np.abs(value[:, :, -1, 1]) > _NOT_RARE).all(1),
                (np.abs(gain[..., 0]) > 2 * np.abs(gain[..., 1]) + 1).any(1),
            ],
            ["missing", "not_rare", "no_limit"],
            "ok",
        )
        return np.array([_above_rounding(own[:, 1:], sizes[1:]) for own in gain]), status


def _above_rounding(gain: lc.Array, sizes: lc.Array) -> float:
    """Rounding shows as a sudden change at a tiny size, which then fades until crowding sets in."""
    change = np.nan_to_num(np.abs(np.diff(gain)) / np.maximum(np.abs(gain[:, 1:]), 1)).max(0)
    first = int((change > 1e-9).argmax())
    if change[first] < 1e-6 or sizes[first] > 1e-4:
        return RARE
    both = np.maximum(change[:-1], change[1:])[first : first + 13]
    return float(sizes[first + 1 + both.argmin()])


def _labels(values: xr.DataArray, scenarios: Sequence[str], *, keep: bool) -> xr.DataArray:
    dropped = [d for d in values.dims if (d in scenarios) != keep or d in ("year", "trial")]
    return xr.zeros_like(values.isel(dict.fromkeys(dropped, 0), drop=True))


def _made_rare(
    value: lc.Experiment, names: Sequence[str], years: range
) -> tuple[xr.DataArray, dict[str, xr.DataArray]]:
    rare = xr.DataArray(np.full((len(years), 1), RARE), dims=("year", "trial"))
    return value.opened(years, dict.fromkeys(names, rare), {})


def _is_rare(values: xr.DataArray) -> xr.DataArray:
    return abs(values.isel(year=-1, missing_dims="ignore")) < _NOT_RARE


def find_population(value: lc.Experiment, stated: Sequence[str], years: range) -> list[str]:
    """Tell the names in the loops that are numbers of individuals from rates and traits."""
    names = list(dict.fromkeys([*stated, *value.loop]))
    while len(names) > 1:  # what does not vanish with the rest is no part of the population
        _, computed = _made_rare(value, names, years)
        vanishing = [name for name in names if name in stated or _is_rare(computed[name]).any()]
        if vanishing == names or not vanishing:
            break
        names = vanishing
    doubtful = [name for name in names if name not in stated] if names[1:] else []
    # Where a value is a product of two, the rate is the one that comes round without the other.
    for name in sorted(doubtful, key=lambda name: -float(abs(computed[name]).max())):
        # Nor is what can stay common while the rest are rare, as a survival can.
        others = [other for other in names if other != name]
        rare = xr.DataArray(np.tile([RARE, 0.5], (len(years), 1)), dims=("year", "trial"))
        given = dict.fromkeys(others, xr.full_like(rare, RARE)) | {name: rare}
        response, computed = value.opened(years, given, {})
        rest = map(_is_rare, (response, *(computed[other] for other in others)))
        can_be_common = others and all((r.isel(trial=1) | ~r.isel(trial=0)).all() for r in rest)
        # A random walk stays wherever it is put, even if that happens to be zero.
        stays = (computed[name].isel(trial=1) == 0.5).all()
        if can_be_common and (
            stays or not _dwindles(value.opened(years, {**given, name: None}, {})[1][name])
        ):
            names = others
    return names


def _dwindles(values: xr.DataArray) -> bool:
    """Say whether a value that runs free is on its way to zero, as males are with no females."""
    half = values.sizes["year"] // 2
    early, late = (
        abs(values.isel(year=part)).max("year") for part in (slice(half), slice(-half, None))
    )
    return bool(((late < _NOT_RARE) | (late < early * (1 - 1e-9))).all())
