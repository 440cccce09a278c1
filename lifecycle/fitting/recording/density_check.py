"""Whether the density that a stage states is that of its own draws."""

import contextlib
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from lifecycle.engine.nodes.cell import Cell
from lifecycle.engine.nodes.space import Block, Year
from lifecycle.engine.nodes.step import Step
from lifecycle.errors import SpecError
from lifecycle.fitting.recording.verification import plain_density
from lifecycle.plugin.fields import Array, density_of

_BLOCK = Block(0, 40_000)
_SURE = 6.0  # standard errors
_SLACK = 0.002  # for the quadrature
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_MOST_COUNTS = 10**6
_NUDGE = 0.03

LogDensity = Callable[[Array], Array]


def disagreement(step: Step, given: Sequence[Cell], year: Year) -> str | None:
    """Say how the two differ, with these inputs and this state, if they do."""
    stated = density_of(step.stage)
    assert stated
    drawn = step.compute(given, year, _BLOCK).array

    def log_density(values: Array, cells: Sequence[Cell] = given) -> Array:
        return np.asarray(plain_density(step, cells, values, year, Block(0, values.shape[-1]))[0])

    with np.errstate(all="ignore"):
        if stated[1].across:
            return next(_unbalanced(step, given, year, lambda c: log_density(drawn, c)), None)
        return next(_misplaced(drawn, log_density, whole=stated[1].whole), None)


def _misplaced(drawn: Array, log_density: LogDensity, *, whole: bool) -> Iterator[str]:
    """Compare the share of draws between two quantiles with the density's sum or integral there."""
    for index in np.ndindex(drawn.shape[:-1]):
        edges = np.quantile(drawn[index], np.arange(1, 100) / 100, method="inverted_cdf")
        for first in range(0, len(edges) - 1, 14):
            steps = edges[first : first + 15]
            low, high = steps[0], steps[-1]
            if whole and high - low < _MOST_COUNTS:
                values, weights = np.arange(low, high + 1), np.ones(1)
            elif not whole and high > low:
                halves = np.diff(steps)[:, None] / 2
                values = (steps[:-1, None] + halves * (1 + _NODES)).ravel()
                weights = (halves * _WEIGHTS).ravel()
            else:
                continue
            tried = np.repeat(drawn[..., :1], len(values), -1)
            tried[index] = values
            mass = (np.exp(np.broadcast_to(log_density(tried), tried.shape)[index]) * weights).sum()
            share = ((low <= drawn[index]) & (drawn[index] <= high)).mean()
            if not abs(mass - share) <= _SURE * np.sqrt(share / _BLOCK.count) + _SLACK:
                yield (
                    f"{share:.1%} of its draws lie from {low:.4g} to {high:.4g}, where its density "
                    f"has {mass:.1%}"
                )


def _unbalanced(
    step: Step, given: Sequence[Cell], year: Year, log_density: Callable[[Sequence[Cell]], Array]
) -> Iterator[str]:
    """Over a density's own draws, its ratio to itself at other inputs has a mean of 1."""
    here = log_density(given)
    for at, (field, _) in enumerate(step.inputs):
        array = given[at].array
        tilted = array * (1 + _NUDGE * np.linspace(-1, 1, array.size).reshape(array.shape))
        for nudged in (array * (1 + _NUDGE), tilted * array.sum() / tilted.sum()):
            cells = [*given[:at], Cell(nudged), *given[at + 1 :]]
            with contextlib.suppress(SpecError):  # of inputs that the stage refuses
                step.compute(cells, year, Block(0, 1))
                ratios = np.exp(log_density(cells) - here)
                error = ratios.std(-1) / np.sqrt(_BLOCK.count)
                if (np.abs(ratios.mean(-1) - 1) > _SURE * error + 1e-9).any():
                    yield f'its density does not move with "{field}" as its draws do'
