"""A prior for a matrix of correlations."""

import attrs
import numpy as np

import lifecycle as lc
from lifecycle_common.matrices import squared_up, triangular_root
from lifecycle_common.randomness.inverses import beta_quantile


@attrs.frozen(kw_only=True)
class Lkj(lc.RandomStage):
    """A matrix of correlations, such as those between rivers, for another stage's `correlation`.

        result ~ LKJ(concentration)

    The density is in proportion to the determinant, to the power of concentration - 1. At 1 every
    matrix is as likely as another, and more favours weak correlations (Lewandowski, Kurowicka and
    Joe 2009). With the noise off, there are none.
    """

    concentration: lc.Array = lc.input("The more, the nearer to no correlation", default=1, above=0)
    across: str = lc.dimension("The dimension of the rows", default="river")
    against: str = lc.dimension("A dimension with the same labels, for the columns")

    def __attrs_post_init__(self) -> None:
        if self.across == self.against:
            raise lc.InputError("against", "the columns need a dimension of their own.")
        if {self.across, self.against}.intersection(self.per):
            raise lc.InputError("per", "the whole matrix is drawn together already.")

    def _axes(self, now: lc.Now) -> tuple[int, int]:
        return now.axis(self.across), now.axis(self.against)

    def _shapes(self, now: lc.Now) -> list[lc.Array]:
        """Give the shape of the beta distribution of each column's partial correlations."""
        rows, columns = self._axes(now)
        first = self.concentration.take([0], rows).take([0], columns)
        if (self.concentration != first).any():
            raise lc.InputError("concentration", "this must be one number for the whole matrix.")
        size = len(now.labels(self.across))
        return [first + (size - 2 - column) / 2 for column in range(size - 1)]

    @lc.density(across="across", against="against")
    def log_density(self, now: lc.Now, value: lc.Array) -> lc.Array:
        from scipy.special import gammaln

        square, _ = squared_up(now, value, self.across, self.against, "against")
        root = triangular_root(np.moveaxis(square, self._axes(now), (-2, -1)))
        logs = sum(np.log(root[..., at : at + 1, at : at + 1]) for at in range(root.shape[-1]))
        shapes = self._shapes(now)
        total = sum(
            (len(shapes) - at) * ((2 * b - 1) * np.log(2) + 2 * gammaln(b) - gammaln(2 * b))
            for at, b in enumerate(shapes)
        )
        power = 2 * (shapes[-1] - 1) if shapes else 0.0
        return np.asarray(power * np.moveaxis(np.asarray(logs), (-2, -1), self._axes(now)) - total)

    def step(self, now: lc.Now) -> lc.Array:
        rows, columns = self._axes(now)
        _, order = squared_up(now, self.concentration, self.across, self.against, "against")
        shapes, size = self._shapes(now), len(order)
        # Pairs are drawn in the order of their names, so the order of the labels changes nothing.
        ranks = np.argsort(np.argsort([str(label).casefold() for label in now.labels(self.across)]))
        root = np.zeros((*np.delete(now.shape, [rows, columns]), size, size))
        for row in range(size):
            left = np.ones(root.shape[:-2])
            for column, shape in enumerate(shapes[:row]):
                share = beta_quantile(now.random.normal(), shape, shape).squeeze((rows, columns))
                partial = 0 * share if now.random.off else 2 * share - 1
                root[..., row, column], left = partial * left, left * np.sqrt(1 - partial**2)
            root[..., row, row] = left
        matrix = np.einsum("...ik,...jk->...ij", root, root).clip(-1, 1)
        matrix = np.where(np.eye(size, dtype=bool), 1.0, matrix)[..., ranks, :][..., ranks]
        return np.moveaxis(matrix[..., np.argsort(order)], (-2, -1), (rows, columns))
