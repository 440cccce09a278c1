"""A table of data and a fit to it, for the tests of fitting."""

import numpy as np
import pandas as pd

YEARS = np.arange(1991, 2021)
DATA = 'data.d = { path = "d.csv", index = ["year"] }\n'


def save(**columns):
    pd.DataFrame({"year": YEARS} | columns).to_csv("d.csv", index=False)


def fit_of(names, more=""):
    return f'\n[analyses.result]\nuse = "fit"\nestimate = {list(names)}\nobserve.seen = "d.y"\n{more}\n'


RIVER = f"""{DATA}
time.end = 2028
run.replicates = 200
scenarios.harvest = [0, 0.3]

[parameters]
productivity = {{ use = "lognormal", around = 3, sd = 0.5, centre = "median", once = true }}
noise_sd = {{ use = "lognormal", around = 0.3, sd = 0.3, centre = "median", once = true }}
passage = 0.8
past_rate = 0.2
count_sd = 0.1
fecundity = 1500
target = 250

[initial]
spawners = {{ use = "lognormal", around = 200, sd = 0.3, centre = "median" }}

[stages]
expected = "passage * productivity * spawners[-4] / (1 + spawners[-4] / 300)"
returns = {{ use = "lognormal", around = "expected", sd = "noise_sd", autocorrelation = 0.5, centre = "median" }}
seen = {{ use = "lognormal", around = "returns", sd = "count_sd", centre = "median" }}
spawners = {{ use = "fishery", fish = "returns", rate = {{ by = "year", "1991-2020" = "past_rate", otherwise = "harvest" }} }}
eggs = "spawners * fecundity"

[analyses.fit]
use = "fit"
estimate = ["productivity", "noise_sd"]
observe.seen = "d.y"

[analyses.outlook]
use = "probability"
given = "fit"
of = "spawners >= target"
"""


def save_river(seed):
    """Save counts of returns that are simulated from a model like `RIVER`."""
    generator, returns = np.random.default_rng(seed), [250.0] * 4
    for _ in YEARS:
        spawners = 0.8 * returns[-4]
        returns.append(2.4 * spawners / (1 + spawners / 300) * generator.lognormal(0, 0.3))
    save(y=returns[4:] * generator.lognormal(0, 0.1, len(YEARS)))
    return generator
