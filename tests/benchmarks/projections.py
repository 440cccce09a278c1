"""How far the projection that `new` writes can be believed, and what it costs."""

import io
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import rivers

CANADIAN = Path(__file__).parents[3] / "shared" / "public" / "canadian_returns.csv"
SEEDS = range(1000, 1150)  # the prior of the sea's steps was chosen on seeds 0 to 59
HELD_BACK = 5  # years
_PROJECT = """
import sys, warnings, lifecycle as lc
warnings.simplefilter("ignore")
result = lc.run("River", tables=["projection", "outlook"], workers=1)
for name in ("projection", "outlook"):
    lc.table(result, name).to_csv(name + ".csv")
"""


def python(*arguments, folder, source=None):
    """Run our code, or the release's from its path, and give the seconds that it took."""
    path = {"PYTHONPATH": source} if source else {}
    started = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, env=os.environ | path, check=True, capture_output=True)  # fmt: skip
    return time.perf_counter() - started


def write_spec(counts, requirement, folder, source=None, kind="projection"):
    counts.to_csv(f"{folder}/counts.csv", index=False)
    answers = [f"--answer=requirement={requirement}"] if requirement else []
    if kind == "projection" and "smolts" in counts:
        answers.append("--answer=egg_to_smolt=4")
    new = ["new", kind, "River", "--data", "counts.csv", "--yes", *answers]
    return python("-m", "lifecycle", *new, folder=folder, source=source)


def projected(counts, requirement, source=None):
    with tempfile.TemporaryDirectory() as folder:
        write_spec(counts, requirement, folder, source)
        python("-c", _PROJECT, folder=folder, source=source)
        return [pd.read_csv(f"{folder}/{name}.csv") for name in ("projection", "outlook")]


def _scored(seed):
    river = rivers.simulated(seed)
    projection, outlook = projected(river.counts, river.requirement)
    last_year = projection[projection.year == projection.year.max()]
    return rivers.scores(river, last_year, outlook.probability.to_numpy())


def _summary(scores):
    total = scores.drop(columns="kind").dropna().sum()
    return {
        "rivers": len(scores),
        "not projected": scores.score.isna().sum(),
        "score / truth's": total.score / total.true_score,
        "coverage": scores.dropna().coverage.mean(),
        "effect on the chance": total.chance_lost / total.true_chance_lost,
        "effect on the fish": total.fish_lost / total.true_fish_lost,
    }


def calibration():
    """Score projections ten years on against each simulated river's true futures."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        scores = pd.DataFrame(pool.map(_scored, SEEDS))
    groups = dict(list(scores.groupby("kind", sort=False)))
    groups |= {"all with smolts": scores[scores.kind != "returns alone"], "all": scores}
    print(pd.DataFrame({name: _summary(each) for name, each in groups.items()}).T.round(2).to_string())  # fmt: skip


def _forecast(counts, source):
    counted = counts.dropna(subset="returns").set_index("year").returns
    last = counted.index.max() - HELD_BACK
    projection, _ = projected(counts[counts.year <= last], 1, source)
    later = counted[counted.index > last]
    ahead = projection.query("harvest == 0").set_index("year").loc[later.index]
    return {
        "score": rivers.interval_score(ahead.lower, ahead.upper, later),
        "error of the log median": np.abs(np.log(ahead["median"] / later)).mean(),
        "coverage": ((ahead.lower <= later) & (later <= ahead.upper)).mean(),
    }


def real_rivers(release):
    """Forecast each Canadian river's last years from a file that lacks them."""
    if not CANADIAN.exists():
        print("The Canadian rivers' counts are not here.")
        return
    tables = {
        name: own.drop(columns="river") for name, own in pd.read_csv(CANADIAN).groupby("river")
    }
    for side, source in (("now", None), ("the release", release)):
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            found = pool.map(_forecast, tables.values(), [source] * len(tables))
        scores = pd.DataFrame(found, index=list(tables))
        scores.loc["mean"] = scores.mean()
        print(side, scores.round(2).to_string(), sep="\n")


def speed(release, print_ratio):
    """Time whole runs of what each version writes, taking turns."""
    tables = {f"{rivers.KINDS[s % 5]}, {', '.join(rivers.simulated(s).counts.columns[1:])}": rivers.simulated(s).counts for s in (1000, 1001, 1004)}  # fmt: skip
    if CANADIAN.exists():
        tables["Conne River"] = pd.read_csv(CANADIAN).query("river == 'Conne River'")
    for name, counts in tables.items():
        with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
            sides = {ours: None, theirs: release}
            for folder, source in sides.items():
                write_spec(counts, 500, folder, source)
            rounds = [
                [python("-m", "lifecycle", "run", "River", folder=f, source=s) for f, s in sides.items()]
                for _ in range(3)
            ]  # fmt: skip
        print_ratio(f"{name} / the release", "at most 2", *np.min(rounds, axis=0))


def _large(count):
    rows = "".join(f"R{r},{y},{100 + (r * y) % 900},{r % 50}\n" for r in range(count) for y in range(1990, 2026))  # fmt: skip
    return pd.read_csv(io.StringIO(f"river,year,returns,catch\n{rows}"))


def growth(print_ratio):
    """Time `new`, and `compare` with every count revised, for 1,000 rivers and for 250."""
    seconds = []
    for counts in map(_large, (1000, 250)):
        with tempfile.TemporaryDirectory() as folder:
            writing = write_spec(counts, None, folder, kind="du")
            save = "import lifecycle as lc; lc.run('River', tables=['status']).to_netcdf('old.nc')"
            python("-c", save, folder=folder)
            counts.assign(returns=counts.returns + 1).to_csv(f"{folder}/River/counts.csv", index=False)  # fmt: skip
            compare = ["compare", "old.nc", "River", "--table", "status"]
            seconds.append((writing, python("-m", "lifecycle", *compare, folder=folder)))
    for name, pair in zip(("new", "compare DIR SPEC"), zip(*seconds, strict=True), strict=True):
        print_ratio(f"{name}, 1,000 rivers / 250", "at most 4", *pair)
