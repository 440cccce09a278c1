"""The one formatter, against Babel's own and against the numbers that it writes."""

import re
from decimal import Decimal

import pytest
import xarray as xr
from babel.numbers import format_decimal, format_percent
from hypothesis import given
from hypothesis import strategies as st

import lifecycle as lc
from lifecycle.results.numbers import Numbers

SHARES = st.integers(0, 10_000).map(lambda count: count / 10_000)


def read(text):
    return float(re.sub(r"[,%<>]", "", text))


@given(st.decimals(0.5, 10**9, places=4), st.integers(0, 3), st.sampled_from(["en", "fr"]))
def test_a_number_is_written_as_babel_writes_it(number, decimals, language):
    pattern = "#,##0" + ("." + "0" * decimals if decimals else "")
    assert Numbers(language).fixed(float(number), decimals) == format_decimal(
        number, pattern, language
    )


@given(SHARES.filter(lambda share: 0.005 < share < 0.995), st.sampled_from(["en", "fr"]))
def test_a_chance_is_written_as_babel_writes_it(share, language):
    assert Numbers(language).chance(share) == format_percent(Decimal(str(share)), locale=language)


@pytest.mark.parametrize(
    ("share", "text"), [(0, "0%"), (1e-9, "<1%"), (0.005, "<1%"), (0.995, ">99%"), (1, "100%")]
)
def test_only_what_is_impossible_or_certain_looks_it(share, text):
    assert lc.Wording().chance(share) == text


@given(SHARES, st.sampled_from([2, 3]))
def test_a_chance_is_the_same_in_a_sentence_and_in_its_table(share, decimals):
    cell, words = xr.DataArray(share, attrs={"role": "chance", "decimals": decimals}), lc.Wording()
    assert words.cell(cell) == words.style_of(cell).in_table([share, 0.5])(share)


@given(st.floats(90, 110))
def test_rounding_never_takes_a_number_across_its_threshold(percent):
    text = lc.Wording().cell(xr.DataArray(round(percent, 4), attrs={"units": "%"}), beside=[100])
    assert (read(text) >= 100) == (round(percent, 4) >= 100)


@given(st.floats(1, 1e9), st.floats(0.001, 100))
def test_an_uncertain_count_is_whole_and_loses_little_of_what_is_known(count, share):
    text = lc.Wording().cell(xr.DataArray(count, attrs={"whole": 1}), known_to=share * count)
    assert "." not in text
    assert abs(read(text) - count) <= max(0.05 * min(share, 1) * count, 0.5) * (1 + 1e-9)
