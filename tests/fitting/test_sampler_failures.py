"""A sampler that fails or is stopped leaves the process sound and the terminal quiet."""

import json
import re
import signal
import subprocess
import sys
import urllib.request

import pytest

import lifecycle as lc
from fitting_support import RIVER, save_river
from lifecycle.inference.chains import nuts
from support import quietly

pytestmark = pytest.mark.slow

FAILING = """
    import gc, itertools, numpy as np, lifecycle as lc
    from lifecycle.inference.chains import nuts

    def sample(log_density):
        return lc.sample(log_density, np.zeros(20), seed=1, warmup=100, draws=500)["values"]

    start, calls = nuts._find_start, itertools.count()
    nuts._find_start = lambda *given: start(*given) * (np.nan if next(calls) else 1)
    for log_density in (lambda x: -(x**2) / 2, lambda x: np.log(x - 5)):
        try:
            sample(log_density)
        except nuts.SamplerError as error:
            print(error)
        nuts._find_start = start
        gc.collect()
    print(round(float(sample(lambda x: -(x**2) / 2).std()), 1))
"""


def test_a_chain_that_cannot_start_spoils_no_later_sample(project):
    done = subprocess.run(
        [sys.executable, project.write(FAILING, "script.py")],
        capture_output=True,
        text=True,
        check=True,
    )
    stopped, no_start, spread = done.stdout.splitlines()
    assert stopped.startswith("the sampler stopped")
    assert no_start.startswith("no chain can start")
    assert (spread, done.stderr) == ("1.0", "")


def test_a_fit_whose_chains_cannot_start_says_so_and_projects_nothing(project, monkeypatch):
    save_river(1)
    monkeypatch.setattr(nuts, "_find_start", lambda *_: None)
    result = quietly(project.run, RIVER, overrides={"analyses.fit.method": "bayes"})
    assert (result["analyses/fit"]["status"] == "no_convergence").all()
    assert "no chain can start" in result.attrs["warnings"]
    assert result["analyses/outlook"]["probability"].isnull().all()
    assert lc.save(result, "out")[-1].name == "report.html"


@pytest.mark.skipif(sys.platform == "win32", reason="there Ctrl-C is not a signal to one process")
def test_ctrl_c_in_the_middle_of_the_pages_sample_is_quiet(project):
    save_river(1)
    text = RIVER.replace('use = "fit"', 'use = "fit"\nmethod = "bayes"\ndraws = 100000')
    server = subprocess.Popen(
        [
            sys.executable,
            "-m",
            "lifecycle",
            "open",
            project.write(text),
            "--no-browser",
            "--port",
            "0",
        ],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        address, token = re.search(r"(http\S+)/\?token=(\S+)", server.stdout.readline()).groups()

        def ask(route, **body):
            request = urllib.request.Request(
                f"{address}/api/{route}", json.dumps(body).encode(), {"x-token": token}
            )
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                request
            ) as reply:
                return json.load(reply)

        job, events = ask("run", path="model.toml", text=text, pinned=False, replaces="")["job"], []
        while not any(0 < event.get("share", 0) < 1 for event in events):
            events = ask("news", job=job)["events"]
            assert not {"failed", "done"} & {event["kind"] for event in events}
        server.send_signal(signal.SIGINT)
        _, said = server.communicate(timeout=60)
    finally:
        server.kill()
    assert server.returncode in (0, 130, -signal.SIGINT)
    assert "panic" not in said
    assert "Traceback" not in said
