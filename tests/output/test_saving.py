"""Nothing is lost: whole outputs, running a saved result again, and results of released formats."""

import errno
import os
import random
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import lifecycle as lc
from lifecycle.output import locking
from lifecycle.output.folder import check_folder, write_folder
from support import ROOT

FORMAT_1 = ROOT / "tests/output/format_1"
OLD, NEW = {"a.csv": b"old a", "b.csv": b"old b"}, {"a.csv": b"new a", "c.csv": b"new c"}


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("[!.]*")}


@pytest.fixture
def out(tmp_path):
    write_folder(tmp_path, OLD)
    return tmp_path


def test_a_new_result_replaces_the_old_and_leaves_other_files(out):
    (out / "notes.txt").write_bytes(b"mine")
    write_folder(out, NEW)
    assert contents(out) == NEW | {"notes.txt": b"mine"}


def test_a_file_that_someone_else_wrote_or_changed_is_never_replaced_or_removed(out):
    (out / "b.csv").write_bytes(b"edited")
    (out / "c.csv").write_bytes(b"mine")
    with pytest.raises(lc.SpecError, match="holds c.csv, which lifecycle did not write"):
        write_folder(out, NEW)
    assert contents(out) == {"a.csv": b"old a", "b.csv": b"edited", "c.csv": b"mine"}
    write_folder(out, {"a.csv": b"new a"})
    assert contents(out) == {"a.csv": b"new a", "b.csv": b"edited", "c.csv": b"mine"}


@pytest.mark.parametrize(
    "failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()]
)
@pytest.mark.parametrize(
    ("owner", "call", "count"),
    [(os, "fsync", 1), (os, "fsync", 3), (Path, "replace", 2), (Path, "replace", 3)],
)
def test_a_failure_at_any_point_leaves_the_earlier_result(
    out, monkeypatch, failure, owner, call, count
):
    real, calls = getattr(owner, call), []

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == count:
            raise failure
        return real(*arguments)

    monkeypatch.setattr(owner, call, failing)
    with pytest.raises((lc.SpecError, KeyboardInterrupt)):
        write_folder(out, NEW)
    assert contents(out) == OLD
    write_folder(out, NEW)
    assert sorted(path.name for path in out.iterdir()) == [
        ".lifecycle-files.json",
        "a.csv",
        "c.csv",
    ]


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize(
    ("call", "name", "expected"),
    [("os.fsync", "SIGKILL", OLD), ("os.replace", "SIGTERM", NEW), ("os.replace", "SIGINT", NEW)],
)
def test_a_kill_leaves_one_whole_result_or_the_other(out, call, name, expected):
    script = f"""if True:
        import os, pathlib, signal
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
        from lifecycle.output.folder import write_folder
        real = {call}
        {call} = lambda *arguments: (real(*arguments), os.kill(os.getpid(), signal.{name}))
        write_folder(pathlib.Path({str(out)!r}), {NEW!r})
    """
    assert subprocess.run(
        [sys.executable, "-c", script], capture_output=True
    ).returncode == -getattr(signal, name)
    assert contents(out) == expected
    write_folder(out, NEW)  # which the lock of the run that was killed must not hold up
    assert contents(out) == NEW


SPEC = """
    data.counts = { path = "counts.csv", index = ["year"] }
    scenarios.sd = [0.1, 0.2]
    stages.fish = { use = "lognormal", around = "counts.n", sd = "sd" }
    analyses.enough = { use = "probability", of = "fish > 5" }
"""


def test_a_saved_result_runs_again_and_says_what_still_matches(project, command):
    project.write("year,n\n2001,5\n2002,6\n", "work/counts.csv")
    command(
        "run",
        project.write(SPEC, "work/model.toml"),
        "--seed",
        4,
        "--only",
        "sd=0.2",
        "--out",
        "work/out",
    )
    (project.folder / "work/model.toml").unlink()
    (project.folder / "work").rename("moved")
    assert (
        "Numbers: match exactly.\n  Data: match.\n  Versions: match."
        in command("run", "moved/out").stdout
    )
    project.write("year,n\n2001,9\n2002,6\n", "moved/counts.csv")
    printed = command("run", "moved/out").stdout
    assert "Numbers: match exactly." in printed
    assert "counts.csv has changed since" in printed
    saved = lc.load("moved/out")
    saved["stages"].dataset = saved["stages"].to_dataset() + 1
    saved.to_netcdf("altered.nc")
    assert "DIFFER from the saved ones, in stages." in command("run", "altered.nc", code=1).stdout


@pytest.mark.slow
def test_running_again_neither_vouches_for_an_unsaved_table_nor_writes_over_the_result(command):
    command("run", "du4", "--replicates", 5, "--table", "viability", "--out", "out")
    assert "has no table spawners" in command("run", "out", "--table", "spawners", code=2).stderr
    for saved in ("out", "out/result.nc"):
        assert "would replace the result" in command("run", saved, "--out", "out", code=2).stderr


def test_running_again_asks_for_the_plugin_file(project, command):
    source = project.write(
        """
        import lifecycle as lc
        from lifecycle_common.processes import Normal

        @lc.hookimpl
        def lifecycle_stages():
            return {"bell": Normal}
        """,
        "mine.py",
    )
    spec = project.write('stages.x = { use = "bell", sd = 1 }')
    command("run", spec, "--plugin", source, "--replicates", 5, "--out", "out")
    assert "Give it again with --plugin" in command("run", "out", code=2).stderr
    assert "Numbers: match exactly" in command("run", "out", "--plugin", source).stdout


@pytest.mark.slow
def test_other_versions_and_future_formats_are_named(project, command):
    result = lc.run("gander", tables=["forecast"])
    result.attrs["versions"] = result.attrs["versions"].replace(np.__version__, "1.0")
    lc.save(result, "out")
    assert f"Versions: changed, numpy 1.0 -> {np.__version__}" in command("run", "out").stdout
    result.attrs["format"] += 1
    result.to_netcdf("future.nc", engine="h5netcdf")
    assert "Install a newer lifecycle" in command("run", "future.nc", code=2).stderr
    assert "not a saved result" in command("run", project.write("text", "other.nc"), code=2).stderr


# The files in format_1 are never to be edited or made again: every release must open them.


@pytest.mark.slow
def test_a_result_of_format_1_opens_whole_and_runs_again(command, tmp_path):
    saved = lc.load(FORMAT_1)
    assert set(saved.children) == {"analyses", "parameters", "stages"}
    assert saved["parameters"]["habitat"].attrs["units"] == "100 m²"
    assert len(lc.table(saved, "viability")) == 4
    assert {"viability.csv", "spawners.svg", "report.html"} <= {
        path.name for path in lc.save(saved, tmp_path / "out")
    }
    printed = command("run", FORMAT_1).stdout
    assert "Numbers: match" in printed
    assert "Data: match" in printed


def test_a_spec_of_format_1_gives_the_numbers_that_it_gave():
    saved, fresh = lc.load(FORMAT_1), lc.run(FORMAT_1 / "spec.toml")
    for name, values in saved["stages"].items():
        np.testing.assert_allclose(fresh["stages"][name], values, rtol=1e-9)


FAILS_IN_THE_RUN = """
    [stages]
    x = { use = "normal", sd = 1 }
    [analyses.logs]
    use = "summary"
    of = "log(x)"
"""


@pytest.mark.parametrize("name", ["logs.csv", "report.html", "result.nc"])
def test_a_file_in_the_way_is_found_before_the_run(project, command, name):
    project.write("mine", f"out/{name}")
    said = command("run", project.write(FAILS_IN_THE_RUN), "--out", "out", code=2).output
    assert f"holds {name}, which lifecycle did not write" in said


def test_a_users_own_picture_is_kept_and_costs_no_run(project, command):
    project.write("mine", "out/females.png")
    assert "is your own" in command("run", "songbird", "--out", "out").output
    assert Path("out/females.png").read_text() == "mine"
    project.write("edited", "out/females.svg")
    assert "Summary" not in command("run", "songbird", "--out", "out", code=2).output


@pytest.mark.slow
def test_figures_are_the_same_from_forks(project):
    for workers in "12":
        arguments = ["run", "du4", "--table", "viability", "--workers", workers, "--out", workers]
        subprocess.run(
            [sys.executable, "-m", "lifecycle", *arguments], check=True, capture_output=True
        )
    for name in ("viability.svg", "viability.png", "life-cycle.svg"):
        assert Path("1", name).read_bytes() == Path("2", name).read_bytes()


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows reports a closed pipe in another way")
def test_a_result_is_saved_though_nothing_reads_its_text(project):
    spec = project.write(
        'parameters.unread = 1\nanalyses.t = { use = "table", columns = { x = 1 } }'
    )
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [sys.executable, "-m", "lifecycle", "run", spec, "--out", "out"]
    subprocess.run(arguments, stdout=writer, stderr=writer)
    os.close(writer)
    assert lc.table(lc.load("out"), "t").x.item() == 1


@pytest.mark.slow
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize("arguments", ["--version", "list", "run songbird --out out"])
def test_printing_to_a_full_disk_is_a_plain_fault_and_costs_no_result(
    project, arguments, unbuffered
):
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [sys.executable, "-m", "lifecycle", *arguments.split()],
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
            stdout=full,
            stderr=subprocess.PIPE,
            text=True,
        )
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("cannot write: No space left on device.")
    assert "Error" not in done.stderr
    assert Path("out/result.nc").exists() == ("--out" in arguments)


def test_runs_that_save_in_one_folder_at_once_leave_one_whole_result(tmp_path, monkeypatch):
    real, generator = Path.replace, random.Random(1)

    def dawdling(*arguments):
        time.sleep(generator.uniform(0, 0.002))
        return real(*arguments)

    def save(number):
        check_folder(tmp_path, results[number], re.compile(""))
        write_folder(tmp_path, results[number])

    monkeypatch.setattr(Path, "replace", dawdling)
    results = [dict.fromkeys(["a.csv", "b.csv", f"{n}.csv"], bytes([n])) for n in range(4)]
    with ThreadPoolExecutor(len(results)) as pool:
        for _ in range(8):
            list(pool.map(save, range(len(results))))
            assert contents(tmp_path) in results
    assert [path.name for path in tmp_path.glob(".*")] == [".lifecycle-files.json"]


def test_a_run_that_never_finishes_saving_is_named(out, monkeypatch):
    monkeypatch.setattr(locking, "_PATIENCE", 0)
    with locking.locked(out), pytest.raises(lc.SpecError, match="another run has been saving"):
        write_folder(out, NEW)
    assert contents(out) == OLD


def test_a_drive_with_no_locks_still_takes_a_result(out, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    write_folder(out, NEW)
    assert contents(out) == NEW
