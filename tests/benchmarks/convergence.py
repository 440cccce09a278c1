"""Whether a fit from the default start ends where one from the truth does, on rivers with gaps."""

import tempfile
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, logit

SPEC = Path(__file__).parents[1] / "fitting" / "conne.toml"
YEARS = np.arange(1986, 2018)
SAME = 0.01  # in log likelihood


def simulated_river(number):
    """Give counts with gaps at the start, in the middle and at the end, and the truth behind them."""
    generator, curve = np.random.default_rng(number), ("beverton_holt", "ricker")[number % 2]
    survival = generator.uniform(0.02, 0.12)
    truth = {
        "alpha": generator.uniform(1.5, 6) / survival,
        "capacity": 10 ** generator.uniform(3.3, 5.5),
        "freshwater_sd": generator.uniform(0.1, 0.5),
        "marine_sd": generator.uniform(0.1, 0.4),
    }
    alpha, capacity = truth["alpha"], truth["capacity"]
    smolts = [capacity / 2]
    returns = list(smolts[0] * survival * generator.lognormal(0, 0.3, 4))
    for _ in YEARS:
        survival = expit(logit(survival) + generator.normal(0, truth["marine_sd"]))
        returns.append(smolts[-1] * survival)
        stock = returns[-5]
        crowding = alpha * stock / capacity
        share = 1 / (1 + crowding) if curve == "beverton_holt" else np.exp(-crowding / np.e)
        smolts.append(alpha * stock * share * generator.lognormal(0, truth["freshwater_sd"]))
    counts = np.array([smolts[1:], returns[4:]]) * generator.lognormal(0, 0.1, (2, len(YEARS)))
    for series in counts:
        middle = generator.integers(8, 22)
        series[: generator.integers(1, 6)] = np.nan
        series[middle : middle + generator.integers(1, 5)] = np.nan
        series[-generator.integers(1, 4) :] = np.nan
    return pd.DataFrame({"year": YEARS, "smolts": counts[0], "returns": counts[1]}), curve, truth


def fitted_twice(number):
    """Give the log likelihood from the default start and from the truth, and the first's statuses."""
    import lifecycle

    counts, curve, truth = simulated_river(number)
    from_truth = {f"parameters.{name}": float(value) for name, value in truth.items()}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        counts.to_csv(f"{folder}/data.csv", index=False)
        (spec := Path(folder, "river.toml")).write_text(SPEC.read_text())
        options = {"only": {"curve": curve}, "tables": ["fit"], "workers": 1}
        usual, true = (
            lifecycle.table(lifecycle.run(spec, overrides=start, **options), "fit")
            for start in ({}, from_truth)
        )
    return usual.log_likelihood[0], true.log_likelihood[0], set(usual.status)


def convergence(rivers=200):
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(fitted_twice, range(rivers)))
    short = [n for n, (usual, true, _) in enumerate(found) if not usual >= true - SAME]
    better = [n for n, (usual, true, _) in enumerate(found) if usual > true + SAME]
    print(f"{rivers - len(short)} of {rivers} end at the truth's optimum or a better one.")
    print(f"Short of it: {short}. Better: {better}.")
    print("Fits with each status:", dict(Counter(s for *_, each in found for s in each)))
