"""Matrices over a dimension, whose columns are a second dimension with the same labels."""

from typing import ClassVar

import attrs
import numpy as np

import lifecycle as lc

_ROUNDING, _NOTHING = 1e-8, 1e-12


def squared_up(
    now: lc.Now, matrix: lc.Array, rows: str, columns: str, field: str
) -> tuple[lc.Array, list[int]]:
    """Put a matrix's columns in the order of its rows, and give the order that was used."""
    row_labels, other = (
        [str(label).casefold() for label in now.labels(name)] for name in (rows, columns)
    )
    if odd := set(row_labels) ^ set(other):
        raise lc.InputError(
            field, f'{rows} and {columns} need the same labels, but only one has "{min(odd)}".'
        )
    position = {label: at for at, label in enumerate(other)}
    order = [position[label] for label in row_labels]
    return matrix.take(order, now.axis(columns)), order


def flows(now: lc.Now, amounts: lc.Array, matrix: lc.Array, rows: str, columns: str) -> lc.Array:
    """Give the sum over rows of amounts times a square matrix, along the dimension of the rows."""
    axes = (now.axis(rows), now.axis(columns))
    # Unlike a BLAS product, this adds in the same order whatever the size of the block.
    moved = np.einsum(
        "ik...,ij...->jk...", *(np.moveaxis(a, axes, (0, 1)) for a in (amounts, matrix))
    )
    return np.asarray(np.moveaxis(moved, (0, 1), axes))


def correlated_normal(
    now: lc.Now, correlation: lc.Array, rows: str, columns: str | None
) -> lc.Array:
    """Draw standard normal numbers that are correlated between the labels of a dimension."""
    independent, count = now.random.normal(), len(now.labels(rows))
    if columns is None:
        if correlation.ndim and correlation.shape[now.axis(rows)] > 1:
            raise lc.InputError(
                "correlation",
                f'this varies by {rows}. For a matrix, name its columns in "against".',
            )
        if (negative := correlation < 0).any():
            raise lc.InputError(
                "correlation", "this is negative. For that, give a matrix.", where=negative
            )
        shared = np.where(correlation > 1 - 1e-15, 1.0, correlation)  # a root magnifies rounding
        return np.asarray(
            np.sqrt(shared) * now.random.normal(shared=True) + np.sqrt(1 - shared) * independent
        )
    axes, shape = (now.axis(rows), now.axis(columns)), list(correlation.shape)
    shape[axes[0]], shape[axes[1]] = count, len(now.labels(columns))
    square, order = squared_up(now, np.broadcast_to(correlation, shape), rows, columns, "against")
    square = np.moveaxis(square, axes, (-2, -1))

    def refuse(wrong: np.ndarray, message: str) -> None:
        if wrong.any():
            as_stated = np.moveaxis(wrong[..., np.argsort(order)], (-2, -1), axes)
            raise lc.InputError("correlation", message, where=as_stated)

    refuse(np.isnan(square), "this entry of the matrix is missing.")
    refuse(
        (np.abs(square - 1) > _ROUNDING) & np.eye(count, dtype=bool),
        "a label's correlation with itself must be 1.",
    )
    refuse(
        np.abs(square - square.swapaxes(-1, -2)) > _ROUNDING,
        "this entry differs from its mirror image.",
    )
    if now.random.fitted and square.dtype.hasobject:  # whose entries are a fit's unknowns
        return _mixed(now, independent, triangular_root(square), rows, columns)
    values, vectors = np.linalg.eigh(square)
    blame = square * vectors[..., :, None, 0] * vectors[..., None, :, 0]
    refuse(
        (values[..., :1, None] < -_ROUNDING) & (blame == blame.min((-2, -1), keepdims=True)),
        "this entry fits worst in a matrix that is not positive semi-definite. "
        "No draws can have all of these correlations at once.",
    )
    if now.random.fitted:
        return _mixed(now, independent, triangular_root(square), rows, columns)
    # The symmetric root gives each label the same draw whatever the order of the labels.
    root = (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ vectors.swapaxes(-1, -2)
    return _mixed(now, independent, root.swapaxes(-1, -2), rows, columns)


def _mixed(now: lc.Now, draws: lc.Array, root: lc.Array, rows: str, columns: str) -> lc.Array:
    return flows(
        now, draws, np.moveaxis(root, (-1, -2), (now.axis(rows), now.axis(columns))), rows, columns
    )


def triangular_root(square: lc.Array) -> lc.Array:
    """Give Cholesky's factor of the last two axes, in arithmetic that a fit can follow."""
    columns, rest = [], square
    for done in range(square.shape[-1]):
        pivot, below = rest[..., :1, 0], rest[..., 1:, 0]
        if rest.dtype.hasobject:
            below = below / (root := np.sqrt(pivot))
        else:  # where labels move as one, nothing is left but rounding
            root = np.sqrt(np.where(np.abs(pivot) < _NOTHING, 0.0, pivot))
            below = np.where(root == 0, 0.0, below / root)
        columns.append(np.concatenate([np.zeros((*pivot.shape[:-1], done)), root, below], -1))
        rest = rest[..., 1:, 1:] - below[..., :, None] * below[..., None, :]
    return np.stack(columns, -1)


@attrs.frozen(kw_only=True)
class Transition(lc.Stage):
    """Move individuals between classes by a matrix, as in a stage-structured model.

        result[j] = sum(individuals[i] * rates[i, j], i)

    A rate may be a survival, a growth or a fecundity, so the rates need not sum to 1.
    """

    result_units: ClassVar = {"": "{individuals}"}

    individuals: lc.Array = lc.input(
        "How many there are in each class", minimum=0, along="across", without="to"
    )
    rates: lc.Array = lc.input("What one in a class gives to each class", minimum=0, along="to")
    across: str = lc.dimension("The dimension of classes", default="stage")
    to: str = lc.dimension(
        "A dimension with the same labels, for the classes reached",
        default="next_stage",
        removed=True,
    )

    def step(self, now: lc.Now) -> lc.Array:
        rates, _ = squared_up(now, self.rates, self.across, self.to, "to")
        return flows(now, self.individuals, rates, self.across, self.to)
