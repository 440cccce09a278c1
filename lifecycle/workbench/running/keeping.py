"""What the page writes beside a spec: its reports, and a new year's data in place of the old."""

import itertools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import xarray as xr

from lifecycle.comparison.revisions import revisions
from lifecycle.engine.parallel.cores import Cores
from lifecycle.engine.planning.plan import Plan
from lifecycle.engine.running.result import make_result
from lifecycle.engine.running.runner import Runner
from lifecycle.errors import Place, fault
from lifecycle.output.saving import Formats, write_result
from lifecycle.plugin.registry import Registry
from lifecycle.plugin.wording import Wording
from lifecycle.results.messages import Message
from lifecycle.workbench import files
from lifecycle.workbench.editing import with_values
from lifecycle.workbench.orders import Order
from lifecycle.workbench.uploads import Upload


def write_report(result: xr.DataTree, folder: Path, registry: Registry, language: str) -> Path:
    formats = Formats(docx=True, language=language)
    return write_result(result, folder, registry, Cores(1), formats)[0][-1]


def own_files(plan: Plan) -> dict[str, str]:
    """Name each file that a new one could replace, by the first table that reads it."""
    found: dict[Path, str] = {}
    for name, table in plan.data.tables.items():
        if table.opened.path and files.is_own(table.opened.path):
            found.setdefault(table.opened.path, name)
    if not found:
        raise fault(
            Place(), Message("this model reads no file of this folder, so none is updated.")
        )
    return {name: path.name for path, name in found.items()}


def table_for(upload: Upload, plan: Plan) -> str:
    """Name the table that a file is meant for, if that is plain."""
    known = own_files(plan)
    meant = [name for name, file in known.items() if file == upload.name or len(known) == 1]
    return meant[0] if len(meant) == 1 else ""


@attrs.frozen
class Update:
    """A new file that the spec can read, and all that would be done with it."""

    runner: Runner  # of the old data
    order: Order
    upload: Upload
    old_file: Path
    new_file: Path  # the same, unless the new one has another name
    text: str  # of the spec that reads it
    plan: Plan  # of the new data
    kept_in: Path

    @classmethod
    def of(cls, runner: Runner, order: Order, table: str, upload: Upload) -> "Update":
        tables, registry = runner.plan.data.tables, runner.plan.registry
        if files.read_spec(str(order.path))["text"] != order.text:
            raise fault(Place(), Message("save or undo your changes first, and drop it again."))
        old = tables[table].opened.path if table in own_files(runner.plan) else None
        if old is None or tables[table].opened.content == upload.content:
            message = Message("{file} is just what the model reads already.", file=upload.name)
            raise fault(Place(), message)
        new, text = old, order.text
        if upload.name.casefold() != old.name.casefold():
            new = _free(old.with_name(upload.name))
            path = Path(os.path.relpath(new, order.path.parent)).as_posix()
            readers = (name for name, each in tables.items() if each.opened.path == old)
            text = with_values(text, {("data", name, "path"): path for name in readers})
        standing_in = {order.path: text.encode(), new: upload.content}
        access = attrs.evolve(files.confinement(registry), contents=standing_in)
        plan = files.plan_within(access, order.path, registry)
        folder = files.report_folder(order.path)
        kept_in = _free(
            folder.with_name(f"{folder.name}_{max(runner.plan.data.years, default='earlier')}")
        )
        return cls(runner, order, upload, old, new, text, plan, kept_in)

    def carry_out(self, heed_cancelling: Callable[[], None]) -> None:
        """Keep the old result and file, and only then put the new file in its place."""
        result = make_result(self.runner, None, trajectories=True)
        write_report(result, self.kept_in, self.plan.registry, self.order.language)
        files.write_new_file(_free(self.kept_in / self.old_file.name), self.old_file.read_bytes())
        heed_cancelling()
        if self.new_file == self.old_file:
            files.replace_file(self.old_file, self.upload.content)
            return
        files.write_new_file(self.new_file, self.upload.content)
        spec = str(self.order.path)
        files.save_spec(spec, self.text, files.read_spec(spec)["version"])

    def described(self, words: Wording) -> dict[str, Any]:
        pairs = ((old, self.plan.data.tables[n]) for n, old in self.runner.plan.data.tables.items())
        return {
            "changes": [words.warning(line) for pair in pairs if (line := revisions(*pair))],
            "file": self.new_file.as_posix(),
            "kept": self.kept_in.as_posix(),
        }


def _free(path: Path) -> Path:
    others = (path.with_stem(f"{path.stem}_{number}") for number in itertools.count(2))
    return next(each for each in itertools.chain([path], others) if not os.path.lexists(each))
