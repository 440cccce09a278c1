"""A fit as a reviewer asks about it: its data, its method, its checks, and its priors."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import xarray as xr

from lifecycle.engine.stepping.schedule import spans
from lifecycle.labels import YEAR
from lifecycle.output.layout import Cell, Grid, grid_of
from lifecycle.output.reading import Reading
from lifecycle.output.reporting.blocks import Code, text_grid
from lifecycle.output.reporting.mathematics.formulas import plain
from lifecycle.output.reporting.stages import Stages, raw_of
from lifecycle.plugin.phrases import names_in
from lifecycle.plugin.wording import Wording, capital
from lifecycle.results.record import Run, as_tuple
from lifecycle.spec.expressions import ExpressionError, parse_expression
from lifecycle.walking import reachable

_PARAMETER = "parameter"
_SAMPLER = (
    "Hoffman, M.D., and Gelman, A. 2014. The No-U-Turn Sampler: adaptively setting path lengths in "
    "Hamiltonian Monte Carlo. J. Mach. Learn. Res. 15: 1593-1623."
)
_CHECKS = (
    "Vehtari, A., Gelman, A., Simpson, D., Carpenter, B., and B\u00fcrkner, P.-C. 2021. "
    "Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of "
    "MCMC. Bayesian Anal. 16: 667-718."
)


def fits_of(reading: Reading) -> list["FitText"]:
    """Give the fits among a result's tables, and those that its tables rest on."""
    tables, analyses = reading.tables, reading.record.runs[0].spec.get("analyses", {})
    grounds = {n for table in tables.values() for n in table.attrs.get("rests_on", "").splitlines()}
    names = (name for name in analyses if name in tables or name in grounds)
    return [FitText(name, reading) for name in names if "observe" in analyses[name]]


@attrs.frozen(slots=False)
class FitText:
    """One fit of a result. If its table was not asked for, only its spec can tell of it."""

    name: str
    reading: Reading

    @property
    def _words(self) -> Wording:
        return self.reading.words

    @property
    def _run(self) -> Run:
        return self.reading.record.runs[0]

    @property
    def _stated(self) -> Mapping[str, Any]:
        return dict(self._run.spec["analyses"][self.name])

    @property
    def _tree(self) -> xr.DataTree:
        return self.reading.tables.get(self.name, xr.DataTree())

    @property
    def is_bayesian(self) -> bool:
        return self._stated.get("method") == "bayes"

    @functools.cached_property
    def _items(self) -> dict[str, Mapping[str, Any]]:
        return {item["name"]: item for item in (*self._run.outline, *self._run.inner_items)}

    def estimated(self) -> list[str]:
        """Name what it estimates, as an outline does."""
        labels = [name for name, (fit, _) in self._run.estimated.items() if fit == self.name]
        if _PARAMETER in self._tree.coords:
            labels = self._tree.to_dataset()[_PARAMETER].values.tolist()
        return [_in_an_outline(label) for label in labels]

    def references(self) -> list[str]:
        return [_SAMPLER, _CHECKS] if self.is_bayesian else []

    def method(self) -> str:
        say, posterior = self._words.say, self._tree.children.get("posterior")
        if not self.is_bayesian:
            return say(
                "The model was fitted by maximum likelihood. Any hidden states were integrated out "
                "by the Laplace approximation. No prior entered the likelihood: one that is stated "
                "for an estimated parameter gives only its range and where the search starts."
            )
        said = [
            say(
                "The model was fitted by Bayesian methods. The parameters and the hidden states "
                "were sampled together by the No-U-Turn Sampler (Hoffman and Gelman 2014)."
            )
        ]
        if posterior is not None:
            sizes = {name: posterior.sizes[name] for name in ("chain", "draw")}
            said.append(say("Each of {chain:count} chains gave {draw:count} draws.", **sizes))
        if warmup := self._tree.attrs.get("warmup", self._stated.get("warmup")):
            said.append(say("These followed {count:count} that were discarded.", count=warmup))
        return " ".join(said)

    def checks(self) -> str:
        table, say, numbers = self._tree.to_dataset(), self._words.say, self._words.numbers
        if "status" not in table:
            return ""
        statuses = set(table["status"].values.ravel().tolist()) - {"", "ok"}
        doubts = sorted(self._words.term(each) for each in statuses if isinstance(each, str))
        verdict = say("Every estimate passed its checks.")
        if doubts:
            verdict = say("Not every estimate passed its checks ({doubts:and}).", doubts=doubts)
        if not self.is_bayesian or table["r_hat"].isnull().all():
            return verdict
        figures = say(
            "The chains were checked by R-hat and by effective draws (Vehtari et al. 2021). The "
            "largest R-hat was {r_hat}, the fewest effective draws were {least:count}, and the "
            "number of divergent transitions was {divergences:count}.",
            r_hat=self._words.finish(numbers.fixed(float(table["r_hat"].max()), 3)),
            least=float(table["ess"].min()),
            divergences=float(table["divergences"].max()),
        )
        return f"{figures} {verdict}"

    def _observed(self, stage: str) -> xr.DataArray | None:
        """Mark the data of a stage, where the result has them."""
        fitted = self._tree.children.get("fitted")
        if fitted is None or stage not in fitted.children:
            return None
        known = fitted.children[stage]["observed"].notnull()
        return known.any([name for name in known.dims if self._words.is_scenario(name)])

    def unobserved(self) -> list[str]:
        marked = ((stage, self._observed(stage)) for stage in self._stated["observe"])
        return [stage for stage, known in marked if known is not None and not known.any()]

    def data(self) -> Grid:
        """Say which data observe which stage."""
        words, rows = self._words, []
        for stage, raw in self._stated["observe"].items():
            if stage in self.unobserved():
                continue
            years = count = ""
            if (known := self._observed(stage)) is not None:
                count = words.numbers.fixed(int(known.sum()), 0)
                if YEAR in known.dims:
                    any_label = known.any([name for name in known.dims if name != YEAR])
                    years = spans(known[YEAR].values[any_label.values].tolist())
            rows.append(
                [capital(words.name(stage)), Code("; ".join(self._columns(raw))), years, count]
            )
        headers = [words.say("Stage"), words.say("Read from"), words.say("Years")]
        return text_grid([*headers, words.say("Observations")], rows)

    def _columns(self, raw: Any) -> Iterator[str]:
        """Yield the files and headers that a value reads, through any parameters."""

        def read_by(name: str) -> list[str]:
            item = self._items.get(name)
            return _names(raw_of(item, self._run)) if item and not item["is_stage"] else []

        for name in reachable(_names(raw), read_by):
            table, _, column = name.partition(".")
            if column and (stated := self._run.spec.get("data", {}).get(table)):
                headers = as_tuple(stated.get("columns", {}).get(column, column))
                file = stated.get("path", table).split("/")[-1]
                yield f"{file}: {', '.join(map(str, headers))}"

    def prior_of(self, label: str) -> str:
        name = _in_an_outline(label)
        if item := self._items.get(name):
            raw = raw_of(item, self._run)
        else:
            start = self._run.spec if name.startswith("initial.") else self._run.spec.get("stages")
            raw = functools.reduce(_child, name.split("."), start)
        reader = Stages(self.reading, {}).reader()
        return plain(reader.value(raw)) if self.is_bayesian and isinstance(raw, dict) else ""

    def prior_sentence(self, label: str) -> str:
        prior = self.prior_of(label)
        return self._words.say("Its prior is {prior}.", prior=prior) if prior else ""

    def priors_beside_estimates(self, most_rows: int) -> Grid | None:
        if "prior" not in self._tree.children:
            return None
        table, words, say = self._tree.to_dataset(), self._words, self._words.say
        drawn = self._tree.children["prior"].to_dataset().to_dataarray(_PARAMETER)
        share = float(table.attrs["interval"])
        levels = [0.5, (1 - share) / 2, (1 + share) / 2]
        before = drawn.quantile(levels, ["chain", "draw"]).reindex({_PARAMETER: table[_PARAMETER]})
        shown = table[["estimate"]].assign_attrs(note="", show="")
        rows = []
        grid = grid_of(shown, words, most_rows)
        for *labels, cell in grid.rows:
            at = cell.at
            prior = before.sel({name: x for name, x in at.items() if name in before.dims}).values
            after = [float(table[name].sel(at)) for name in ("estimate", "lower", "upper")]
            texts = [
                self.prior_of(at.get(_PARAMETER, "")),
                self._range(*prior),
                self._range(*after),
            ]
            rows.append([*labels, *map(Cell, texts)])
        headers = [
            say("Prior"),
            say("Prior: median ({share:percent} interval)", share=share),
            say("Posterior: median ({share:percent} interval)", share=share),
        ]
        return attrs.evolve(grid, headers=[*grid.headers[:-1], *headers], rows=rows, is_text=True)

    def _range(self, middle: float, low: float, high: float) -> str:
        if middle != middle:
            return ""
        figures = [self._words.finish(self._words.numbers.figures(x)) for x in (middle, low, high)]
        return self._words.say(
            "{middle} ({low} to {high})", middle=figures[0], low=figures[1], high=figures[2]
        )


def _in_an_outline(label: str) -> str:
    return label.partition("[")[0].removeprefix("parameters.").removeprefix("stages.")


def _child(raw: Any, key: str) -> Any:
    return raw.get(key) if isinstance(raw, dict) else None


def _names(raw: Any) -> list[str]:
    if isinstance(raw, dict):
        values = (
            own for key, own in raw.items() if key not in ("by", "unit", "description", "source")
        )
        return [name for own in values for name in _names(own)]
    try:
        return (
            [str(name) for name in names_in(parse_expression(raw))] if isinstance(raw, str) else []
        )
    except ExpressionError:
        return []
