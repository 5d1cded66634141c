"""Run the lessons in a real JupyterLab, move every control, and time each new picture.

python tools/check_browser.py [NAME ...]

Needs Chromium or Chrome on PATH. Screenshots in both themes go to build/browser.
"""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Locator, Page, sync_playwright
from playwright.sync_api import TimeoutError as NoChange
from run_notebooks import ROOT, find

SHOTS = ROOT / "build" / "browser"
TARGET = 0.5  # s
BROWSERS = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"]
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
SETTINGS = {
    "notebook-extension/tracker": {"windowingMode": "none"},  # keep every cell in the page
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}


@contextmanager
def jupyter_lab() -> Iterator[str]:
    """Serve a copy of the notebooks on loopback. Yields the address, with {} for a file's name."""
    with tempfile.TemporaryDirectory() as scratch, socket.socket() as probe:
        folder, token = Path(scratch), secrets.token_hex(16)
        shutil.copytree(ROOT / "notebooks", folder / "notebooks")
        for name, values in SETTINGS.items():
            path = folder / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
            path.parent.mkdir(parents=True)
            path.write_text(json.dumps(values))
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"]
        command += ["--ip=127.0.0.1", f"--port={port}", "--expose-app-in-browser"]
        command += ["--LabApp.extension_manager=readonly", "--log-level=CRITICAL"]
        environment = os.environ | {
            "JUPYTER_TOKEN": token,
            "JUPYTERLAB_SETTINGS_DIR": str(folder / "settings"),
            "JUPYTERLAB_WORKSPACES_DIR": str(folder / "workspaces"),
            "MWLAB_OFFLINE": "1",
        }
        server = subprocess.Popen(
            command, cwd=folder / "notebooks", env=environment, stderr=subprocess.DEVNULL
        )
        try:
            wait_for_port(port)
            yield f"http://127.0.0.1:{port}/lab/tree/{{}}?reset&token={token}"
        finally:
            server.terminate()
            server.wait(60)


def wait_for_port(port: int) -> None:
    for _ in range(240):
        with socket.socket() as client:
            if client.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.25)
    sys.exit("JupyterLab did not start. Try `make lab` to see why.")


def run_all(page: Page) -> None:
    context = "window.jupyterapp?.shell.currentWidget?.sessionContext"
    page.wait_for_function(f"{context}?.session?.kernel?.status === 'idle'", timeout=120_000)
    page.evaluate("window.jupyterapp.commands.execute('notebook:run-all-cells')")
    page.wait_for_timeout(500)


def move(widget: Locator, control: Locator) -> float | None:
    """Seconds from moving a slider or a row of buttons to a new picture; None if none came."""
    picture = widget.locator("img").element_handle()
    handle, others = control.locator(".noUi-handle"), control.locator("button:not(.mod-active)")
    control.scroll_into_view_if_needed()
    for key in ("End", "Home"):
        before = picture.get_attribute("src")
        picture.evaluate(
            """img => {
                img.shown = null;
                const begin = () => { img.moved = performance.now(); };
                for (const kind of ['keydown', 'click'])
                    window.addEventListener(kind, begin, {once: true, capture: true});
                img.onload = () => { img.shown = performance.now(); };
            }"""
        )
        if handle.count():
            now, end = (handle.get_attribute(f"aria-value{name}") for name in ("now", "max"))
            handle.press("Home" if now == end else key)
        else:
            (others.last if key == "End" else others.first).click()
        try:
            changed = "([img, old]) => img.shown && img.src !== old"
            widget.page.wait_for_function(changed, arg=[picture, before], timeout=10_000)
            return picture.evaluate("img => img.shown - img.moved") / 1e3
        except NoChange:
            continue
    return None


def check(page: Page, path: Path) -> tuple[list[float], list[str]]:
    """The delay of each control in an open notebook, and what is wrong with it."""
    began = time.perf_counter()
    run_all(page)
    print(f"{path.stem}: ran in {time.perf_counter() - began:.0f} s", flush=True)
    widgets, text = page.locator(".mwlab-widget"), path.read_text(encoding="utf-8")
    delays, faults = [], []
    if widgets.count() != (expected := text.count("[Run the notebook to get controls")):
        faults.append(f"{widgets.count()} widgets appeared, not {expected}")
    for number, widget in enumerate(widgets.all(), 1):
        for control in widget.locator(".widget-slider, .widget-toggle-buttons").all():
            name, delay = control.locator("label").inner_text(), move(widget, control)
            if delay is None:
                faults.append(f"{name}: the picture did not change")
            else:
                delays.append(delay)
                print(f"    {name}: {delay:.2f} s" + " (slow)" * (delay > TARGET), flush=True)
        if (
            widget.locator("xpath=ancestor::*[contains(@class, 'jp-OutputArea ')]//img").count()
            != 1
        ):
            faults.append(f"widget {number} does not show exactly one picture")
    errors = ".mwlab-error, [data-mime-type='application/vnd.jupyter.stderr']"
    faults += page.locator(errors).all_inner_texts()
    for theme in ("Dark", "Light"):
        page.evaluate(
            "theme => window.jupyterapp.commands.execute('apputils:change-theme', {theme})",
            f"JupyterLab {theme}",
        )
        page.wait_for_selector(f"body[data-jp-theme-name$='{theme}']", state="attached")
        page.wait_for_selector("#jupyterlab-splash", state="detached")
        for number, widget in enumerate(widgets.all(), 1):
            widget.screenshot(path=SHOTS / f"{path.stem[:2]}_{number}_{theme.lower()}.png")
    page.evaluate("window.jupyterapp.shell.currentWidget.sessionContext.shutdown()")
    return delays, [f"{path.stem}: {fault}" for fault in faults]


def main(names: list[str]) -> None:
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if program is None:
        sys.exit("No Chromium on PATH. On Debian: apt-get install chromium.")
    SHOTS.mkdir(parents=True, exist_ok=True)
    delays, faults = [], []
    with jupyter_lab() as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        for path in find(names):
            page = browser.new_page(viewport={"width": 1400, "height": 1000})
            page.goto(address.format(path.name))
            times, found = check(page, path)
            delays, faults = delays + times, faults + found
            page.close()
    delays.sort()
    if delays:
        print(
            f"{len(delays)} controls: median {delays[len(delays) // 2]:.2f} s, slowest "
            f"{delays[-1]:.2f} s, {sum(d > TARGET for d in delays)} over {TARGET} s"
        )
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main(sys.argv[1:])
