"""Matrices over a dimension, whose columns are a second dimension with the same labels."""

from typing import ClassVar

import attrs
import numpy as np

import lifecycle as lc

_ROUNDING = 1e-8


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
    values, vectors = np.linalg.eigh(square)
    blame = square * vectors[..., :, None, 0] * vectors[..., None, :, 0]
    refuse(
        (values[..., :1, None] < -_ROUNDING) & (blame == blame.min((-2, -1), keepdims=True)),
        "this entry fits worst in a matrix that is not positive semi-definite. "
        "No draws can have all of these correlations at once.",
    )
    # The symmetric root gives each label the same draw whatever the order of the labels.
    root = (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ vectors.swapaxes(-1, -2)
    return flows(now, independent, np.moveaxis(root, (-2, -1), axes), rows, columns)


@attrs.frozen(kw_only=True)
class Transition(lc.Stage):
    """Move individuals between classes by a matrix, as in a stage-structured model.

        result[j] = the sum over i of individuals[i] * rates[i, j]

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
