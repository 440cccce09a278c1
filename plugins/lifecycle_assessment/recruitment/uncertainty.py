"""Carrying the uncertainty of a fit into a projection."""

import attrs
import numpy as np

import lifecycle as lc


@attrs.frozen(kw_only=True)
class PosteriorDraw(lc.RandomStage):
    """One draw from a Bayesian fit for each replicate.

    All of these stages in a spec take the same draw, so the parameters of a fit keep their
    correlations. With the noise off, the result is the posterior median.

    For draws from Stan or JAGS, read their table with `number_rows = "draw"`.
    """

    of: lc.Array = lc.input("Draws of a parameter, such as `fit.posterior.alpha`", along="draws")
    chains: str | None = lc.dimension(
        "The dimension of chains, if there is one", default="chain", removed=True
    )
    draws: str = lc.dimension("The dimension of draws", default="draw", removed=True)
    once: bool = lc.option("Draw once for each replicate, not in every year", default=True)
    stream: str | None = lc.option(
        "Stages with the same stream take the same draw", default="posterior"
    )

    def step(self, now: lc.Now) -> lc.Array:
        axes = tuple(now.axis(name) for name in (self.draws, self.chains) if name)
        if now.random.off:
            return np.asarray(np.median(self.of, axes, keepdims=True))
        drawn = self.of
        for axis in axes:
            drawn = np.take_along_axis(
                drawn, (now.random.uniform() * drawn.shape[axis]).astype(int), axis
            )
        return drawn
