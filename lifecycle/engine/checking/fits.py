"""Faults and warnings about which analyses are given a fit."""

from lifecycle.engine.building.graph import Graph, upstream
from lifecycle.engine.building.request import ModelAnalysis
from lifecycle.errors import Problems
from lifecycle.plugin.fields import InputError
from lifecycle.results.messages import Message


def check_fits(graph: Graph, problems: Problems) -> None:
    sound = True
    for request in graph.requests.values():
        try:
            if isinstance(request.probe, ModelAnalysis):
                request.probe.keys_estimated(graph)
        except InputError as error:
            problems.add(request.binding.place_of(error.field or "estimate"), error.message)
            sound = False
    fits = graph.fits if sound else {}
    for request in graph.requests.values() if sound else ():
        given, place = request.shared.given, request.binding.place_of("given")
        if given in graph.requests and (given not in fits or request.name in fits):
            problems.add(
                place,
                "a fit cannot be given another." if given in fits else f'"{given}" is not a fit.',
            )
        elif isinstance(request.probe, ModelAnalysis):
            if not given and request.name not in fits:
                problems.add(request.binding.entry.place, 'this needs a fit, as in given = "fit".')
        elif not given:
            behind = set(upstream(request.operands))
            for fit, keys in fits.items():
                read = [
                    name for name, key in keys.items() if not behind.isdisjoint(graph.keyed[key])
                ]
                if read:
                    problems.warn(
                        request.binding.entry.place,
                        Message(
                            "this uses the starting values or priors of {read}, not their "
                            'estimates. For those, add given = "{fit}".',
                            read=read,
                            fit=fit,
                        ),
                    )
                    break
