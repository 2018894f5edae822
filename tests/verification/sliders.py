"""Move every slider of the notebooks in a real browser, and see that its figure is redrawn.

    python -m tests.verification.sliders [FOLDER FOR SCREENSHOTS]

It starts a JupyterLab of its own on the loopback address, over copies of the notebooks. It needs
the extras `notebooks` and `dev`, and chromium on the PATH.
"""

import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from tests.test_notebooks import NOTEBOOKS

PATIENCE = 240
# JupyterLab otherwise draws only the cells in view, and asks the internet for news.
SETTINGS = {
    "notebook-extension/tracker": {"windowingMode": "none"},
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}


@contextmanager
def jupyterlab(folder):
    """Yield the address of a JupyterLab that keeps all its files in `folder`, and its token."""
    for name, values in SETTINGS.items():
        file = folder / "settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        file.parent.mkdir(parents=True)
        file.write_text(json.dumps(values))
    token = secrets.token_hex()
    environment = os.environ | {
        "JUPYTER_TOKEN": token,
        "JUPYTER_CONFIG_DIR": str(folder / "config"),
        "JUPYTER_RUNTIME_DIR": str(folder / "runtime"),
        "JUPYTERLAB_SETTINGS_DIR": str(folder / "settings"),
        "JUPYTERLAB_WORKSPACES_DIR": str(folder / "workspaces"),
    }
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--log-level=ERROR"]
    options += ["--LabApp.extension_manager=readonly", "--LabApp.expose_app_in_browser=True"]
    command = [sys.executable, "-m", "jupyterlab", *options]
    server = subprocess.Popen(command, cwd=folder, env=environment)
    try:
        deadline = time.monotonic() + PATIENCE
        while not (ready := list(folder.glob("runtime/jpserver-*-open.html"))):
            if server.poll() is not None or time.monotonic() > deadline:
                sys.exit("JupyterLab did not start.")
            time.sleep(0.2)
        record = ready[0].with_name(ready[0].name.replace("-open.html", ".json"))
        yield json.loads(record.read_text())["url"], token
    finally:
        server.terminate()
        server.wait()


def run_all(page, groups):
    expect(page.get_by_text("(ipykernel) | Idle")).to_be_visible()
    page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
    expect(page.locator(".widget-interact")).to_have_count(groups)


def drag_each(page, group):
    """Drag each slider of one `interact` to both its ends, and yield the values reached."""
    figure = group.locator("img")
    for slider in group.locator(".widget-slider").all():
        reached = []
        for overshoot in (600, -600):
            before = figure.get_attribute("src")
            handle = slider.locator(".noUi-handle")
            handle.hover()
            box = handle.bounding_box()
            page.mouse.down()
            page.mouse.move(max(box["x"] + overshoot, 1), box["y"] + box["height"] / 2, steps=4)
            page.mouse.up()
            expect(figure).not_to_have_attribute("src", before)
            expect(group.locator("[data-mime-type$=stderr]")).to_have_count(0)
            reached.append(slider.locator(".widget-readout").inner_text())
        yield f"{slider.locator('.widget-label').inner_text()} {reached[1]} to {reached[0]}"


def main(screenshots=None):
    expect.set_options(timeout=1000 * PATIENCE)
    with (
        tempfile.TemporaryDirectory() as folder,
        jupyterlab(Path(folder)) as (address, token),
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for path in NOTEBOOKS:
            if not (groups := path.read_text(encoding="utf-8").count("interact(")):
                continue
            shutil.copy(path, folder)
            page = browser.new_page(viewport={"width": 1400, "height": 1000})
            page.set_default_timeout(1000 * PATIENCE)
            page.goto(f"{address}lab/workspaces/{path.stem}/tree/{path.name}?token={token}")
            run_all(page, groups)
            for number, group in enumerate(page.locator(".widget-interact").all(), 1):
                print(f"{path.name}: {'; '.join(drag_each(page, group))}", flush=True)
                if screenshots:
                    page.screenshot(path=Path(screenshots) / f"{path.stem}-{number}.png")
            page.close()
    print("Every slider redrew its figure at both ends, with no error or warning.")


if __name__ == "__main__":
    main(*sys.argv[1:])
