"""Fits beside TMB and JAGS, where those are installed, and how fits scale and cover."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import convergence
import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT.parent / "shared" / "public" / "fits"
CONNE = ROOT / "tests" / "fitting" / "conne.toml"
ONE_CURVE = ["--only", "curve=beverton_holt", "--table", "fit"]

RIVERS = """
data.counts = { path = "counts.csv", index = ["river", "year"] }
parameters = { alpha = 30, capacity = 5000, freshwater_sd = 0.4, marine_sd = 0.4 }
initial.returns = { use = "lognormal", around = 300, sd = 1, per = ["river"] }

[stages]
smolts = { use = "beverton_holt", stock = "returns[-4]", alpha = "alpha", capacity = "capacity", noise = { use = "lognormal", sd = "freshwater_sd", per = ["river"] } }
returns = { use = "marine_survival", smolts = "smolts[-1]", survival = { use = "logit_normal", median = 0.05, sd = "marine_sd", per = ["river"] } }
smolt_count = { use = "lognormal", around = "smolts", sd = 0.1, per = ["river"] }
return_count = { use = "lognormal", around = "returns", sd = 0.1, per = ["river"] }

[analyses.fit]
use = "fit"
estimate = ["alpha", "capacity", "freshwater_sd", "marine_sd"]
observe = { smolt_count = "counts.smolts", return_count = "counts.returns" }
"""


def _run(spec, **options):
    import lifecycle

    with warnings.catch_warnings(action="ignore", category=lifecycle.SpecWarning):
        return lifecycle.run(spec, **options)["analyses"]


def simulated(years, rivers):
    generator, returns, rows = np.random.default_rng(1), [np.full(rivers, 300.0)] * 4, []
    smolts = 20 * returns[0]
    for year in range(years):
        returns.append(smolts / (1 + 19 * generator.lognormal(0, 0.3, rivers)))
        smolts = returns[-5] / (1 / 45 + returns[-5] / 9000) * generator.lognormal(0, 0.25, rivers)
        seen = np.array([smolts, returns[-1]]) * generator.lognormal(0, 0.1, (2, rivers))
        rows += [(river, year, *seen[:, river]) for river in range(rivers)]
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(rows, columns=["river", "year", "smolts", "returns"]).to_csv(
            f"{folder}/counts.csv", index=False
        )
        Path(folder, "rivers.toml").write_text(RIVERS)
        assert _run(f"{folder}/rivers.toml", tables=["fit"])["fit"]["estimate"].notnull().all()


ALLOWABLE = """
[analyses.allowable]
use = "solve"
given = "fit"
result = "outlook.probability"
parameter = "harvest"
between = [0, 0.9]
target = 0.1
"""


def two_sea_winter_river(folder):
    """Write what `lifecycle new projection` makes of simulated counts, and ask for a harvest."""
    counts, _, _ = convergence.simulated_river(2)
    counts = counts.assign(small=0.6 * counts.returns, large=0.4 * counts.returns.shift())
    counts.drop(columns="returns").round().to_csv(f"{folder}/counts.csv", index=False)
    new = ["new", "projection", "river", "--data", "counts.csv", "--yes"]
    seconds_of(sys.executable, "-m", "lifecycle", *new, folder=folder)
    (spec,) = Path(folder).rglob("river.toml")
    spec.write_text(spec.read_text() + ALLOWABLE)
    return str(spec)


def asked(replicates, spec, table, fits=None, save=None):
    import lifecycle

    harvests = {"scenarios.harvest": [0, 0.15, 0.3]} if fits else {}
    options = {"replicates": replicates, "workers": 1, "overrides": harvests, "fits": fits}
    with warnings.catch_warnings(action="ignore", category=lifecycle.SpecWarning):
        result = lifecycle.run(spec, tables=[table], **options)
        assert (
            table != "allowable"
            or replicates < 1000
            or result[f"analyses/{table}"]["value"].notnull().all()
        )
        if save:
            lifecycle.save(result, save)


def seconds_of(*command, folder):
    """Give a process's time on the clock and on the processor, and what it printed."""
    started, before = time.perf_counter(), os.times()
    printed = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout
    return time.perf_counter() - started, sum(os.times()[2:4]) - sum(before[2:4]), printed


def against_r(print_ratio):
    if not (shutil.which("Rscript") and REFERENCE.exists()):
        print("TMB and JAGS need R with TMB and rjags, and the reference scripts.")
        return
    with tempfile.TemporaryDirectory() as top:
        folder = shutil.copytree(REFERENCE, f"{top}/fits") + "/conne"
        shutil.copy(REFERENCE.parent / "canadian_returns.csv", top)
        ours = [sys.executable, "-m", "lifecycle", "run", shutil.copy(CONNE, folder), *ONE_CURVE]
        seconds_of("Rscript", "fit.R", folder=folder)
        tmb = pd.read_csv(f"{folder}/timings_tmb.csv").wall_seconds[:2].sum()
        best = min(seconds_of(*ours, folder=folder)[0] for _ in range(3))
        print_ratio("Conne by ml / TMB's compile and fit", "at most 0.2", best, tmb)
        seconds_of("Rscript", "posterior.R", "beverton_holt", folder=folder)
        jags = pd.read_csv(f"{folder}/timings_jags_beverton_holt.csv").iloc[0]
        longer = [
            "--set",
            "analyses.fit.method=bayes",
            "--set",
            "analyses.fit.draws=15000",
        ]  # as JAGS keeps
        _, seconds, printed = seconds_of(*ours, *longer, "--format", "json", folder=folder)
        size = min(map(float, re.findall(r'"ess": ([\d.]+)', printed)))
        each = 1000 / jags.least_parameter_ess_per_cpu_second, 1000 * seconds / size
        print_ratio("JAGS / NUTS, CPU for 1,000 effective draws", "at least 5", *each)


def coverage():
    test = {"use": "simulation_test", "given": "fit", "simulations": 200}
    table = _run("simulated_life_cycle", overrides={"analyses.test": test}, tables=["test"])["test"]
    print(table.to_dataset().to_dataframe()[["coverage", "mc_se", "failed"]].round(3))
