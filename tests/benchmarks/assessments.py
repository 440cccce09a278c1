"""Published assessments and a region, beside Stan, JAGS and TMB, all as whole processes."""

import io
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from fits import ROOT, seconds_of

SOURCE = ROOT.parent / "shared" / "public" / "assessments"
# The draws of each of our chains, and then the plain and the expert program.
POSTERIORS = {
    "marine_survival": (2000, "stan_plain.R", "stan.R"),
    "skagit_steelhead": (15000, "stan_plain.R", "stan.R"),
    "oir_smolt_trap": (4000, "jags_plain.R", "jags.R"),
}


def ours(folder, *options, **keys):
    """Give the time on the clock and on the processor, and the fit's table."""
    command = [sys.executable, "-m", "lifecycle", "run", "spec.toml", "--format", "csv", *options]
    command += [
        word for key, value in keys.items() for word in ("--set", f"analyses.fit.{key}={value}")
    ]
    clock, processor, printed = seconds_of(*command, folder=folder)
    table = pd.read_csv(io.StringIO(printed))
    assert set(table.status) <= {"ok", "no_data"}
    return clock, processor, table


def theirs(folder, script):
    """Give the figures that a program reports of itself, which leave out R's own start."""
    return json.loads(seconds_of("Rscript", script, folder=folder)[2].splitlines()[-1])


def simulated_region(rivers, folder):
    """Write counts from the model of `simulated_region`, with the truth that its data have."""
    generator, years = np.random.default_rng(1), np.arange(1976, 2021)
    alpha, capacity = generator.lognormal(np.log([[70], [30000]]), [[0.35], [0.8]], (2, rivers))
    loadings = generator.uniform([[0.04], [-0.1]], [[0.14], [0.1]], (2, rivers))
    loadings[:, 0], trends = [0.14, 0], generator.normal(size=(len(years), 2)).cumsum(0)
    logits = generator.normal(-2.44, 0.35, rivers) + (trends - trends[0]) @ loadings
    survival = 1 / (1 + np.exp(-generator.normal(logits, 0.2)))
    harvest = generator.uniform(0.1, 0.6, survival.shape)
    smolts = list(generator.lognormal(np.log(capacity / 2), 0.5, (5, rivers)))
    for at in range(len(years) - 4):
        spawners = smolts[at] * survival[at] * (1 - harvest[at])
        smolts.append(generator.lognormal(0, 0.2, rivers) / (1 / (alpha * spawners) + 1 / capacity))
    returns = generator.lognormal(np.log(smolts[:-1] * survival), 0.17)
    columns = {
        "harvest_rate": harvest,
        "returns": np.where(generator.random(returns.shape) < 0.1, np.nan, returns),
        "smolts": np.where(
            np.arange(rivers) % 3, np.nan, generator.lognormal(np.log(smolts[1:]), 0.15)
        ),
    }
    labels = [years, [f"R{at + 1:02}" for at in range(rivers)]]
    index = pd.MultiIndex.from_product(labels, names=["year", "river"])
    table = pd.DataFrame({name: own.ravel() for name, own in columns.items()}, index)
    table.assign(returns_sd=0.17, smolts_sd=0.15).to_csv(Path(folder, "data.csv"))


def against_peers(print_ratio):
    if not (shutil.which("Rscript") and os.environ.get("CMDSTAN") and SOURCE.exists()):
        print("This needs R with TMB and rjags, CmdStan at $CMDSTAN, and the peers' programs.")
        return
    with tempfile.TemporaryDirectory() as top:
        top = Path(shutil.copytree(SOURCE, f"{top}/copy"))
        for model, (draws, *scripts) in POSTERIORS.items():
            _, seconds, table = ours(top / model, draws=draws)
            for script, aim in zip(scripts, ("at least 3", "aim 1"), strict=True):
                peer = theirs(top / model, script)
                cost = (peer["compile_cpu_seconds"] + peer["sampling_cpu_seconds"]) / peer[
                    "least_bulk_ess"
                ]
                name = f"{model}, 1,000 effective: {script}"
                print_ratio(name, aim, 1000 * cost, 1000 * seconds / table.ess.min())
        tmb, (_, seconds, _) = (
            theirs(top / "region", "fit.R"),
            ours(top / "region", profiles="false"),
        )
        cost = tmb["compile_cpu_seconds"] + tmb["fit_cpu_seconds"]
        print_ratio("region / TMB's compile and fit", "at most 0.5", seconds, cost)


def scaling(print_ratio):
    if not SOURCE.exists():
        print("This needs the specs of the assessments.")
        return
    runs = [ours(SOURCE / "marine_survival", "--workers", n, chains=4, draws=10000) for n in "12"]
    pd.testing.assert_frame_equal(runs[0][2], runs[1][2])
    print_ratio("four chains, one worker / two", "at least 1.7", runs[0][0], runs[1][0])
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(SOURCE / "region" / "spec.toml", folder)
        seconds = []
        for rivers in (250, 25):
            simulated_region(rivers, folder)
            seconds.append(ours(folder, profiles="false")[0])
    print_ratio("a region of 250 rivers / 25", "at most 20", *seconds)
