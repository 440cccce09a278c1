"""Fitted specs as rival structures, in the table that `weigh` gives for scenarios."""

from collections.abc import Mapping, Sequence
from typing import Self, cast, get_args

import attrs
import xarray as xr

from lifecycle.engine.running.runner import Runner
from lifecycle.errors import Place, fault, suggest
from lifecycle.fitting.analyses import Fit
from lifecycle.fitting.weighing.analysis import Score, Weigh
from lifecycle.labels import SPEC
from lifecycle.plugin.fields import InputError
from lifecycle.results.messages import Message, Notice
from lifecycle.results.table import with_texts

_NAME, _SECOND_NAME = "structures", "rival_structures"
_FLAG = Place("--score")


@attrs.frozen
class Rivals:
    """The specs of a comparison, if each has a fit."""

    names: Sequence[str]
    runners: Sequence[Runner]
    score: Score | None
    stated: Mapping[str, Weigh]  # the tables that weigh structures in every spec

    @classmethod
    def of(cls, names: Sequence[str], runners: Sequence[Runner], score: str | None) -> Self | None:
        if score is not None and score not in get_args(Score):
            raise fault(_FLAG, f'there is no score "{score}".{suggest(score, get_args(Score))}')
        graphs = [runner.plan.graph for runner in runners]
        if lacking := [name for name, graph in zip(names, graphs, strict=True) if not graph.fits]:
            if score:
                raise fault(_FLAG, f"{lacking[0]} has no fit to score.")
            return None
        each = [
            {name: r.probe for name, r in graph.requests.items() if isinstance(r.probe, Weigh)}
            for graph in graphs
        ]
        stated = {name: keys for name, keys in each[0].items() if all(name in own for own in each)}
        return cls(names, runners, cast(Score | None, score), stated)

    @property
    def tables(self) -> list[str]:
        is_taken = any(_NAME in runner.plan.spec.analyses for runner in self.runners)
        return list(self.stated) or [_SECOND_NAME if is_taken else _NAME]

    def weighed(
        self, asked: Sequence[str] | None, notes: list[str]
    ) -> tuple[dict[str, xr.DataTree], list[Notice]]:
        """Give the tables, each with a row for every structure of every spec, and any doubts."""
        found, doubts = {}, list[Notice]()
        for name in (name for name in self.tables if asked is None or name in asked):
            is_wanted = bool(self.score or (asked and name not in self.stated))
            try:
                tree = self._table(name, doubts, is_wanted=is_wanted)
            except InputError as error:
                if is_wanted:
                    raise fault(_FLAG, error.message) from None
                tree = None
                notes.append(
                    Message("the fits are not weighed. For that, add --score forecast", code="flag")
                )
            if tree is not None and (is_wanted or not (tree["status"] == "different_data").any()):
                found[name] = tree
            elif tree is not None:
                doubts = [doubt for doubt in doubts if doubt.table != name]
                notes.append(Message("the fits are to different data, so they are not ranked"))
        return found, doubts

    def _table(self, name: str, doubts: list[Notice], *, is_wanted: bool) -> xr.DataTree | None:
        from lifecycle.fitting.fitted import Fitted
        from lifecycle.fitting.weighing.scores import scores_of
        from lifecycle.fitting.weighing.table import table_of

        fits = []
        for runner in self.runners:
            graph = runner.plan.graph
            fit = graph.requests[name].shared.given if name in self.stated else graph.leading_fit
            if not (is_wanted or fit in runner.fits):  # nothing else that is compared rests on it
                return None
            runner.analyse([fit])
            fits.append(cast(Fitted, runner.fits[fit]))
        if not is_wanted and len({tuple(fitted.identities) for fitted in fits}) == 1:
            return None
        keys = self._keys(name, [cast(Fit, fitted.model.fit) for fitted in fits])
        labels = [
            ", ".join([spec, *(f"{n}={f.model.space.labels[n][at]}" for n, at in case.own.items())])
            for spec, f in zip(self.names, fits, strict=True)
            for case in f.model.cases
        ]

        def warn(text: str) -> None:
            doubts.append(Notice(Place(), text, name))

        scored = [each for f in fits for each in scores_of(f, keys, f.model.request, warn)]
        rows = xr.DataArray(range(len(labels)), {SPEC: labels}, SPEC)
        tree = table_of(rows, scored, [SPEC], keys.score, warn)
        registry, texts = self.runners[0].plan.registry, ("title", "note")
        (offer,) = (each for each in registry.offers["analysis"] if each.cls is Weigh)
        tree.attrs = with_texts(tree.attrs, **{key: tree.attrs[key] for key in texts})
        tree.attrs["use"] = offer.full_name
        registry.declare_roles(tree)
        return tree

    def _keys(self, name: str, fits: Sequence[Fit]) -> Weigh:
        """With no word from the specs or the caller, take the score that needs no refits."""
        keys = self.stated.get(name, Weigh(score="aic" if fits[0].method == "ml" else "loo"))
        if self.score and self.score != keys.score:
            keys = Weigh(score=self.score)
        for fit in fits:
            keys.check_fit(fit)
        return keys
