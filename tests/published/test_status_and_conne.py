"""CSAS Research Documents 2006/026 and 2013/090: generation time, status, and the Conne River."""

import numpy as np
import pytest

import lifecycle as lc
from support import quietly


def test_the_example_generation_time_is_4_83():
    result = quietly(lc.run, "trends")
    assert float(result["parameters"]["generation"]) == pytest.approx(4.83, abs=0.005)


def test_status_is_the_five_year_mean_as_a_percent_of_the_requirement():
    status = lc.run("trends", tables=["status"])["analyses/status"]["mean"].sel(period="1992-96")
    # 97/40, Table 7, without the partial count of 1993.
    expected = 100 * np.mean([1443, 1571, 2258, 2005]) / 7094
    assert float(status.sel(river="Terra Nova River")) == pytest.approx(expected)


def test_the_four_conne_scenarios():
    medians = lc.table(lc.run("conne"), "returns")["median"]
    # An independent calculation with the back-calculated catch. The report has 11,000, 5,500,
    # 6,700, and 2,000 to 2,500.
    np.testing.assert_allclose(medians, [11_000, 5_050, 6_600, 2_520], rtol=0.01)
