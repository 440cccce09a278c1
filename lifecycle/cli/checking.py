"""`lifecycle check`."""

from lifecycle.cli.running import print_warnings
from lifecycle.engine.settings import Settings


def check(spec: str, settings: Settings) -> None:
    """Plan a spec, which raises if it is at fault, and print its warnings."""
    plan = settings.plan(spec)
    print_warnings([str(warning) for warning in plan.problems.warnings])
    print(f"{spec}: no faults found.")
