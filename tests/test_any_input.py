"""Any spec, expression or table gives a result or a clear error. EXAMPLES=5000 searches longer."""

import copy
import tempfile
from pathlib import Path

import pytest
import tomli
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

import lifecycle as lc
from lifecycle.cli.printing import grid_text
from lifecycle.output.layout import grid_of
from lifecycle.output.reading import Reading
from lifecycle.output.reporting.findings import findings_of
from lifecycle.plugin.registry import load_registry
from support import ROOT, quietly

pytestmark = pytest.mark.slow


def is_answered(spec, table=b""):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "spec.toml").write_bytes(spec if isinstance(spec, bytes) else spec.encode())
        Path(folder, "table.csv").write_bytes(table)
        try:
            result = quietly(lc.run, Path(folder, "spec.toml"), replicates=3)
        except lc.SpecError as error:
            # A built-in plugin that raises is a traceback by another name.
            return bool(error.problems) and '" failed' not in str(error)
    reading = Reading.of(result, load_registry(()))
    for table in reading.tables.values():
        grid_text(grid_of(table.to_dataset(), reading.words, 9, as_typed=True), 80)
    return not any(each.place.key == "" for each in findings_of(reading).failures)


WORDS = [
    "year",
    "replicate",
    "river",
    "curve",
    "size",
    "spawners",
    "small[-1]",
    "missing()",
    "small.catch",
    "last",
    "by",
    "use",
    "otherwise",
]
WORDS += [
    "normal",
    "binomial",
    "summary",
    "trend",
    "fit.alpha",
    "viability.probability",
    "counts.count",
    "",
    "a b",
    "2001-2003",
]
SCALARS = (
    st.sampled_from([*WORDS, 0, 1, -1, 2, 0.5, 1990, 2011, 1e300, 10**30, float("nan"), True])
    | st.text(max_size=4)
    | st.dates()
)
RAW = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(WORDS), inner, max_size=3)
    ),
    max_leaves=5,
)
KEYS = [
    *WORDS,
    "years",
    "pool",
    "per",
    "once",
    "show",
    "value",
    "values",
    "unit",
    "index",
    "only",
    "along",
    "side_by_side",
    "end",
]


def shipped(name):
    spec = tomli.loads((ROOT / "specs" / f"{name}.toml").read_text("utf-8"))
    for table in spec.get("data", {}).values():
        table["path"] = (ROOT / "specs" / table["path"]).as_posix()
    return spec


SPECS = [
    shipped(name)
    for name in (
        "du4",
        "conne",
        "gander",
        "margaree",
        "newfoundland_forecast",
        "simulated_samples",
        "songbird",
        "trends",
    )
]


@st.composite
def damaged_specs(draw):
    spec = copy.deepcopy(draw(st.sampled_from(SPECS)))
    tables, stack = [], [spec]
    while stack:
        tables.append(stack.pop())
        stack += [value for value in tables[-1].values() if isinstance(value, dict)]
    for _ in range(draw(st.integers(1, 2))):
        table = draw(st.sampled_from(tables))
        key = draw(st.sampled_from([*table] * 8 + KEYS))
        table[key] = draw(RAW)
        if draw(st.integers(0, 4)) == 0:
            del table[key]
    return tomli_w.dumps(spec)


@given(damaged_specs())
def test_any_spec(spec):
    assert is_answered(spec)


@given(st.binary(max_size=40) | st.text("[]{}=\".,\n #abx1\\'", max_size=30))
def test_any_text_as_a_spec(text):
    assert is_answered(text)


def expressions(inner):
    forms = [
        "({} + {})",
        "{} / {}",
        "{} ** {}",
        "{} < {}",
        "({} and {})",
        "{}[-{}]",
        "({})[+{}]",
        "sum({}, {})",
        "at({}, age={})",
    ]
    forms += [
        "at({}, year={})",
        "where({0}, {1}, {0})",
        "fill({}, {})",
        "log({}) * {}",
        "{}.{}",
        "{}({})",
        "not {} {}",
    ]
    return st.builds(str.format, st.sampled_from(forms), inner, inner)


ATOMS = st.sampled_from(
    ["0", "1", "2", "0.5", "1e308", "age", "rule", "year", "x", "luck", "missing()", "'a'"]
) | st.text(max_size=3)


@given(st.recursive(ATOMS, expressions, max_leaves=5))
def test_any_expression(text):
    spec = {
        "time": {"start": 1, "end": 3},
        "dimensions": {"age": [1, 2]},
        "scenarios": {"rule": [0, 1]},
        "initial": {"x": 1},
    }
    spec["stages"] = {"luck": {"use": "normal", "sd": 1}, "x": text}
    spec["analyses"] = {"a": {"use": "summary", "of": text}}
    assert is_answered(tomli_w.dumps(spec))


CELLS = st.sampled_from(
    [
        "river",
        "year",
        "n",
        "A",
        "b",
        "1996",
        "1997",
        "1",
        "1,5",
        "1.234",
        "",
        "NA",
        '"',
        "Total",
        "1996-1999",
        "# x",
        "1e999",
        "1/2/96",
    ]
)
LINES = st.lists(st.lists(CELLS | st.text(max_size=3), max_size=4), max_size=5)
LAYOUTS = [
    'index = ["river", "year"]',
    'index = ["year"]\nwide = { headers = "river", cells = "n" }',
    'index = ["river"]\nwide = { headers = "year", cells = "n" }',
    'index = { date = "year" }\nonly.river = "A"',
    'index = { year = ["year", "n"] }\nnumber_rows = "fish"',
    "index = []",
]


@given(
    LINES,
    st.sampled_from(",;\t"),
    st.sampled_from(LAYOUTS),
    st.booleans(),
    st.sampled_from([b"", b"", b"", b"\xff", b"PK\x03\x04"]),
)
def test_any_table(lines, separator, layout, headed, start):
    text = "\n".join(
        map(separator.join, [["river", "year", "n"], ["A", "1996", "1997"]] * headed + lines)
    )
    spec = (
        f'analyses.a = {{ use = "table", columns = "t.n" }}\n[data.t]\npath = "table.csv"\n{layout}'
    )
    assert is_answered(spec, start + text.encode())
