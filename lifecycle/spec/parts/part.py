"""What a part holds."""

from typing import Literal

import attrs

from lifecycle.errors import Problems
from lifecycle.spec.document import NOTES, Entry
from lifecycle.spec.model import HEADINGS, name_fault
from lifecycle.spec.options import reject_unknown
from lifecycle.spec.presentation import check_presentation

Role = Literal["input", "parameter", "stage"]

DRAWING_KEYS = ("per", "stream")
"""The keys of a random stage that a use of a part takes too, for all the draws inside it."""

ROLES: dict[str, Role] = {"inputs": "input", "parameters": "parameter", "stages": "stage"}
TABLES = (*ROLES, "initial", "dimensions", "titles", "translations")

# These would mean something else beside `use`.
_RESERVED = ("use", "by", "value", "values", "otherwise", "title", "result", *DRAWING_KEYS, *NOTES)
_OF_A_WHOLE_SPEC = ("time", "run", "scenarios", "data", "only", "analyses", "report", "meant")


@attrs.frozen
class Part:
    """One entry of a spec's [parts], which is where every part that it uses is put."""

    entry: Entry

    @property
    def name(self) -> str:
        return self.entry.key[-1]

    @property
    def members(self) -> dict[str, Entry]:
        sections = (self.entry.child(section).children() for section in ROLES)
        return {name: entry for section in sections for name, entry in section.items()}

    def names_of(self, role: Role) -> list[str]:
        return [name for name, entry in self.members.items() if role_of(entry) == role]

    def text(self, key: str) -> str:
        return text if isinstance(text := self.entry.child(key).raw, str) else ""

    def check(self, problems: Problems) -> None:
        entry, keys = self.entry, self.entry.children()
        for name in (name for name in _OF_A_WHOLE_SPEC if name in keys):
            problems.add(
                keys.pop(name).place,
                f"a part sees only its inputs and the dimensions, so it cannot have [{name}]. "
                "State that in the spec that uses it.",
            )
        reject_unknown(keys, [*HEADINGS, "result", *TABLES], problems)
        for section in map(entry.child, TABLES):
            if not isinstance(section.raw, dict | None):
                problems.add(
                    section.place, f"expected a table: write [{section.key[-1]}] above it."
                )
        if not self.text("result"):
            problems.add(
                entry.child("result").place,
                "a part needs a result, which names one of its stages. Write it above the first "
                'table, as in result = "returns".',
            )
        self._check_names(problems)
        check_presentation(entry, problems)

    def _check_names(self, problems: Problems) -> None:
        first: dict[str, Entry] = {}
        for section in ROLES:
            for name, entry in self.entry.child(section).children().items():
                other = first.setdefault(name, entry)
                if cause := name_fault(name):
                    problems.add(entry.place, cause)
                elif name in _RESERVED:
                    message = f'"{name}" means something where a part is used. Choose another name.'
                    problems.add(entry.place, message)
                elif other is not entry:
                    problems.add(entry.place, f'"{name}" is already under [{other.key[-2]}].')


def role_of(member: Entry) -> Role:
    return ROLES[member.key[-2]]
