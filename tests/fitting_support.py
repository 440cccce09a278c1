"""A table of data and a fit to it, for the tests of fitting."""

import numpy as np
import pandas as pd

YEARS = np.arange(1991, 2021)
DATA = 'data.d = { path = "d.csv", index = ["year"] }\n'


def save(**columns):
    pd.DataFrame({"year": YEARS} | columns).to_csv("d.csv", index=False)


def fit_of(names, more=""):
    return f'\n[analyses.result]\nuse = "fit"\nestimate = {list(names)}\nobserve.seen = "d.y"\n{more}\n'
