"""The line on which each key of a TOML text stands, which tomli does not report."""

import re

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


def format_key(key: Key) -> str:
    """Write a key as it would be typed."""
    return ".".join(part if re.fullmatch(r"[\w-]+", part) else f'"{part}"' for part in key)


def key_lines(text: str) -> dict[Key, int]:
    """Map every key of a valid TOML text to the line where it first appears."""
    lines: dict[Key, int] = {}
    table: Key = ()
    key: Key = ()
    brackets: list[tuple[str, Key]] = []  # each open bracket, and the key whose value it starts
    reading, typed, line = "key", "", 1

    def record(found: Key) -> Key:
        for length in range(1, len(found) + 1):
            lines.setdefault(found[:length], line)
        return found

    for token in _TOKEN.findall(text):
        if token == "\n":
            if not brackets:
                reading, typed = "key", ""
        elif token.startswith("#"):
            continue
        elif reading == "header":
            if token == "]":
                table, reading = record(parse_key(typed)), "rest of line"
            elif token != "[":
                typed += token
        elif reading == "key" and token == "[":
            reading = "header"
        elif reading == "key" and token == "=":
            key = record((brackets[-1][1] if brackets else table) + parse_key(typed))
            reading = "value"
        elif token in ("]", "}") and brackets:
            key, reading = brackets.pop()[1], "value"
        elif reading == "key":
            typed += token
        elif token in ("[", "{", ","):
            if token != ",":
                brackets.append((token, key))
            reading, typed = ("key" if brackets[-1][0] == "{" else "value"), ""
        line += token.count("\n")
    return lines
