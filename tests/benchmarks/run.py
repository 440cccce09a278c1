"""Measure each pair side by side, check that they agree, and print ratios: `make bench [ONLY=part]`.

Each side runs in a fresh process, once on a small case and then timed, so that neither inherits the
other's memory. The sides take turns, and each keeps its best of three.
"""

import functools
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import assessments
import baselines
import convergence
import fits
import numpy as np
import projections
import structures

ROOT = Path(__file__).parents[2]
RELEASE = "95a4cee"
ROUNDS = 3
COLUMNS = ["mean", "median", "lower", "upper"]


def run(spec, tables, replicates, workers=1, overrides=None, only=None):
    import lifecycle

    with warnings.catch_warnings(action="ignore", category=lifecycle.SpecWarning):
        options = {
            "replicates": replicates,
            "workers": workers,
            "overrides": overrides,
            "only": only,
        }
        return lifecycle.run(spec, tables=tables, **options)["analyses"]


def du4(replicates, workers=1, overrides=None):
    return run("du4", ["viability"], replicates, workers, overrides)["viability"][
        "probability"
    ].values


def gulf(replicates):
    tables = run("gulf", ["abundance", "year_classes"], replicates)
    return tuple(
        tables[name].to_dataset()[COLUMNS].to_dataarray().values for name in tables.children
    )


def rivers(replicates, count, end=2025):
    overrides = {"dimensions.river": range(1, count + 1), "time.end": end}
    only = {"structure": "many", "curve": "ricker", "angling": "current", "marine_survival": 0.04}
    return run("du4_rivers", ["viability", "collapse"], replicates, 1, overrides, only)[
        "viability"
    ]["probability"].values


def every_year(replicates, years):
    return du4(replicates, 1, {"time.end": 2010 + years, "analyses.viability.year": "any"})


def draws(replicates, use):
    stage = {"use": use, "sd": 0.015, "around" if use == "lognormal" else "mean": 0.04}
    overrides = {
        "stages.weather": stage,
        "analyses.mean": {"use": "probability", "of": "weather > 0.04", "year": "all"},
    }
    return run("songbird", ["mean"], replicates, 1, overrides)


def _measured(function, replicates, *arguments):
    import resource

    function(10, *arguments)
    started = time.perf_counter()
    result = function(replicates, *arguments)
    seconds = time.perf_counter() - started
    own, each_fork = (
        resource.getrusage(whose).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        for whose in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    peak = own + 2 * each_fork  # which counts shared pages three times
    return seconds, peak, result


@functools.cache
def release():
    """Install the last release in a folder of its own, on the libraries that this version uses."""
    folder = ROOT / ".venv" / f"release-{RELEASE}"
    if not folder.exists():
        with tempfile.TemporaryDirectory() as source:
            archive = Path(source, "release.zip")
            subprocess.run(["git", "archive", "-o", archive, RELEASE], cwd=ROOT, check=True)
            install = ["install", "--quiet", "--no-deps", "--target", folder, archive]
            subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)
    return str(folder)


def released(replicates, folder, function):
    if folder not in sys.path:
        sys.path.insert(0, folder)
    result = function(replicates)
    assert sys.modules["lifecycle"].__file__.startswith(folder)
    return result


def measure(*case):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, *case).result()


def side_by_side(name, target, one, other, agree=None):
    rounds = [(measure(*one), measure(*other)) for _ in range(ROUNDS)]
    if agree:
        agree(rounds[0][0][2], rounds[0][1][2])
    top, bottom = (min(pair[side][0] for pair in rounds) for side in (0, 1))
    print_ratio(name, target, top, bottom)


def print_ratio(name, target, top, bottom):
    print(f"{name:<52}{top / bottom:6.2f}  {target:<14}{top:.2f} s / {bottom:.2f} s", flush=True)


def du4_agrees(ours, theirs):
    # Their draws differ, so this is five standard errors of a difference.
    np.testing.assert_allclose(ours, theirs, atol=5 * (2 * 0.25 / 200_000) ** 0.5)


def gulf_agrees(ours, theirs):
    np.testing.assert_allclose(ours[0], theirs[0], rtol=0.01)
    np.testing.assert_allclose(ours[1].mean(-1), theirs[1].mean(-1), rtol=0.01)
    np.testing.assert_allclose(ours[1], theirs[1], rtol=0.06)


def command_seconds(folder, arguments, code=0, **environment):
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "lifecycle", *arguments],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
    )
    assert done.returncode == code, done.stderr
    return time.perf_counter() - started


def against_the_release():
    same = functools.partial(np.testing.assert_allclose, rtol=1e-9)
    for name, function, replicates in (
        ("gulf from Python / the release, 10,000 replicates", gulf, 10_000),
        ("du4 from Python / the release, 1,000,000", du4, 10**6),
    ):
        side_by_side(
            name,
            "",
            (function, replicates),
            (released, replicates, release(), function),
            lambda ours, theirs: [same(*pair) for pair in zip(ours, theirs, strict=True)],
        )
    with tempfile.TemporaryDirectory() as folder:
        misspelt = 'extends = "du4"\nstages.kelts.survivl = 0.2\n'
        Path(folder, "misspelt.toml").write_text(misspelt)
        for target, line, code in (
            ("at most 1.3", "run du4 --out DIR", 0),
            ("", "run du4 --table viability --replicates 1000000", 0),
            ("", "check misspelt.toml", 2),
        ):
            seconds = functools.partial(command_seconds, folder, line.split(), code)
            rounds = [(seconds(), seconds(PYTHONPATH=release())) for _ in range(2 * ROUNDS)]
            print_ratio(line, target, *map(min, zip(*rounds, strict=True)))


def against_scripts():
    side_by_side(
        "du4 / its script, 200,000 replicates",
        "aim 0.1",
        (du4, 200_000),
        (baselines.du4, 200_000),
        du4_agrees,
    )
    side_by_side(
        "gulf / its script, 10,000 replicates",
        "at most 1",
        (gulf, 10_000),
        (baselines.gulf, 10_000),
        gulf_agrees,
    )


def scaling():
    side_by_side(
        "one worker / two, du4 at 3,000,000",
        "at least 1.5",
        (du4, 3_000_000, 1),
        (du4, 3_000_000, 2),
        np.testing.assert_array_equal,
    )
    side_by_side("ten times the replicates", "at most 11", (du4, 10**6), (du4, 10**5))
    side_by_side(
        "ten times the years", "at most 11", (every_year, 2_000, 500), (every_year, 2_000, 50)
    )
    side_by_side("ten times the rivers", "at most 11", (rivers, 1_000, 1040), (rivers, 1_000, 104))
    for name, target, case in (
        ("du4 at 5,000,000 replicates", "under 500 MB", (du4, 5_000_000, 2)),
        ("104 rivers, 50 years, 1,000 replicates", "10 s, 1 GB", (rivers, 1_000, 104, 2060)),
    ):
        seconds, peak, _ = measure(*case)
        print(f"{name:<60}{target:<14}{seconds:.1f} s, {peak:.0f} MB", flush=True)


def distributions():
    for use in ("beta", "gamma"):
        side_by_side(
            f"{use} / lognormal draws",
            "at most 5",
            (draws, 300_000, use),
            (draws, 300_000, "lognormal"),
        )


def fitting():
    fits.against_r(print_ratio)
    side_by_side(
        "a fit with ten times the years",
        "at most 15",
        (fits.simulated, 400, 1),
        (fits.simulated, 40, 1),
    )
    side_by_side(
        "a fit with ten times the rivers",
        "at most 15",
        (fits.simulated, 40, 30),
        (fits.simulated, 40, 3),
    )


def questions_of_a_fit():
    with tempfile.TemporaryDirectory() as folder:
        spec = fits.two_sea_winter_river(folder)
        plain, solving = ((fits.asked, 1000, spec, table) for table in ("outlook", "allowable"))
        side_by_side("solve given a fit / a plain run", "at most 2", solving, plain)
        few, many = (measure(fits.asked, n, spec, "allowable")[1] for n in (20_000, 200_000))
        print(f"{'its memory, with ten times the replicates':<52}{many / few:>6.2f}  flat")
        fits.asked(1000, spec, "outlook", save=f"{folder}/saved")
        again = (fits.asked, 1000, spec, "outlook", f"{folder}/saved")
        side_by_side("another harvest, with the saved fit / afresh", "", again, plain)


def five_structures():
    def seconds(folder, table):
        command = [sys.executable, "-m", "lifecycle", "run", "five.toml", "--table", table]
        return fits.seconds_of(*command, folder=folder)[0]

    with tempfile.TemporaryDirectory() as folder:
        for name, spec in structures.TIMED.items():
            Path(folder, "five.toml").write_text(spec)
            rounds = [
                [seconds(folder, table) for table in ("structures", "fit")] for _ in range(ROUNDS)
            ]
            print_ratio(f"five weighed / fitted, {name}", "at most 3", *np.min(rounds, 0))


_UNTIL_NEW_NUMBERS = """value => new Promise(done => {
    const field = document.querySelector('[aria-label="kelt survival"]'), status = document.getElementById("status");
    const started = performance.now();
    new MutationObserver(() => status.className !== "stale" && done((performance.now() - started) / 1000)).observe(status, { attributes: true });
    field.value = value;
    field.dispatchEvent(new Event("input"));
})"""


def in_the_browser():
    from playwright.sync_api import sync_playwright

    command = [sys.executable, "-m", "lifecycle", "open", "du4", "--no-browser"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as playwright,
    ):
        try:
            page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            page.goto(server.stdout.readline().split()[1])
            page.wait_for_selector("#shipped input")
            page.click("#copy button")
            rounds = []
            for at in range(2 * ROUNDS):
                page.wait_for_selector("#status.full")
                page.wait_for_selector("#stop", state="hidden")
                whole = command_seconds(folder, ["run", "du4", "--table", "viability"])
                rounds.append((page.evaluate(_UNTIL_NEW_NUMBERS, 0.17 + at / 100), whole))
        finally:
            server.terminate()
    print_ratio(
        "an edit in the page / run du4 --table viability",
        "at most 0.33",
        *map(min, zip(*rounds, strict=True)),
    )


PARTS = {
    "page": in_the_browser,
    "fits": fitting,
    "assessments": lambda: assessments.against_peers(print_ratio),
    "regions": lambda: assessments.scaling(print_ratio),
    "questions": questions_of_a_fit,
    "structures": five_structures,
    "weights": structures.skill,
    "calibration": projections.calibration,
    "forecasts": lambda: projections.real_rivers(release()),
    "projection": lambda: projections.speed(release(), print_ratio),
    "growth": lambda: projections.growth(print_ratio),
    "convergence": convergence.convergence,
    "coverage": fits.coverage,
    "release": against_the_release,
    "draws": distributions,
    "scripts": against_scripts,
    "scaling": scaling,
}


def main():
    print(f"{'':<52}{'ratio':>6}  {'target':<14}({os.cpu_count()} cores, NumPy {np.__version__})")
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()


if __name__ == "__main__":
    main()
