"""`lifecycle check`."""

import sys

import attrs

from lifecycle.cli.progress import print_warnings
from lifecycle.engine.running.settings import Settings
from lifecycle.errors import listing
from lifecycle.results.messages import NOT_FOR_ADVICE, code_of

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
    notices = plan.notices
    print_warnings(notices)
    if any(code_of(notice.message) not in NOT_FOR_ADVICE for notice in notices):
        print("For what you mean, give the key and a reason under [meant].", file=sys.stderr)
    if not notices:
        print(f"{spec}: no faults found.")
    else:
        count = "1 warning" if len(notices) == 1 else f"{len(notices)} warnings"
        print(f"{spec}: no faults found, and {count}.")
    if skipped:
        print(f"Not tried, since they are slow: {listing(skipped)}.")
