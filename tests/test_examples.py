"""The reference's examples run, and no shipped stage or analysis lacks one."""

import lifecycle as lc
from support import ROOT, quietly


def test_the_invented_examples_run_and_leave_no_placeholder():
    result = quietly(lc.run, ROOT / "specs" / "examples" / "stages.toml")
    assert result["analyses/fit"]["status"] == "ok"
    for page in ("stages", "analyses"):
        assert f"[{page}.result]" not in (ROOT / "docs" / "reference" / f"{page}.md").read_text(
            "utf-8"
        )
