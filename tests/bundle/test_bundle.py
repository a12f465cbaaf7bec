"""The parts of the bundle that must stay in step with each other."""

import json
import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import pytest
import yaml
from gallery import groups
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from support import ROOT, posix_only

import sdlib as sd
from sdlib.bundle import read_table

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def required():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    lines = project["dependencies"] + [line for name in extras if name != "bench" for line in extras[name]]
    return [line for line in lines if ";" not in line]  # the others hold only on some platforms


def test_the_conda_environment_takes_every_version_from_the_lock():
    python, *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert re.fullmatch(r"python=3\.1[23]", python) and conda == ["make", "pip"]
    main = ["jupyterlab", "matplotlib", "nbval", "numpy", "papermill", "scipy"]
    assert pip["pip"] == [*main, "--requirement requirements.lock", "--editable ."]


@posix_only
def test_an_active_conda_environment_is_used_if_it_has_the_project(tmp_path, monkeypatch):
    conda_python = runpy.run_path(str(ROOT / "tasks.py"))["conda_python"]
    venv.create(tmp_path / "any name", symlinks=True)
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("CONDA_PREFIX", str(tmp_path / "any name"))
    assert conda_python() is None
    (packages,) = tmp_path.glob("any name/lib/*/site-packages")
    (packages / "project.pth").write_text(str(ROOT))
    assert conda_python() == str(tmp_path / "any name/bin/python")
    monkeypatch.delenv("CONDA_PREFIX")
    assert conda_python() is None


def test_the_lock_file_satisfies_pyproject():
    text = (ROOT / "requirements.lock").read_text()
    pins = [Requirement(line) for line in text.splitlines()]
    for wanted in map(Requirement, required()):
        versions = [str(pin.specifier)[2:] for pin in pins if pin.name == canonicalize_name(wanted.name)]
        assert versions and all(version in wanted.specifier for version in versions)
    assert "://" not in text


@pytest.mark.parametrize("version", [(3, 10, 0), (3, 15, 0)])
def test_a_python_that_the_lock_does_not_cover_gets_a_message(monkeypatch, version):
    tasks = runpy.run_path(str(ROOT / "tasks.py"))
    tasks["require_locked_python"]()
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="has wheels for .* 3.11 to"):
        patch.setattr(sys, "version_info", version)
        tasks["require_locked_python"]()


@pytest.mark.parametrize("path", sorted((ROOT / "figures").glob("claims_*.csv")), ids=lambda path: path.stem)
def test_a_notebooks_defaults_reach_the_verdicts_of_the_full_run(path):
    table, settings = read_table(path)
    cells = json.loads((ROOT / "notebooks" / f"{settings['notebook']}.ipynb").read_bytes())["cells"]
    (verdicts,) = (cell["outputs"][-1] for cell in cells if cell["source"] == ["report.finish()"])
    shown = [re.split(r"\s\s+", line.strip()) for line in verdicts["data"]["text/plain"][1:]]
    assert [(line[1], line[-1]) for line in shown] == [(row["claim"], row["verdict"]) for row in table.rows]


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_are_stored_with_outputs_for_nbval_to_compare(path):
    code = [cell for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == "code"]
    assert all(cell["execution_count"] for cell in code) and code[-1]["outputs"]
    assert not [output for cell in code for output in cell["outputs"] if output.get("name") == "stderr"]


def examples(language):
    for page in PAGES:
        blocks = re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
        if language == "sh":  # make and conda build the environment that this test runs in
            blocks = [
                block for block in blocks if not block.startswith(("make", "python tasks.py", "conda", "pip"))
            ]
            blocks = [
                re.sub(r"^jupyter lab.*", "", block, flags=re.MULTILINE) for block in blocks
            ]  # never ends
        if language == "python":  # a reader copies one block, with nothing before it
            for number, block in enumerate(blocks, 1):
                if "papermill" not in block:  # the sweep has a test of its own
                    yield pytest.param(block, id=f"{page.name} {number}")
        elif blocks:
            yield pytest.param("\n".join(blocks), id=page.name)


@pytest.mark.slow
@pytest.mark.parametrize("code", [*examples("python")])
def test_python_examples_run(code, tmp_path):
    shutil.copytree(ROOT / "figures", tmp_path / "figures")
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "SimulationWarning" not in done.stderr, done.stderr


@pytest.mark.slow
def test_the_sweep_gathers_the_slopes_that_the_notebook_prints(tmp_path, monkeypatch):
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/recipes.md").read_text(encoding="utf-8"), re.DOTALL
    )
    (recipe,) = (block for block in blocks if "papermill" in block)
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    monkeypatch.chdir(tmp_path)
    Path("recipe.py").write_text(recipe, encoding="utf-8")
    slopes = runpy.run_path("recipe.py")["slopes"]
    assert slopes["c"].nunique() == 3 and {*slopes["steps fitted"]} == {"0.001, 0.0001"}
    for c, rows in slopes.groupby("c"):
        stored = [sd.Estimate(*pair) for pair in zip(rows["slope"], rows["slope: se"], strict=True)]
        cells = json.loads(Path(f"sweep_{c}.ipynb").read_bytes())["cells"]
        outputs = (output for cell in cells for output in cell.get("outputs", ()))
        shown = "".join("".join(each.get("text") or each["data"].get("text/plain", "")) for each in outputs)
        printed = {*re.findall(r"slope (\S+ ± [-.\de]*\d)", shown)}
        assert len(printed) >= 6 and printed <= {*map(str, stored)}
        for row, slope in zip(rows.to_dict("records"), stored, strict=True):
            if row["part"] == "horizons":
                question = f"{row['scheme']}: is the slope close to 1 at T = {row['T']:g}? "
                assert f"slope {slope}" in shown.partition(question)[2].splitlines()[0]


def test_the_readme_leads_with_the_commands_and_the_five_notebooks():
    opening = PAGES[0].read_text(encoding="utf-8").partition("## Findings")[0]
    assert len(opening.split()) <= 350 and "make reproduce" in opening and "make test" in opening
    assert re.findall(r"notebooks/(\d\d)", opening) == ["00", "01", "02", "03", "04"]


def test_the_sidebar_has_the_readmes_groups():
    readme = PAGES[0].read_text(encoding="utf-8")
    listed = re.findall(
        r"^(?:## |\| )(The paper as printed|What is true|Beyond the paper)|^\| \[.*notebooks/(\w+)",
        readme,
        re.MULTILINE,
    )
    sidebar = [entry for heading, notebooks in groups().items() for entry in (heading, *notebooks)]
    assert [*map("".join, listed)] == sidebar and len(sidebar) == 3 + len([*ROOT.glob("notebooks/*.ipynb")])


def test_the_gallery_shows_every_figure_once_and_links_to_every_table():
    page = (ROOT / "figures/README.md").read_text(encoding="utf-8")
    links = re.findall(r"\]\((\w+\.(?:png|pdf|csv))\)", page)
    assert sorted(links) == sorted(path.name for path in (ROOT / "figures").iterdir() if path.suffix != ".md")
    assert [link[:4] for link in links if link.endswith(".png")][:3] == ["fig1", "fig2", "fig3"]


@pytest.mark.slow
@pytest.mark.parametrize("code", [*examples("sh")])
@posix_only
def test_shell_examples_run(code, tmp_path):
    (tmp_path / "notebooks").symlink_to(ROOT / "notebooks")
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-ec", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    names = [*sd.__all__, *sd.models.__all__, *sd.plots.__all__, *sd.bundle.__all__]
    assert [name for name in names if not re.search(rf"`[\w.]*\b{name}\b", reference)] == []


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    ]
    assert links and [link for page, link in links if not (page.parent / link).exists()] == []


def test_every_package_that_the_library_imports_is_declared():
    sources = "\n".join(path.read_text(encoding="utf-8") for path in (ROOT / "sdlib").rglob("*.py"))
    imported = {
        *re.findall(r"^ *(?:import (\w+)[\w.]*(?: as \w+)?$|from (\w+)[\w.]* import )", sources, re.MULTILINE)
    }
    packages = {"".join(names).lower() for names in imported} - sys.stdlib_module_names
    assert len(packages) > 10
    assert packages - {Requirement(line).name for line in required()} == {"yaml"}  # which is pyyaml
