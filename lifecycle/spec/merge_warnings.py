"""Warnings for what a merge keeps that the later spec seems not to expect."""

from lifecycle.errors import Problems
from lifecycle.results.messages import Message
from lifecycle.spec.document import NOTES, Entry
from lifecycle.spec.options import describe_raw

_FOR_SHOW = {*NOTES, "title", "show", "side_by_side"}
# These describe one file, and would be applied to another without complaint.
_OF_ONE_FILE = ("skip_rows", "header_row", "decimal", "date_order", "encoding")


def warn_of_leftovers(root: Entry, problems: Problems) -> None:
    """A table that is written out again in full still merges with the one that it inherits."""
    for entry in root.walk():
        parts = entry.children()
        if entry.key[:1] == ("data",):
            mark, doubtful = "path", [name for name in parts if name in _OF_ONE_FILE]
        elif "use" in parts and parts["use"].layer.lines:  # an override changes one key alone
            mark, doubtful = "use", [name for name in parts if name not in _FOR_SHOW]
        elif (
            "by" in parts and "otherwise" in parts and parts["otherwise"].layer == parts["by"].layer
        ):
            mark, doubtful = "by", [name for name in parts if name not in _FOR_SHOW]
        else:
            continue
        rank = parts[mark].layer.rank if mark in parts else 0
        if left := [name for name in doubtful if parts[name].layer.rank < rank]:
            kept = [f"{name} = {describe_raw(parts[name].raw)}" for name in left]
            problems.warn(
                entry.place,
                Message(
                    'this states "{mark}" anew, but keeps {kept} from {name}. State that here '
                    'too, or drop it with remove = ["{key}"].',
                    mark=mark,
                    kept=kept,
                    name=parts[left[0]].layer.name,
                    key=parts[left[0]].place.key,
                ),
            )
