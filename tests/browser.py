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

import glmm_nb as gn

BUILT_IN = [n for n in gn.widgets.__all__ if n.endswith("Explorer") and n != "CurvesExplorer"]
OF_A_FIT = [name for name in BUILT_IN if name != "DesignExplorer"]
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
def server(home, arguments, python=sys.executable, quiet="--no-browser"):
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
        command = [python, "-m", *map(str, arguments), quiet, f"--port={port}"]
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
            if "Voilà is running" in log.read_text() or "URL: http" in log.read_text():
                with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
                    break  # marimo prints its address before it listens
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
def chromium(width=1366, height=768):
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
            has_touch=True,
            permissions=["clipboard-read", "clipboard-write"],
        )
        page.set_default_timeout(int(os.environ.get("GLMM_NB_TIMEOUT", 90)) * 1000)
        page.errors, page.outside, page.sent = [], [], []
        page.route(
            lambda url: url.startswith("http") and not url.startswith("http://127.0.0.1:"),
            lambda route: (page.outside.append(route.request.url), route.abort()),
        )
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on(
            "console", lambda message: message.type == "error" and page.errors.append(message.text)
        )
        page.on(
            "websocket", lambda socket: socket.on("framesent", lambda data: page.sent.append(data))
        )
        try:
            yield page
        finally:
            browser.close()


def keep(widget, name):
    """A picture, if SCREENSHOTS names a folder."""
    if folder := os.environ.get("SCREENSHOTS"):
        widget.screenshot(path=Path(folder, f"{name}.png"), animations="disabled")


def command(page, name, **arguments):
    page.evaluate(
        "async ([n, a]) => { await jupyterapp.commands.execute(n, a) }", [name, arguments]
    )


def wait_for_kernel(page, name):
    page.wait_for_function(
        """name => {
        const session = window.jupyterapp?.shell.currentWidget?.sessionContext?.session;
        return session?.path === name && session.kernel?.connectionStatus === 'connected' &&
            session.kernel.status === 'idle' }""",
        arg=name,
    )


def open_notebook(page, address, name):
    """In JupyterLab; or in Notebook 7, if the address says so."""
    place = address[2] if address[2:] else "lab/tree"
    page.goto(f"{address[0]}/{place}/{name}?token={address[1]}&reset")
    wait_for_kernel(page, name)


def run_notebook(page, address, name, explorers):
    """Open a notebook, run it all, and wait until that many explorers are drawn."""
    open_notebook(page, address, name)
    command(page, "notebook:run-all-cells")
    wait_for_explorers(page, explorers)


def shut_down_kernels(page):
    page.evaluate("async () => { await jupyterapp.serviceManager.sessions.shutdownAll() }")


def wait_for_explorers(page, count):
    try:
        drawn = page.locator(".glmm-frame:not([inert]):has([role=slider])")
        if count:
            drawn.nth(count - 1).wait_for(state="attached")
    except Exception as error:
        shown = page.locator(".jp-InputPrompt, .jp-OutputArea-output, .jp-Dialog").all_inner_texts()
        raise AssertionError(f"{[text[:80] for text in shown]}, {page.errors}") from error


def words(stage):
    """The big number and the caption."""
    return stage.evaluate(_WORDS)


_WORDS = (
    "e => ['.glmm-numbers', '.glmm-nb-caption'].map(s => e.querySelector(s).textContent).join()"
)


def wait_for_change(stage, before):
    stage.page.wait_for_function(
        f"([e, before]) => ({_WORDS})(e) !== before", arg=[stage.element_handle(), before]
    )


def show_view(stage, number):
    """Click a tab, and wait until its picture is complete."""
    tab, title = stage.get_by_role("tab").nth(number), stage.locator(".glmm-title")
    if tab.get_attribute("aria-selected") != "true":
        before = title.text_content()
        tab.click()
        stage.page.wait_for_function(
            "([e, text]) => e.textContent !== text", arg=[title.element_handle(), before]
        )
    stage.get_by_role("button", name="Stop").wait_for(state="hidden")


def drag(handle, steps=4):
    """With the mouse, a third of the plot's size toward its middle."""
    handle.scroll_into_view_if_needed()
    knob, plot = handle.bounding_box(), handle.locator("xpath=../..").bounding_box()
    start, end = [], []
    for at, size in (("x", "width"), ("y", "height")):
        start.append(knob[at] + knob[size] / 2)
        end.append(start[-1] + plot[size] / (3 if start[-1] < plot[at] + plot[size] / 2 else -3))
    mouse = handle.page.mouse
    mouse.move(*start)
    mouse.down()
    mouse.move(*end, steps=steps)
    mouse.up()


def faults(stage):
    """Words that overlap or leave the stage, and parts that must be scrolled to be seen."""
    return stage.evaluate("""async stage => {
        await new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)));
        const parts = "svg text, button, select, input, textarea, summary, .glmm-title, " +
            ".glmm-number, .glmm-meaning, .glmm-why, .glmm-nb-caption";
        const edge = stage.getBoundingClientRect(), found = [];
        const boxes = [...stage.querySelectorAll(parts)].filter(e => e.checkVisibility())
            .map(e => [e.textContent.slice(0, 30), e.getBoundingClientRect()]);
        boxes.forEach(([name, a], k) => {
            const out = Math.max(edge.left - a.left, a.right - edge.right, edge.top - a.top,
                a.bottom - edge.bottom);
            if (out > 1) found.push(`${name} is cut off`);
            for (const [other, b] of boxes.slice(k + 1)) {
                const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
                const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
                if (across > 2 && down > 2) found.push(`${name} overlaps ${other}`);
            }
        });
        for (const e of [stage, ...stage.querySelectorAll(".glmm-side, .glmm-number")]) {
            const spills = e.scrollHeight - e.clientHeight > 1 && !e.matches(".glmm-number");
            if (spills || e.scrollWidth - e.clientWidth > 1) found.push(`${e.className} spills`);
        }
        return found;
    }""")
