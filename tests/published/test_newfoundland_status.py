"""O'Connell & Reddin, CSAS Research Document 97/40, Tables 9 and 10."""

import pytest

import lifecycle as lc
from support import published

TOLERANCES = {
    "returns_small": 0,
    "returns_large": 0,
    "proportion_large": 0.0005,
    "spawners_small": 0,
    "spawners_large": 0,
    "million_eggs_small": 0.002,
    "million_eggs_large": 0.006,
    "percent_required_small": 1,
    "percent_required_eggs": 1,
}


@pytest.fixture(scope="module")
def result():
    return lc.run("newfoundland", tables=["status", "flags"])


@pytest.mark.parametrize(("column", "tolerance"), TOLERANCES.items())
def test_all_52_river_years_match(result, column, tolerance):
    status, expected = lc.table(result, "status"), published("newfoundland_status")
    assert list(status) == list(expected)
    both = status.merge(expected, on=["river", "year"])
    assert len(both) == len(status) == 52
    assert ((both[f"{column}_x"] - both[f"{column}_y"]).abs() <= tolerance).all()


def test_partial_counts_and_fall_backs_are_flagged(result):
    flags = lc.table(result, "flags").set_index(["river", "year"])
    assert flags.query("partial_count == 1").index.tolist() == [("Terra Nova River", 1993)]
    # Table 5 has 20 or more ovaries for Middle Brook in these years alone.
    own = flags.loc["Middle Brook"].query("pooled_fecundity == 0")
    assert own.index.tolist() == [1984, 1985, 1986, 1993]
    # Table 1: 41 females weighed in 1986, and 7 in 1987.
    assert flags.loc["Middle Brook", "period_size_and_sex"][[1986, 1987]].tolist() == [0, 1]
