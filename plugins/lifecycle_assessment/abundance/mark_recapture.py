"""Abundance from a multiple mark-recapture census."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np
import xarray as xr

import lifecycle as lc
from lifecycle_common.drawing import first_replicate, say
from lifecycle_common.series import Rows, check_share, warn_of_statuses

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = (
    "n",
    "recaptures",
    "estimate",
    "lower",
    "upper",
    "expected_rate",
    "observed_rate",
    "status",
)


@attrs.frozen(kw_only=True)
class Schnabel(lc.Analysis):
    """The size of a closed population, from repeated catching and marking.

        estimate = sum(caught * marked at large) / sum(recaptured)

    Chapman's correction adds 1 to the recaptures. The interval is the exact Poisson one for the
    recaptures. `expected_rate` (marked at large / estimate) and `observed_rate` (recaptured /
    caught) are means over the last samples; a wide gap suggests that the population is not closed
    or not mixed. The group `samples` of the result has both for every sample.

    Columns: `n` (samples), `recaptures`, `estimate`, `lower`, `upper`, the two rates, and `status`
    (`ok`, `no_data`, `gaps` for a sample with a missing number, or `no_recaptures`, which leaves
    only a lower bound).
    """

    column_roles: ClassVar = {
        "n": "count",
        "lower": "interval",
        "upper": "interval",
        "status": "status",
    }

    caught: xr.DataArray = lc.input("Fish in each sample, marked or not", minimum=0)
    recaptured: xr.DataArray = lc.input("Those of them that had a mark", minimum=0)
    released: xr.DataArray | None = lc.input(
        "Those put back with a mark, old or new; by default all", default=None, minimum=0
    )
    chapman: bool = lc.option("Use Chapman's correction for few recaptures", default=False)
    along: str = lc.dimension("The dimension of samples, in their order", default="sample")
    last: int = lc.option("How many of the last samples the rates are averaged over", default=3)
    interval: float = lc.option("The coverage of the interval", default=0.95)

    def __attrs_post_init__(self) -> None:
        check_share("interval", self.interval)
        if self.last < 1:
            raise lc.InputError("last", "this must be 1 or more.")

    def treats_replicates_apart(self) -> bool:
        return True

    def analyse(self, context: lc.Context) -> xr.DataTree:
        released = self.caught if self.released is None else self.released
        rows = Rows.of(
            {"caught": self.caught, "recaptured": self.recaptured, "released": released},
            [self.along],
        )
        labels = rows.inner[self.along].values
        if labels.dtype.kind not in "fiu":
            raise lc.InputError(
                "along", "the samples need numbers as labels, to put them in order."
            )
        caught, recaptured, put_back = rows.arrays
        # Nothing is marked before the first sample, and no release after the last can matter.
        taken = np.where(np.isnan(caught), np.nan, labels)
        first, last = (taken == end.reduce(taken, -1, keepdims=True) for end in (np.fmin, np.fmax))
        recaptured = np.where(first & np.isnan(recaptured), 0.0, recaptured)
        put_back = np.where(last & np.isnan(put_back), 0.0, put_back)
        rows = attrs.evolve(rows, arrays=[caught, recaptured, put_back])
        added = np.nan_to_num(put_back - recaptured)
        marked = (added[:, None, :] * (labels < labels[:, None])).sum(-1)
        missing = np.isnan(np.array(rows.arrays))
        has_gap = np.any(missing.any(0) & ~missing.all(0), axis=-1, keepdims=True)
        for field, wrong, cause in (
            ("recaptured", recaptured > caught, "more fish are recaptured than caught"),
            ("released", put_back > caught, "more fish are released than caught"),
            (
                "recaptured",
                (recaptured > marked) & ~has_gap,
                "more fish are recaptured than were marked",
            ),
        ):
            if wrong.any():
                raise lc.InputError(field, f"{cause} in {self.along} {labels[wrong.any(0)][0]}.")
        order = np.argsort(labels)
        found = [
            self._estimate(*(a[order] for a in one))
            for one in zip(*rows.arrays, marked, strict=True)
        ]
        table = rows.table(found, _COLUMNS).assign_attrs(
            title=lc.Message("Schnabel estimate of abundance"), interval=self.interval
        )
        for name in ("estimate", "lower", "upper"):
            table[name].attrs["whole"] = 1
        warn_of_statuses(table, context)
        rates = {
            "expected_rate": marked / table["estimate"].values.reshape(-1, 1),
            "observed_rate": recaptured / caught,
        }
        samples = xr.Dataset({name: rows.label_points(values) for name, values in rates.items()})
        return xr.DataTree.from_dict({"/": table, "samples": samples})

    def _estimate(
        self, caught: lc.Array, recaptured: lc.Array, released: lc.Array, marked: lc.Array
    ) -> dict[str, Any]:
        from scipy import stats

        missing = np.isnan([caught, recaptured, released])
        taken = ~missing.all(0)
        if missing[:, taken].any() or not taken.any():
            return {"n": taken.sum(), "status": "gaps" if taken.any() else "no_data"}
        chances, total = (caught * marked)[taken].sum(), recaptured[taken].sum()
        tail = (1 - self.interval) / 2
        row = {
            "n": taken.sum(),
            "recaptures": total,
            "lower": chances / stats.gamma.isf(tail, total + 1),
        }
        row["lower"] = max(row["lower"], (caught - recaptured)[taken].sum())  # the fish seen
        if total == 0:
            return row | {"upper": np.inf, "status": "no_recaptures"}
        estimate = chances / (total + self.chapman)
        last = np.flatnonzero(caught > 0)[-self.last :]
        return row | {
            "estimate": estimate,
            "upper": chances / stats.gamma.ppf(tail, total),
            "expected_rate": marked[last].mean() / estimate,
            "observed_rate": (recaptured[last] / caught[last]).mean(),
            "status": "ok",
        }


def draw_census(analysis: xr.DataTree) -> Iterator["Figure"]:
    """Expected against observed recapture rates."""
    samples = first_replicate(analysis.children["samples"])
    along = str(samples["observed_rate"].dims[-1])
    figure, panels = lc.small_multiples(
        samples["observed_rate"],
        [along],
        lc.axis_label(along),
        say("Share of the catch with a mark"),
        height=2.6,
    )
    for axes, at in panels:
        axes.plot(samples[along], samples["expected_rate"].isel(at), label=say("Expected"))
        axes.plot(samples[along], samples["observed_rate"].isel(at), "o", label=say("Observed"))
    yield figure
