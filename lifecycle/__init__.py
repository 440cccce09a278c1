"""Population life-cycle models: a model is a TOML spec, and its stages are plugins.

The names here are the whole public interface. Each is imported on first use, so that the
command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lifecycle.api import compare, run
    from lifecycle.errors import SpecError, SpecWarning
    from lifecycle.inference.convergence import judge_chains
    from lifecycle.inference.sampling import sample
    from lifecycle.output.figures import figures
    from lifecycle.output.saving import load, save
    from lifecycle.output.tables import table
    from lifecycle.plugin.analysis import Analysis, Context
    from lifecycle.plugin.drawing import Drawer, axis_label, share_text, small_multiples
    from lifecycle.plugin.experiment import Experiment
    from lifecycle.plugin.fields import (
        Array,
        InputError,
        density,
        dimension,
        experiment,
        further_output,
        input,
        inputs,
        option,
    )
    from lifecycle.plugin.hooks import hookimpl
    from lifecycle.plugin.interview import Interview
    from lifecycle.plugin.stage import Now, RandomStage, Stage
    from lifecycle.plugin.wording import Wording, label_text, wording
    from lifecycle.results.messages import Message

    __version__: str

__all__ = [
    "Analysis",
    "Array",
    "Context",
    "Drawer",
    "Experiment",
    "InputError",
    "Interview",
    "Message",
    "Now",
    "RandomStage",
    "SpecError",
    "SpecWarning",
    "Stage",
    "Wording",
    "axis_label",
    "compare",
    "density",
    "dimension",
    "experiment",
    "figures",
    "further_output",
    "hookimpl",
    "input",
    "inputs",
    "judge_chains",
    "label_text",
    "load",
    "option",
    "run",
    "sample",
    "save",
    "share_text",
    "small_multiples",
    "table",
    "wording",
]

# Lightest first: a name is taken from the first of these modules that has it.
_HOMES = (
    "errors",
    "results.messages",
    "plugin.hooks",
    "plugin.fields",
    "plugin.stage",
    "plugin.analysis",
    "plugin.experiment",
    "plugin.interview",
    "plugin.wording",
    "plugin.drawing",
    "inference.convergence",
    "inference.sampling",
    "api",
    "output.figures",
    "output.tables",
    "output.saving",
)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            from importlib.metadata import version

            from lifecycle.installation import DISTRIBUTION

            return version(DISTRIBUTION)
        for home in _HOMES if name in __all__ else ():
            if name in vars(module := importlib.import_module(f"lifecycle.{home}")):
                return globals().setdefault(name, getattr(module, name))
        raise AttributeError(f"module 'lifecycle' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return __all__
