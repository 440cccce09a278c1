"""Fitting a spec's own model to data. These analyses need the engine itself, so they live here."""

from lifecycle.fitting import analyses, figures, findings
from lifecycle.plugin.analysis import Analysis
from lifecycle.plugin.drawing import Drawer
from lifecycle.plugin.hooks import hookimpl
from lifecycle.plugin.wording import Finder


@hookimpl
def lifecycle_analyses() -> dict[str, type[Analysis]]:
    return {
        "fit": analyses.Fit,
        "hindcast": analyses.Hindcast,
        "simulation_test": analyses.SimulationTest,
    }


@hookimpl
def lifecycle_figures() -> dict[type[Analysis], Drawer]:
    return {analyses.Fit: figures.draw_fit, analyses.Hindcast: figures.draw_hindcast}


@hookimpl
def lifecycle_findings() -> dict[type[Analysis], Finder]:
    return {analyses.Fit: findings.find_fit, analyses.Hindcast: findings.find_hindcast}
