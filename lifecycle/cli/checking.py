"""`lifecycle check`."""

import sys

import attrs

from lifecycle.cli.progress import print_warnings
from lifecycle.engine.checking.checks import EXAMPLES
from lifecycle.engine.running.settings import Settings
from lifecycle.errors import listing

_TRIAL_REPLICATES = 20


def check(spec: str, settings: Settings) -> None:
    """Plan a spec and try it on a few replicates. A fault raises, and doubts are printed."""
    plan = settings.plan(spec)
    # A spec that is refused has no need of the rest of the engine.
    from lifecycle.engine.explaining.trial_run import trial_run
    from lifecycle.engine.parallel.cores import Cores
    from lifecycle.engine.running.runner import Runner

    if plan.spec.run.replicates > _TRIAL_REPLICATES:
        plan = attrs.evolve(settings, replicates=_TRIAL_REPLICATES).plan(spec)
    skipped = trial_run(Runner(plan, Cores()))
    print_warnings(plan.warnings)
    count = len(plan.warnings)
    if any(EXAMPLES not in warning for warning in plan.warnings):
        print("For what you mean, give the key and a reason under [meant].", file=sys.stderr)
    print(
        f"{spec}: no faults found" + f", and {count} warning{'s' * (count > 1)}" * bool(count) + "."
    )
    if skipped:
        print(f"Not tried, since they are slow: {listing(skipped)}.")
