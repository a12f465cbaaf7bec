"""The real JupyterLab, on loopback, in headless Chromium."""

import contextlib
import json
import os
import re
import runpy
import secrets
import shutil
import subprocess
import sys
import time

import nbformat
import pytest
from playwright.sync_api import expect, sync_playwright
from support import ROOT

BROWSER = os.environ.get("SDLIB_BROWSER") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not BROWSER and not os.environ.get("SDLIB_REQUIRE_BROWSER"),
        reason="no Chromium on PATH; install it, or name it in SDLIB_BROWSER",
    ),
]
PATIENT = {"timeout": 180_000}


@contextlib.contextmanager
def lab_page(folder, notebook, height=4000):
    """JupyterLab as `make lab` starts it, if the `folder` were the project."""
    (job,) = runpy.run_path(str(ROOT / "tasks.py"))["JOBS"]["lab"]
    (folder / "notebooks").mkdir(exist_ok=True)
    token, home = secrets.token_hex(16), folder / ".jupyter"
    settings = home / "settings/@jupyterlab"
    for plugin, values in {
        "notebook-extension/tracker": {"windowingMode": "none"},
        "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    }.items():
        (settings / plugin).parent.mkdir(parents=True)
        (settings / f"{plugin}.jupyterlab-settings").write_text(json.dumps(values))
    places = {
        "JUPYTER_RUNTIME_DIR": "runtime",
        "JUPYTERLAB_SETTINGS_DIR": "settings",
        "JUPYTERLAB_WORKSPACES_DIR": "spaces",
    }
    environment = {
        **os.environ,
        "JUPYTER_PREFER_ENV_PATH": "1",
        **{name: str(home / place) for name, place in places.items()},
    }
    command = [
        sys.executable,
        *job,
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--expose-app-in-browser",
    ]
    command += [f"--IdentityProvider.token={token}", "--LabApp.extension_manager=readonly"]
    server = subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
    try:
        while not (found := [path for path in home.glob("runtime/jpserver-*.json") if path.stat().st_size]):
            assert server.poll() is None
            time.sleep(0.2)
        time.sleep(1)
        with sync_playwright() as playwright:
            page = playwright.chromium.launch(executable_path=BROWSER).new_page(
                viewport={"width": 1300, "height": height}
            )
            page.goto(f"{json.loads(found[0].read_text())['url']}lab/tree/{notebook}?token={token}")
            expect(page.locator("#jp-main-statusbar")).to_contain_text("Idle", **PATIENT)
            yield page
    finally:
        server.terminate()
        server.wait(60)


def command(page, name):
    page.evaluate("name => { window.jupyterapp.commands.execute(name) }", name)


def set_cell(page, index, source):
    """Put a source into a cell, and select it."""
    script = """([index, source]) => {
        const notebook = window.jupyterapp.shell.currentWidget.content;
        notebook.widgets[index].model.sharedModel.setSource(source);
        notebook.activeCellIndex = index;
    }"""
    page.evaluate(script, [index, source])


def test_a_readers_cells_outlive_two_changes_and_the_sliders_follow(tmp_path):
    notebook = nbformat.read(ROOT / "notebooks/03_trajectories.ipynb", 4)
    parameters = notebook.cells[1].source.replace("paths: int = 10000", "paths: int = 200")
    notebook.cells[1].source = parameters
    own = [
        "import math\nn_boot: int = 200\nhistory = {}\ndef remember(): history[c] = math.floor(10 * c)",
        "remember()\nprint('history', history, 'n_boot' in report.settings)",
    ]
    notebook.cells += map(nbformat.v4.new_code_cell, own)
    notebook.cells.insert(2, nbformat.v4.new_code_cell("# Parameters\nwidth = 3"))
    nbformat.write(notebook, tmp_path / "copy.ipynb")
    with lab_page(tmp_path, "copy.ipynb", height=14_000) as page:
        outputs, picture = page.locator(".jp-Notebook"), page.locator("img.widget-image")
        noise = page.locator(".widget-slider", has_text="noise c")
        expect(outputs).to_contain_text("If you see none below, choose Run All Cells", **PATIENT)
        assert "model not found" not in outputs.inner_text() and noise.count() == 0
        command(page, "notebook:run-all-cells")
        expect(outputs).to_contain_text("history {0.2: 2} False", **PATIENT)

        # One change, with only its own cell run: a notice, and sliders that still draw.
        set_cell(page, len(notebook.cells) - 2, "")
        set_cell(page, 1, parameters.replace("c: float = 0.2", "c: float = 0.4"))
        command(page, "notebook:run-cell")
        expect(outputs).to_contain_text("Note: c is 0.4, but was 0.2", **PATIENT)
        picture.scroll_into_view_if_needed()
        before, address = picture.screenshot(), picture.get_attribute("src")
        noise.locator(".noUi-base").click()
        expect(picture).not_to_have_attribute("src", address, **PATIENT)
        expect(picture).not_to_have_js_property("naturalWidth", 0, **PATIENT)
        assert picture.screenshot() != before

        # A second change, and Run All: no notice is left, and the slider goes beyond its usual range.
        set_cell(page, 1, parameters.replace("c: float = 0.2", "c: float = 5"))
        command(page, "notebook:run-all-cells")
        expect(outputs).to_contain_text("history {0.2: 2, 5.0: 50} False", **PATIENT)
        expect(noise.locator(".widget-readout")).to_have_text("5.000")
        assert "but was" not in outputs.inner_text()
        assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0


def test_every_link_opens_and_no_number_breaks_across_lines(tmp_path):
    for folder in ("notebooks", "docs", "figures"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    # All notebooks lie in one folder, so one of them can hold the links of all.
    notebooks = [nbformat.read(path, 4) for path in (ROOT / "notebooks").glob("*.ipynb")]
    texts = [cell.source for notebook in notebooks for cell in notebook.cells if cell.cell_type == "markdown"]
    targets = sorted({target for text in texts for target in re.findall(r"\]\(([^)\s]+)\)", text)})
    notebook = nbformat.read(ROOT / "notebooks/04_convergence.ipynb", 4)
    notebook.cells[0].source = "\n\n".join(f"[link {i}.]({target})" for i, target in enumerate(targets))
    nbformat.write(notebook, tmp_path / "notebooks/links.ipynb")
    assert "../docs/references.md" in targets
    with lab_page(tmp_path, "notebooks/links.ipynb") as page:
        page.set_viewport_size({"width": 800, "height": 4000})
        numbers = page.locator(".jp-OutputArea td span", has_text="±")
        expect(numbers.first).to_be_visible(**PATIENT)
        assert {*numbers.evaluate_all("spans => spans.map(span => span.getClientRects().length)")} == {1}
        for i, target in enumerate(targets):
            page.locator("#jp-main-dock-panel .lm-TabBar-tab", has_text="links.ipynb").click()
            page.get_by_role("link", name=f"link {i}.").click()
            tab = page.locator("#jp-main-dock-panel .lm-TabBar-tab.jp-mod-current")
            expect(tab).to_contain_text(target.split("/")[-1].split("#")[0], timeout=30_000)
            heading = page.locator("#jp-main-dock-panel h1:visible").first
            expect(heading).to_be_visible(timeout=30_000)


def test_a_long_run_shows_a_bar_and_can_be_interrupted(tmp_path):
    call = "sd.simulate(sd.models.cir(), x0=1, t1=1, dt={}, paths=1000, save_at=[1])"
    cells = [nbformat.v4.new_code_cell("import sdlib as sd\n" + call.format(dt)) for dt in (1e-10, 0.01)]
    # Without this tag, the kernel drops a request that comes just after the interrupt, as our second may.
    cells[0].metadata["tags"] = ["raises-exception"]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "long.ipynb")
    with lab_page(tmp_path, "long.ipynb") as page:
        output = page.locator(".jp-OutputArea")
        command(page, "notebook:run-cell-and-select-next")
        expect(output.first).to_contain_text("left", **PATIENT)
        command(page, "notebook:interrupt-kernel")
        expect(output.first).to_contain_text("KeyboardInterrupt", **PATIENT)
        expect(output.first).not_to_contain_text("gone,")
        command(page, "notebook:run-cell")
        expect(output.last).to_contain_text("mean at t = 1", **PATIENT)
