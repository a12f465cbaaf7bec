"""A run owns only its own folder. Each test works among a user's own files, which must stay as they are."""

import json
import os
import runpy
import shutil
from pathlib import Path

import papermill
import pytest
from support import ROOT

import sdlib as sd
from sdlib.bundle import read_table
from sdlib.bundle.cli import main
from sdlib.bundle.shipped import SOURCE, select

FIRST = "01_scheme_derivation"
OWN = ("figures/radii.png", "figures/data.csv", "figures/claims.md", f"notebooks/{FIRST}.ipynb", "notes.txt")


def files_in(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def outside_runs():
    return {path: content for path, content in files_in(".").items() if path.parts[0] != "runs"}


@pytest.fixture
def own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JUPYTER_PREFER_ENV_PATH", "1")
    for path in map(Path, OWN):
        path.parent.mkdir(exist_ok=True)
        path.write_text(f"my own {path}")
    return outside_runs()


@pytest.mark.slow
def test_a_default_run_and_its_notebook_run_again_change_no_file_of_the_users(own, capsys):
    assert main(["reproduce", "01"]) == 0
    printed = capsys.readouterr().out
    assert f"Figures: {Path('runs/full/figures')}." in printed and "agree with the published" in printed
    assert outside_runs() == own and sorted(os.listdir("runs/full")) == ["figures", "notebooks"]

    of_the_run = files_in("runs")
    papermill.execute_notebook(f"runs/full/notebooks/{FIRST}.ipynb", "runs/again.ipynb", progress_bar=False)
    Path("runs/again.ipynb").unlink()
    assert outside_runs() == own and files_in("runs") == of_the_run


@pytest.mark.parametrize("out", [".", "figures", "notebooks", "linked"])
def test_a_folder_with_other_files_is_refused(own, capsys, out):
    if out == "linked":
        Path("linked").mkdir()
        try:
            Path("linked/figures").symlink_to(Path("figures").absolute(), target_is_directory=True)
        except OSError:
            pytest.skip("needs symbolic links")
    assert main(["reproduce", "01", "--out", out]) == 2
    assert "holds other files" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in own} == own and not Path("runs").exists()


def test_an_edited_copy_of_a_notebook_is_not_taken_for_the_shipped_one(own, capsys, monkeypatch):
    assert main(["reproduce", f"notebooks/{FIRST}.ipynb"]) == 2
    assert "run this file with papermill" in capsys.readouterr().err
    monkeypatch.chdir("notebooks")
    assert main(["reproduce", f"{FIRST}.ipynb"]) == 2
    shutil.copy(SOURCE / f"{FIRST}.ipynb", ".")
    assert select([f"{FIRST}.ipynb"]) == select([str(SOURCE / f"{FIRST}.ipynb")]) == select(["1"])


@pytest.mark.slow
def test_a_folder_can_be_used_after_a_failure_and_then_keeps_what_the_user_adds(own, capsys):
    words = ["reproduce", "07", "-p", "paths", "100", "-p", "domain", "[0, inf]", "-p", "diffusion", "s*x"]
    assert main([*words, "-p", "drift", "kapa"]) == 1
    (failed,) = files_in("runs").items()
    assert failed[0].name == "07_your_own_sde.failed.ipynb" and b'"figures' not in failed[1]
    assert main([*words, "-p", "drift", "-x"]) == 0 and not failed[0].exists()
    record = Path("runs/custom/notebooks/07_your_own_sde.run.json").read_bytes()
    assert json.loads(record, parse_constant=pytest.fail)["settings"]["domain"] == [0, float("inf")]

    shutil.copy("figures/radii.png", "runs/custom/figures")
    before = files_in("runs")
    assert main(["reproduce", "01", "-p", "seed", "1"]) == 2
    assert "radii.png is not from an earlier run" in capsys.readouterr().err
    assert files_in("runs") == before and outside_runs() == own


@pytest.mark.slow
def test_a_run_joins_an_earlier_one_and_leaves_it_whole_if_a_file_is_locked(own, capsys):
    assert main(["reproduce", "01", "--quick"]) == main(["reproduce", "11", "--quick"]) == 0
    page = Path("runs/quick/figures/claims.md").read_text(encoding="utf-8")
    assert "Notebook 1]" in page and "Notebook 11" in page

    locked = Path("runs/quick/figures/radii.png")
    locked.unlink()
    locked.mkdir()  # not even root can open this for writing
    before = files_in("runs")
    assert main(["reproduce", "01", "--out", "runs/quick", "-p", "seed", "1"]) == 2
    assert f"{locked} cannot be replaced" in capsys.readouterr().err and files_in("runs") == before


def publish():
    (job,) = runpy.run_path(str(ROOT / "tasks.py"))["JOBS"]["publish"]
    runpy.run_path(str(ROOT / job[0]), run_name="__main__")


@pytest.fixture
def full_run(own):
    """A stand-in for a full run, made of the published tables."""
    shutil.copytree(ROOT / "figures", "runs/full/figures")
    Path("runs/full/notebooks").mkdir()
    writers = {path.stem: read_table(path)[1]["notebook"] for path in (ROOT / "figures").glob("*.csv")}
    for notebook in select([]):
        figures = [
            path.name for path in (ROOT / "figures").iterdir() if writers.get(path.stem) == notebook.name
        ]
        settings = notebook.defaults | notebook.full_size
        record = {"settings": settings, "versions": {"sdlib": sd.__version__}, "figures": figures}
        Path(f"runs/full/notebooks/{notebook.name}.run.json").write_text(json.dumps(record))


def test_publishing_with_no_run_changes_nothing(own):
    with pytest.raises(SystemExit, match="Nothing was published.*no run of 00"):
        publish()
    assert files_in(".") == own


@pytest.mark.parametrize(
    ("spoilt", "old", "new", "cause"),
    [
        ("notebooks/13_every_step.run.json", None, None, "no run of 13"),
        ("figures/theorem_w.png", None, None, "theorem_w.png is missing"),
        ("notebooks/13_every_step.run.json", '"seed": 0', '"seed": 1', "other settings"),
        ("notebooks/13_every_step.run.json", sd.__version__, "0.0.1", "another release"),
    ],
)
def test_only_a_complete_full_run_is_published(own, full_run, spoilt, old, new, cause):
    path = Path("runs/full", spoilt)
    if old:
        path.write_text(path.read_text().replace(old, new))
    else:
        path.unlink()
    with pytest.raises(SystemExit, match=cause):
        publish()
    assert outside_runs() == own


def test_publishing_drops_a_figure_that_is_gone_and_no_other_file(own, full_run):
    for folder in ("figures", "runs/full/figures"):
        for kind in ("csv", "png"):
            shutil.copy(ROOT / f"figures/radii.{kind}", f"{folder}/gone.{kind}")
    publish()
    published = {path.name: content for path, content in files_in("figures").items()}
    assert published.pop("data.csv") == own[Path("figures/data.csv")]
    assert published == {path.name: path.read_bytes() for path in (ROOT / "figures").iterdir()}
