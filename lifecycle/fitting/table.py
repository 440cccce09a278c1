"""A fit's result: its table, with its draws, profiles and predictions beneath it."""

import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from lifecycle.engine.nodes.space import Block
from lifecycle.engine.stepping.program import Program, Target
from lifecycle.engine.stepping.schedule import spans
from lifecycle.errors import SpecError
from lifecycle.fitting.boundary import crossings
from lifecycle.fitting.fitted import Fitted
from lifecycle.fitting.predictions import predictions
from lifecycle.fitting.recording.doubts import data_left_out, doubts_of, naming_left_out
from lifecycle.fitting.recording.model import Case, Model, whole
from lifecycle.fitting.recording.unknowns import Parameter
from lifecycle.labels import YEAR
from lifecycle.results.messages import Message, sentences

PARAMETER = "parameter"

_PRIOR_DRAWS = 2000


def by_name(
    fitted: Fitted, entries: Sequence[Any], *more: str, unknowns: Sequence[Parameter] = ()
) -> xr.Dataset:
    """Label each case's entries, which run along their first axis, by parameter."""
    model, found, first = fitted.model, {}, 0
    for unknown in unknowns or model.unknowns:
        shape = model.cases[0].cut(model.estimated[unknown.name]).shape
        last = first + int(np.prod(shape))
        parts = [np.asarray(own)[first:last] for own in entries]
        joined = model.over_cases([p.reshape((*shape, *p.shape[1:])) for p in parts], *more)
        # An entry for one age is one number. A scenario's label stays, to show whose it is.
        region = unknown.node.region
        single = {
            n: region[n][0] for n in region if n not in model.space.scenarios and not region[n][1:]
        }
        found[unknown.name] = joined.isel(single, drop=True, missing_dims="ignore")
        first = last
    return xr.Dataset(found)


def by_parameter(fitted: Fitted, entries: Sequence[Any], *more: str) -> xr.DataArray:
    return _as_rows(fitted, by_name(fitted, entries, *more))


def _as_rows(fitted: Fitted, values: xr.Dataset) -> xr.DataArray:
    return values.to_dataarray(PARAMETER).transpose(*fitted.model.scenarios, PARAMETER, ...)


def _with_effects(fitted: Fitted, entries: Sequence[Any]) -> xr.Dataset:
    """Effects add rows and never a dimension, so a spec or a program can count on its shape."""
    model = fitted.model
    every = by_name(fitted, entries, unknowns=[*model.unknowns, *model.effects])
    rows = every[[unknown.name for unknown in model.unknowns]]
    dimensions = {*rows.dims, *model.scenarios}
    for effect in (every[each.name] for each in model.effects):
        others = [name for name in effect.dims if name not in dimensions]
        for labels in itertools.product(*(effect[name].values for name in others)):
            name = f"{effect.name}[{', '.join(map(str, labels))}]" if others else effect.name
            rows[name] = effect.sel(dict(zip(others, labels, strict=True)), drop=True)
    return rows


def _same_along(fitted: Fitted, rows: xr.Dataset) -> dict[str, str]:
    """Name the rows that only repeat along each dimension, for a grid to show them once."""
    lacking = [
        (name, PARAMETER, [row for row in rows if name not in rows[row].dims])
        for name in rows.dims
        if name not in fitted.model.scenarios
    ]
    return {"same_along": json.dumps(lacking)} if lacking else {}


def _of_case(case: Case, text: str) -> str:
    which = [f"{name} = {case.model.space.labels[name][at]}" for name, at in case.own.items()]
    return Message("with {case}, {sentence}", case=which, sentence=text) if which else text


def sentences_of(fitted: Fitted) -> list[str]:
    """Say what went wrong in each case, and which it was."""
    said = list[str]()
    for case, estimates in zip(fitted.model.cases, fitted.estimates, strict=True):
        for text in estimates.sentences:
            whole = _of_case(case, text)
            if estimates.failed:
                whole = sentences(whole, Message("Nothing is projected from this fit."))
            said.append(whole)
    return said


def _note(model: Model) -> Message:
    method = Message("Posterior medians, with {share:percent} intervals.", share=model.fit.interval)
    if model.fit.method == "ml":
        method = Message(
            "Maximum likelihood, with {share:percent} intervals from profiles.",
            share=model.fit.interval,
        )
    if model.fit.method == "ml" and not model.fit.profiles:
        method = Message(
            "Maximum likelihood, with {share:percent} intervals from standard errors.",
            share=model.fit.interval,
        )
    counts = [len(case.observations) for case in model.cases]
    least, most = min(counts), max(counts)
    count = least if least == most else Message("{least} to {most}", least=least, most=most)
    if years := model.years_seen:
        return sentences(
            method, Message("{count:count} observations, {years}.", count=count, years=spans(years))
        )
    return sentences(method, Message("{count:count} observations.", count=count))


def _note_on_stand_ins(fitted: Fitted) -> str:
    names = {
        fitted.model.drawn_by[v]: None for each in fitted.solvers for v in each.joint.stand_ins
    }
    if not names:
        return ""
    return Message(
        "The hidden whole numbers of {names:and} are taken as continuous.", names=[*names]
    )


def fit_tree(fitted: Fitted, warn: Callable[[str], None]) -> xr.DataTree:
    model, every, left_out = fitted.model, fitted.estimates, data_left_out(fitted.model)
    columns = {n: _with_effects(fitted, [e.columns[n] for e in every]) for n in every[0].columns}
    table = xr.Dataset({name: _as_rows(fitted, rows) for name, rows in columns.items()})
    for name in every[0].overall:
        table[name] = model.for_each_case([each.overall[name] for each in every])
    table["status"] = _as_rows(fitted, _with_effects(fitted, [each.statuses for each in every]))
    first, *others = (case.data_seen for case in model.cases)
    has_same_data = all(seen == first for seen in others)
    if "aic" in table and not has_same_data:
        warn(
            Message(
                "the labels of {names:and} are not all fitted to the same data, so their AICs and "
                "log likelihoods cannot be compared. To rank them, observe the same data in each, "
                'as by stating "years".',
                names=model.scenarios,
            )
        )
    table.attrs = {
        "title": Message("Estimates from the fit of the life cycle"),
        "note": sentences(
            _note(model), _note_on_stand_ins(fitted), naming_left_out(left_out) if left_out else ""
        ),
        "same_data": int(has_same_data),
        "method": model.fit.method,
        "interval": model.fit.interval,
        "precision": 1e-4 if model.fit.method == "ml" else 0.0,
    } | _same_along(fitted, columns["estimate"])
    if model.fit.method == "bayes":
        table.attrs["warmup"] = model.fit.warmup
    for sentence in (
        *doubts_of(model),
        *sentences_of(fitted),
        *crossings(fitted),
    ):
        warn(sentence)
    groups = _posterior(fitted) if model.fit.method == "bayes" else _profiles(fitted)
    if any(each.approximation for each in every):
        groups["approximation"] = xr.Dataset(
            {
                name: model.for_each_case([each.approximation.get(name, np.nan) for each in every])
                for name in ("correction", "se")
            }
        )
    try:
        is_wanted = fitted.can_be_projected
        found = predictions(fitted, fitted.past.history_unobserved) if is_wanted else {}
        groups |= {f"fitted/{name}": own for name, own in found.items()}
        for sentence in _spoilt_by_idle_parameters(fitted, found.values()):
            warn(sentence)
    except SpecError as error:
        warn(
            Message(
                "some draws of this fit are impossible for the model, so it has no figure: {error}",
                error=error,
            )
        )
    if "profiles" in groups:  # an effect has none
        groups["profiles"] = groups["profiles"].reindex({PARAMETER: table[PARAMETER]})
    return xr.DataTree.from_dict({"/": table} | groups)


def _spoilt_by_idle_parameters(fitted: Fitted, series: Iterable[xr.Dataset]) -> Iterator[str]:
    """A parameter that a structure switches off with a factor of 0 is missing, and so is that."""
    if fitted.model.fit.method != "ml":
        return
    medians = [each["median"].isel({YEAR: -1}, missing_dims="ignore") for each in series]
    for case, estimates in zip(fitted.model.cases, fitted.estimates, strict=True):
        named = case.named(estimates.statuses)
        used = {name for name, status in named if status != "no_data"}
        idle = [name for name in dict(named) if name not in used]
        is_lost = any(m.isel(case.own, missing_dims="ignore").isnull().all() for m in medians)
        if idle and is_lost and not estimates.failed:
            sentence = Message(
                "no datum depends on {names:and}, and what reads that is missing, even times 0. To "
                "leave a term out of a structure, write the value as a choice by its scenario.",
                names=idle,
            )
            yield _of_case(case, sentence)


def _profiles(fitted: Fitted) -> dict[str, xr.Dataset]:
    curves = [each.profiles for each in fitted.estimates if each.profiles is not None]
    if not curves:
        return {}
    entries = [np.nan * curves[0] if e.profiles is None else e.profiles for e in fitted.estimates]
    parts = enumerate(("value", "loss"))
    return {
        "profiles": xr.Dataset(
            {n: by_parameter(fitted, [e[:, at] for e in entries], "point") for at, n in parts}
        )
    }


def _posterior(fitted: Fitted) -> dict[str, xr.Dataset]:
    """Give the groups that ArviZ reads."""
    model, every = fitted.model, fitted.estimates
    numbers = {"chain": np.arange(model.fit.chains), "draw": np.arange(model.fit.draws)}
    chains = by_name(fitted, [np.moveaxis(np.asarray(e.chains), -1, 0) for e in every], *numbers)
    ones = (1,) * len(model.space.labels)
    diverging = [
        np.reshape(np.asarray(e.diverging), (*ones, model.fit.chains, -1)) > 0 for e in every
    ]
    prior = {}
    for unknown in model.unknowns:
        node = unknown.node
        (drawn,) = Program([Target(node, ())], _PRIOR_DRAWS, node.place).run(Block(0, _PRIOR_DRAWS))
        # The place of each label is found once, and then serves every draw.
        first = drawn[..., 0]
        places = whole(np.arange(first.size).reshape(first.shape), model.space, node.region)
        places, rows = places.astype(float), drawn.reshape(first.size, _PRIOR_DRAWS)
        values = rows[np.nan_to_num(places).astype(int)]
        prior[unknown.name] = model.label(
            np.where(np.isnan(places)[..., None], np.nan, values), "draw"
        )
    groups = {
        "posterior": chains.assign_coords(numbers),
        "sample_stats": xr.Dataset({"diverging": model.over_cases(diverging, *numbers)}, numbers),
        "prior": xr.Dataset(prior, {"draw": np.arange(_PRIOR_DRAWS)}).expand_dims(chain=[0]),
    }
    return {name: group.transpose("chain", "draw", ...) for name, group in groups.items()}
