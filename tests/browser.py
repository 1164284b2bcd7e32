"""A private JupyterLab or Voila on loopback, and Chromium to drive it."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

import nbformat
import pytest

SETTINGS = {
    "@jupyterlab/notebook-extension/tracker": {"windowingMode": "none"},  # draw every cell
    "@jupyterlab/apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}
LAB = [
    "--LabApp.expose_app_in_browser=True",
    "--LabApp.news_url=None",
    "--LabApp.extension_manager=readonly",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
]


def write_notebook(path, cells):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    notebook.metadata.kernelspec = {
        "name": "python3",
        "display_name": "Python 3",
        "language": "python",
    }
    nbformat.write(notebook, path)


@contextmanager
def server(home, arguments, python=sys.executable):
    """Run `python -m ...` with throw-away settings; yield its address and token."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    token, address = secrets.token_hex(16), f"http://127.0.0.1:{port}"
    folders = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"]
    folders += ["JUPYTERLAB_SETTINGS_DIR", "JUPYTERLAB_WORKSPACES_DIR"]
    env = os.environ | {"JUPYTER_TOKEN": token} | {name: str(Path(home, name)) for name in folders}
    for plugin, values in SETTINGS.items():
        path = Path(env["JUPYTERLAB_SETTINGS_DIR"], f"{plugin}.jupyterlab-settings")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(values))
    log = Path(home, "server.log")
    with log.open("w") as output:
        command = [python, "-m", *map(str, arguments), "--no-browser", f"--port={port}"]
        process = subprocess.Popen(
            command, env=env, cwd=home, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
    try:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for _ in range(300):
            assert process.poll() is None, log.read_text()
            with suppress(OSError):
                opener.open(f"{address}/api/kernels?token={token}", timeout=1).close()
                break
            if "Voilà is running" in log.read_text():
                break
            time.sleep(0.2)
        yield address, token
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(20)
        process.kill()


def lab(home, folder):
    """JupyterLab, started as users start it; from another environment, if one is named."""
    python = os.environ.get("GLMM_NB_LAB_PYTHON", sys.executable)
    return server(home, ["glmm_nb.cli", "lab", folder, "--ip=127.0.0.1", *LAB], python)


@contextmanager
def chromium(width=1200, height=1000):
    """A page whose `errors` are the console's, and whose `outside` requests were all blocked."""
    path = (
        os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    )
    if not path:
        pytest.skip("no Chromium on PATH")
    from playwright.sync_api import sync_playwright

    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=quiet)
        page = browser.new_page(
            viewport={"width": width, "height": height},
            permissions=["clipboard-read", "clipboard-write"],
        )
        page.set_default_timeout(90_000)
        page.errors, page.outside, page.large = [], [], []
        page.route(
            lambda url: url.startswith("http") and not url.startswith("http://127.0.0.1:"),
            lambda route: (page.outside.append(route.request.url), route.abort()),
        )
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on(
            "console", lambda message: message.type == "error" and page.errors.append(message.text)
        )
        page.on(
            "websocket",
            lambda s: s.on(
                "framereceived", lambda data: len(data) > 1e6 and page.large.append(len(data))
            ),
        )
        try:
            yield page
        finally:
            browser.close()


def command(page, name, **arguments):
    page.evaluate(
        "async ([n, a]) => { await jupyterapp.commands.execute(n, a) }", [name, arguments]
    )


def run_notebook(page, address, name, figures):
    """Open a notebook, run it all, and wait until that many figures are drawn."""
    page.goto(f"{address[0]}/lab/tree/{name}?token={address[1]}&reset")
    page.wait_for_function("""() => {
        const kernel = window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel;
        return kernel?.connectionStatus === 'connected' && kernel.status === 'idle' }""")
    if page.evaluate("!jupyterapp.shell.leftCollapsed"):
        command(page, "application:toggle-left-area")
    command(page, "notebook:run-all-cells")
    wait_for_figures(page, figures)


def wait_for_figures(page, count):
    page.wait_for_function(
        "n => [...document.querySelectorAll('.js-plotly-plot')].filter(g => "
        "g._fullData?.length).length >= n",
        arg=count,
    )


def plotted(widget):
    """All that a widget's figure shows."""
    return widget.locator(".js-plotly-plot").evaluate(
        "g => JSON.stringify(g._fullData.map(t => [t.x, t.y]))"
    )


def wait_until_idle(widget):
    widget.get_by_role("button", name="Stop").first.wait_for(state="hidden")


def wait_for_change(widget, before):
    deadline = time.monotonic() + 60
    while plotted(widget) == before:
        assert time.monotonic() < deadline, "the figure did not change"
        widget.page.wait_for_timeout(50)
