"""Where each key and each value of a TOML text stands, which tomli does not report."""

import functools
import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

import tomli

Key = tuple[str, ...]

_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|'{3}.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|\#[^\n]*'''
    r"""|[\[\]{}=,\n]|[^\s\[\]{}=,"'\#]+""",
    re.DOTALL,
)


def parse_key(text: str) -> Key:
    """Split a dotted key into its parts, by TOML's rules for quoting."""
    if re.fullmatch(r"[\w.-]+", text):
        return tuple(text.split("."))
    table, parts = tomli.loads(f"{text} = 0"), []
    while isinstance(table, dict):
        ((name, table),) = table.items()
        parts.append(name)
    return tuple(parts)


@functools.lru_cache(maxsize=4096)  # each trial of a search builds its graph again
def format_key(key: Key) -> str:
    """Write a key as it would be typed."""
    return ".".join(part if re.fullmatch(r"[\w-]+", part) else f'"{part}"' for part in key)


class Token(NamedTuple):
    """A key, a plain value of one, or the end of the text with what was being read there."""

    kind: Literal["key", "value", "item", "end of key", "end of value", "end of header"]
    key: Key
    line: int
    start: int = 0
    text: str = ""


def scan(text: str) -> Iterator[Token]:
    """Go through a TOML text. A line that is being typed does not spoil the others."""
    table: Key = ()
    key: Key = ()
    brackets: list[tuple[str, Key]] = []  # each open bracket, and the key whose value it starts
    reading, typed, line = "key", "", 1

    def parsed() -> Key:
        try:
            return parse_key(typed)
        except ValueError:
            return (typed,)

    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == "\n":
            if not brackets:
                reading, typed = "key", ""
        elif token.startswith("#"):
            continue
        elif reading == "header":
            if token == "]":
                yield Token("key", table := parsed(), line)
                reading = "rest of line"
            elif token != "[":
                typed += token
        elif reading == "key" and token == "[":
            reading = "header"
        elif reading == "key" and token == "=":
            yield Token("key", key := (brackets[-1][1] if brackets else table) + parsed(), line)
            reading = "value"
        elif token in ("]", "}") and brackets:
            key, reading = brackets.pop()[1], "value"
        elif reading == "key":
            typed += token
        elif token in ("[", "{", ","):
            if token != ",":
                brackets.append((token, key))
            reading, typed = ("key" if brackets and brackets[-1][0] == "{" else "value"), ""
        elif reading == "value":
            is_listed = any(bracket == "[" for bracket, _ in brackets)
            yield Token("item" if is_listed else "value", key, line, match.start(), token)
        line += token.count("\n")
    if reading == "key":
        yield Token("end of key", brackets[-1][1] if brackets else table, line)
    else:
        yield Token("end of header" if reading == "header" else "end of value", key, line)


def key_lines(text: str) -> dict[Key, int]:
    """Map every key of a valid TOML text to the line where it first appears."""
    lines: dict[Key, int] = {}
    for token in (token for token in scan(text) if token.kind == "key"):
        for length in range(1, len(token.key) + 1):
            lines.setdefault(token.key[:length], token.line)
    return lines
