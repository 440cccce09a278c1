"""`lifecycle new`: a folder to start from."""

import re
import sys
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path

import attrs

from lifecycle import limits
from lifecycle.authoring.folders import check_name, copy_of, from_data, write_new
from lifecycle.authoring.interviewing import Interviewer, at_the_terminal
from lifecycle.cli.progress import print_warnings
from lifecycle.errors import Place, SpecError, fault, listing, suggest
from lifecycle.installation import plugin_commands
from lifecycle.plugin.registry import Registry, load_registry
from lifecycle.results.messages import code_of
from lifecycle.spec.loading import find_spec
from lifecycle.spec.model import name_fault
from lifecycle.text import read_bytes

_USAGE = "write `lifecycle new KIND NAME`, or `lifecycle new --from SPEC NAME`."


@attrs.frozen
class OwnData:
    """A user's table to start from, with any answers that they gave beforehand."""

    file: Path
    answers: Mapping[str, str]
    may_ask: bool


def new(
    words: list[str], origin: str | None, plugins: Iterable[object], data: OwnData | None
) -> None:
    """Write a folder from a template, from a user's table, or as a copy of a spec with its data."""
    if len(words) != (1 if origin else 2):
        raise fault(Place(), _USAGE)
    registry, folder = load_registry(plugins), Path(words[-1])
    check_name(folder)
    if data and origin:
        raise fault(Place("--data"), "give either --data or --from, not both.")
    if data:
        content = read_bytes(data.file, Place("--data"), limits.DATA_BYTES)
        prompt = at_the_terminal if data.may_ask and sys.stdin.isatty() else None
        interview = Interviewer(folder.name, data.file, content, data.answers, prompt)
        files = from_data(words[0], interview, registry)
        interview.check_all_were_asked()
        _print_what_is_open(interview)
    elif origin:
        files = copy_of(find_spec(origin, Path(), registry, Place("--from")), folder.name, registry)
    elif words[0] == "plugin":
        files = _plugin(folder.name, registry.versions)
    elif words[0] in registry.templates:
        files = copy_of(registry.templates[words[0]], folder.name, registry)
    elif words[0] in registry.starters:
        raise fault(Place(), f"a {words[0]} starts from your own table. Add --data FILE.")
    else:
        raise fault(
            Place(),
            f'there is no kind "{words[0]}".{suggest(words[0], [*registry.templates, "plugin"])}',
        )
    write_new(folder, files)
    if data:
        _print_doubts(folder / next(iter(files)), registry)
    is_plugin = not origin and words[0] == "plugin"
    steps = (
        plugin_commands(folder)
        if is_plugin
        else [
            f'lifecycle run "{folder / next(iter(files))}"'
            + (f' --out "{folder / "results"}"' if data else "")
        ]
    )
    print(
        "Wrote:",
        *(f"  {folder / name}" for name in files),
        "Next:",
        *(f"  {s}" for s in steps),
        sep="\n",
    )


def _print_what_is_open(interview: Interviewer) -> None:
    if interview.guesses:
        print("These are guesses, so the results are not for advice until you confirm them:")
    for guess in interview.guesses:
        print(f'  {guess.text}\n    To confirm: --answer "{guess.key}={guess.answer}"')
        if others := [choice for choice in guess.choices if choice != guess.answer]:
            print(f"    Or, after the = sign: {listing(others, 20)}")
    if not interview.prompt and (keys := [q.key for q in interview.asked if not q.answer]):
        print(f"Left unanswered, as --answer KEY=VALUE could give them: {listing(keys, 8)}.")


def _print_doubts(spec: Path, registry: Registry) -> None:
    """Read the new spec as a run will, and make those of its checks that take no time."""
    from lifecycle.engine.parallel.cores import Cores
    from lifecycle.engine.planning.plan import make_plan
    from lifecycle.engine.running.runner import Runner

    try:
        plan = make_plan(str(spec), registry, {}, {})
        checks = plan.checks_of(plan.spec.analyses)
        Runner(plan, Cores(1)).analyse(name for name in checks if not plan.rests_on(name))
    except SpecError as error:  # a plugin may write a spec that is still to be filled in
        print(f"The spec does not run as it stands:\n{error}")
    else:
        print_warnings([each for each in plan.notices if code_of(each.message) != "guessed"])


def _plugin(name: str, installed: Iterable[str]) -> dict[str, bytes]:
    name = re.sub(r"[ -]", "_", name).lower().removeprefix("lifecycle_")
    if cause := name_fault(name) or (
        not name.isascii() and "a package's name cannot have accents."
    ):
        raise fault(Place(), str(cause))
    if name in installed or f"lifecycle_{name}" in installed:
        raise fault(Place(), f'a plugin named "{name}" is installed already. Choose another name.')
    places = {
        "pyproject.toml": "pyproject.toml",
        "README.md": "README.md",
        "stage.py": f"lifecycle_{name}/__init__.py",
        "example.toml": f"lifecycle_{name}/specs/{name}_example.toml",
        "part.toml": f"lifecycle_{name}/specs/parts/{name}_recruits.toml",
        "fr.po": f"lifecycle_{name}/translations/fr.po",
        "test.py": f"tests/test_{name}.py",
    }
    templates, title = (
        resources.files(__package__) / "plugin_template",
        name.title().replace("_", ""),
    )
    texts = {
        place: (templates / f"{template}.txt").read_text("utf-8")
        for template, place in places.items()
    }
    return {
        p: text.replace("{{name}}", name).replace("{{Name}}", title).encode()
        for p, text in texts.items()
    }
