"""What the page can ask for. Each method takes and gives JSON."""

import contextlib
from pathlib import Path
from typing import Any

import attrs

from lifecycle import limits
from lifecycle.authoring.folders import check_name, copy_of, from_data, write_new
from lifecycle.authoring.interviewing import Interviewer, Question
from lifecycle.authoring.schema import Schema, spec_schema
from lifecycle.errors import Place, SpecError, fault
from lifecycle.output.reading import catalogue_of, plain_wording
from lifecycle.plugin.fields import summary_of
from lifecycle.plugin.registry import Registry
from lifecycle.plugin.wording import Wording
from lifecycle.results.messages import Message
from lifecycle.spec.loading import find_spec, read_chain
from lifecycle.spec.parts.gathering import read_part
from lifecycle.spec.parts.part import Part
from lifecycle.text import access
from lifecycle.workbench import files
from lifecycle.workbench.editing import completions
from lifecycle.workbench.orders import Pin
from lifecycle.workbench.tabs import Tabs
from lifecycle.workbench.uploads import Uploads
from lifecycle.workbench.views import error_text
from lifecycle.workbench.what_if import with_changes


@attrs.define
class Routes:
    """Every public method is a route, under /api."""

    registry: Registry
    opening: str  # a spec of the folder, or a shipped one
    tabs: Tabs
    uploads: Uploads = attrs.Factory(Uploads)
    schema: Schema = attrs.Factory(lambda self: spec_schema(self.registry), takes_self=True)

    def start(self, language: str = "en") -> dict[str, Any]:
        words, starters = plain_wording(self.registry, language), self.registry.starters
        paths = {name: Path(name) for name in files.specs_here()} | self.registry.specs
        return {
            "specs": files.specs_here(),
            "shipped": [*self.registry.specs],
            "summaries": {name: self._summary(path, language) for name, path in paths.items()},
            "kinds": {name: words.remark(summary_of(each)) for name, each in starters.items()},
            "opening": self.opening,
            "words": catalogue_of(language, self.registry, {}).messages,
        }

    def _summary(self, path: Path, language: str) -> str:
        with contextlib.suppress(SpecError, AttributeError):  # which opening it will report
            table = read_chain(path, self.registry)[0][1]
            english = table.get("summary" if self.registry.ships(path) else "title", "")
            english = english or table.get("title", "")
            return str(table.get("translations", {}).get(language, {}).get(english, english))
        return ""

    def open(self, path: str) -> dict[str, Any]:
        return files.read_spec(path)

    def copy(self, spec: str, name: str) -> dict[str, Any]:
        if spec not in self.registry.specs:
            raise fault(Place(), Message('there is no shipped spec "{name}".', name=spec))
        return self._write(
            name, copy_of(self.registry.specs[spec], self._new(name).name, self.registry)
        )

    def interview(
        self,
        kind: str,
        name: str,
        answers: dict[str, str],
        write: bool,
        upload: str = "",
        language: str = "en",
    ) -> dict[str, Any]:
        file, words = self.uploads.get(upload), plain_wording(self.registry, language)
        said, trouble = list[str](), ""
        interview = Interviewer(
            Path(name).name, Path(file.name), file.content, answers, None, said.append
        )
        try:
            written = from_data(kind, interview, self.registry)
        except SpecError as error:
            if write:
                raise
            trouble = error_text(error, words)
        if write:
            return self._write(name, written) | {"copied": Path(name, file.name).as_posix()}
        return {
            "said": [words.warning(line) for line in said],
            "trouble": trouble,
            "questions": [_shown(question, words) for question in interview.asked],
        }

    def _new(self, name: str) -> Path:
        check_name(folder := files.own_path(name))
        return folder

    def _write(self, name: str, written: dict[str, bytes]) -> dict[str, Any]:
        write_new(folder := self._new(name), written)
        return files.read_spec((folder / next(iter(written))).as_posix())

    def complete(self, before: str, after: str, path: str = "") -> dict[str, Any]:
        def find_part(name: str) -> Part | None:
            try:
                file = find_spec(name, Path(path).parent, self.registry, Place())
                return read_part(file, self.registry)
            except SpecError:  # which the run reports
                return None

        return {"options": completions(self.schema, before, after, find_part)}

    def what_if(self, path: str, text: str, changes: list[dict[str, Any]]) -> dict[str, Any]:
        spec = files.spec_path(path)
        access.set(attrs.evolve(files.confinement(self.registry), contents={spec: text.encode()}))
        return {"text": with_changes(spec, text, changes, self.registry)}

    def save(self, path: str, text: str, version: str) -> dict[str, Any]:
        return {"version": files.save_spec(path, text, version)}

    def save_as(self, path: str, text: str) -> dict[str, Any]:
        files.write_new_file(files.spec_path(path), text.encode())
        return files.read_spec(path)

    def run(
        self, path: str, text: str, pinned: bool, replaces: str, tab: str = "", language: str = "en"
    ) -> dict[str, Any]:
        if len(text.encode()) > limits.SPEC_BYTES:
            raise fault(Place(path), Message("this is over the limit for a spec."))
        plain_wording(self.registry, language)  # which refuses an unknown one
        spec = files.spec_path(path)
        return {"job": self.tabs.run(tab, replaces, spec, text, language, is_pinned=pinned)}

    def cancel(self, job: str) -> dict[str, Any]:
        if tab := self.tabs.of(job):
            self.tabs.cancel(tab)
        return {}

    def leave(self, tab: str) -> dict[str, Any]:
        self.tabs.leave(tab)
        return {}

    def news(self, job: str) -> dict[str, Any]:
        return {"events": self.tabs.news(job)}

    def why(self, job: str, table: str, column: str, at: dict[str, Any]) -> dict[str, Any]:
        return dict(self.tabs.ask(job, "why", table, column, at))

    def report(self, job: str, language: str, replace: bool) -> dict[str, Any]:
        if not replace and (tab := self.tabs.of(job)):
            folder = files.report_folder(tab.order.path, language, is_compared=bool(tab.order.pin))
            if folder.exists():
                return {"taken": str(folder)}
        return {"path": self.tabs.ask(job, "report", language)}

    def reports(self, path: str) -> dict[str, Any]:
        return {"reports": files.reports_of(files.spec_path(path))}

    def update(self, job: str, upload: str, table: str, write: bool) -> dict[str, Any]:
        """Replace a spec's data. The tab's next run, if it is pinned, is beside the old data."""
        answer = dict(self.tabs.ask(job, "update", self.uploads.get(upload), table, write))
        if write and "kept" in answer and (tab := self.tabs.of(job)):
            pin = Pin(answer.pop("files"), is_update=True)
            tab.order = attrs.evolve(tab.order, pin=pin)
            return answer | files.read_spec(tab.order.path.as_posix())
        return answer


def _shown(question: Question, words: Wording) -> dict[str, Any]:
    """Word a question and its choices. A text that is no `Message` may be the user's own."""

    def worded(text: str) -> str:
        return words.say(text) if isinstance(text, Message) else text

    labels = [worded(choice) for choice in question.choices]
    return (
        attrs.asdict(question)
        | {"text": worded(question.text), "labels": labels}
        | {"usual": worded(question.default)}
    )
