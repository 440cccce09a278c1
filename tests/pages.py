"""A server that the tests start, and what they do on its page."""

import contextlib
import http.client
import json
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import attrs
import psutil

TROUBLE = '''
"""Work that never ends, a figure that fails, and a disk that fills when a file says so."""
import errno, os, re
from pathlib import Path
import attrs, xarray as xr
import lifecycle as lc

flush = os.fsync

def flush_unless_full(descriptor):
    if Path("disk is full").exists():
        raise OSError(errno.ENOSPC, "No space left on device")
    flush(descriptor)

os.fsync = flush_unless_full

@attrs.frozen(kw_only=True)
class Endless(lc.Analysis):
    """Holds the interpreter, as a compiler does, so that no thread can answer."""
    def analyse(self, context):
        Path("endless").write_text(str(os.getpid()))
        re.match("(a+)+b", "a" * 60)

@attrs.frozen(kw_only=True)
class Undrawable(lc.Analysis):
    """A number."""
    def analyse(self, context):
        return xr.Dataset({"x": 1.0})

@lc.hookimpl
def lifecycle_analyses():
    return {"endless": Endless, "undrawable": Undrawable}

@lc.hookimpl
def lifecycle_figures():
    return {Undrawable: lambda analysis: 1 / 0}
'''


@attrs.frozen
class Server:
    address: str
    folder: Path
    process: psutil.Process

    def post(self, route, body=None, **headers):
        parts = urlsplit(self.address)
        sent = {"x-token": parts.query.removeprefix("token=")} | headers
        connection = http.client.HTTPConnection(parts.hostname, parts.port, timeout=60)
        content = body if isinstance(body, bytes) else json.dumps(body or {})
        connection.request("POST", f"/api/{route}", content, sent)
        response = connection.getresponse()
        return response.status, response.read().decode()

    def get(self, link):
        parts = urlsplit(link)
        connection = http.client.HTTPConnection(parts.hostname, parts.port, timeout=60)
        connection.request("GET", f"{parts.path}?{parts.query}")
        return connection.getresponse().read().decode()

    def events(self, path, text):
        job = json.loads(
            self.post("run", {"path": path, "text": text, "pinned": False, "replaces": "", "tab": "a program"})[1]
        )  # fmt: skip
        events = []
        while not events or events[-1]["kind"] not in ("done", "failed"):
            events += json.loads(self.post("news", job)[1])["events"]
        self.post("leave", {"tab": "a program"})
        return events


@contextlib.contextmanager
def serving(root):
    (folder := root / "work").mkdir()
    (plugin := root / "trouble.py").write_text(TROUBLE)
    command = [sys.executable, "-m", "lifecycle", "open", "--no-browser", "--plugin", plugin]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Server(process.stdout.readline().split()[1], folder, psutil.Process(process.pid))
        finally:
            process.terminate()


@contextlib.contextmanager
def tab_of(browser, server, **options):
    """Open the page, and insist that it has no error and asks nothing of any other address."""
    page, trouble, home = browser.new_page(**options), [], server.address.partition("?")[0]
    page.set_default_timeout(60_000)
    page.on("pageerror", lambda error: trouble.append(error))
    page.on(
        "request", lambda sent: sent.url.startswith(("data:", home)) or trouble.append(sent.url)
    )
    page.goto(server.address)
    page.wait_for_selector("#shipped input")
    try:
        yield page
    finally:
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto("about:blank")  # since a page that is just closed says no goodbye
        page.close()
    assert trouble == []


def current(page):
    page.wait_for_selector("#status.full")
    return page.inner_text("#results")


def finished(page):
    """Wait for the figures too."""
    shown = current(page)
    page.wait_for_selector("#stop", state="hidden")
    return shown


def drop(page, name, content, onto="#drop"):
    page.locator(onto).evaluate(
        """(element, [name, bytes]) => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
            element.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
        }""",
        [name, list(content if isinstance(content, bytes) else content.encode())],
    )


def opened(page, server, name, text):
    """Write a spec, and open it."""
    (server.folder / name).write_text(text, "utf-8")
    page.reload()
    page.get_by_role("button", name=name, exact=True).click()


def text_in(page):
    return page.evaluate("import(`./${new URLSearchParams(location.search).get('token')}/spec.js`).then(spec => spec.text())")  # fmt: skip
