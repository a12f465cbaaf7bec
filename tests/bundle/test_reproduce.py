"""`sdlib reproduce` and plain papermill, run as a user runs them."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest
from support import ROOT, output_of, posix_only

from sdlib.bundle import Report, read_table
from sdlib.bundle.cli import main
from sdlib.bundle.shipped import SOURCE


def start(folder, *words, module="sdlib", **environment):
    command = [sys.executable, "-m", module, *(["reproduce"] if module == "sdlib" else []), *map(str, words)]
    return subprocess.Popen(
        command,
        cwd=folder,
        env={**os.environ, "JUPYTER_PREFER_ENV_PATH": "1", **environment},
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=(lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) if os.name == "posix" else None,
    )


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.slow
def test_two_runs_at_once_from_a_file_and_from_flags_give_the_same_bytes(tmp_path):
    (tmp_path / "settings.yaml").write_bytes("X0: -2\r\ndt: 1/500\r\npaths: 1e3\r\n".encode("utf-16"))
    broken = tmp_path / "jupyter/kernels/python3"
    broken.mkdir(parents=True)
    (broken / "kernel.json").write_text(
        '{"argv": ["false"], "display_name": "elsewhere", "language": "python"}'
    )
    runs = [
        start(
            tmp_path,
            "03",
            "01",
            "-f",
            "settings.yaml",
            "--out",
            "été {1}",
            JUPYTER_PATH=str(tmp_path / "jupyter"),
        ),
        start(
            tmp_path,
            "01_scheme_derivation",
            "-p",
            "x0",
            "-2e0",
            "-p",
            "dt",
            "0.002",
            "-p",
            "paths",
            "1000",
            "trajectories",
        ),
    ]
    assert all("Done" in output_of(run) for run in runs)
    assert not (tmp_path / "figures").exists()
    assert contents(tmp_path / "été {1}/figures") == contents(tmp_path / "runs/custom/figures")
    assert read_table(tmp_path / "runs/custom/figures/fig1_trajectories.csv")[0].rows[1]["t"] == 0.002
    claims = (tmp_path / "runs/custom/figures/claims.md").read_text(encoding="utf-8")
    assert "derivation" in claims and "trajectories" in claims
    record = json.loads((tmp_path / "runs/custom/notebooks/01_scheme_derivation.run.json").read_text())
    assert (record["settings"]["x0"], record["settings"]["seed"]) == (-2, 0) and "dt" not in record[
        "settings"
    ]
    assert {"python", "sdlib", "numpy"} <= set(record["versions"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["-p", "pahts", "1"], "Did you mean 'paths'"),
        (["04_convergance"], "Did you mean '04_convergence'"),
        (["01", "-p", "drift", "x"], "unknown parameter 'drift'"),
        (["-f", "missing.yaml"], "missing.yaml"),
        (["--out", str(ROOT)], "holds other files"),
        (["-p", "out_dir", "x"], "--out"),
        (["--check", "--quick"], "needs the published settings"),
        (["--check", "-p", "seed", "1"], "needs the published settings"),
        (["mine/01_scheme_derivation.ipynb"], "No such file"),
        (["mine/notes.ipynb"], "run this file with papermill"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    assert main(["reproduce", *words]) == 2
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())


@pytest.fixture
def earlier(tmp_path):
    (tmp_path / "notebooks").mkdir()
    for name in ("01_scheme_derivation", "04_convergence", "07_your_own_sde"):
        (tmp_path / f"notebooks/{name}.run.json").write_text("{}")
    return contents(shutil.copytree(ROOT / "figures", tmp_path / "figures"))


@pytest.mark.slow
def test_a_failure_is_named_and_leaves_earlier_figures_whole(tmp_path, earlier):
    run = start(tmp_path, "01", "07", "--out", ".", "-p", "seed", "5", "-p", "drift", "-x**3 + kapa")
    message = run.communicate(timeout=600)[1]
    assert run.returncode == 1 and len(message.splitlines()) <= 4
    assert all(part in message for part in ("07_your_own_sde", "cell [3]", "unknown symbol 'kapa'"))
    assert contents(tmp_path / "figures") == earlier


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "number", "cause"),
    [
        ("command", "SIGINT", "interrupted"),
        ("command", "SIGTERM", "terminated"),
        ("kernel", "SIGKILL", "kernel died"),
        ("command", "SIGKILL", None),
    ],
)
@posix_only
def test_a_stopped_run_leaves_earlier_figures_whole(tmp_path, earlier, target, number, cause):
    (tmp_path / "scratch").mkdir()  # a killed command cannot clean up
    run = start(tmp_path, "04", "--out", ".", "-p", "paths", "1e8", TMPDIR=str(tmp_path / "scratch"))
    while not any(
        path.read_bytes().count(b'"completed"') >= 5 for path in tmp_path.glob(".running-*/notebooks/*")
    ):
        assert run.poll() is None
        time.sleep(0.1)
    time.sleep(1)
    (kernel,) = psutil.Process(run.pid).children()
    os.kill(kernel.pid if target == "kernel" else run.pid, getattr(signal, number))
    message = run.communicate(timeout=120)[1]  # the kernel shares this pipe, so it has ended too
    assert run.returncode != 0 and contents(tmp_path / "figures") == earlier
    if cause:
        assert "04_convergence stopped in cell" in message and cause in message and "Traceback" not in message


def papermill(folder, name, *words):
    return start(folder, SOURCE / f"{name}.ipynb", "out.ipynb", *words, module="papermill")


@pytest.mark.slow
def test_plain_papermill_reads_text_and_writes_only_where_told(tmp_path):
    values = {
        "drift": "k*(m - x)",
        "diffusion": "s*sqrt(x)",
        "params": "k=2, m=0.04, s=0.3",
        "domain": "[0, inf]",
    }
    values |= {"truncate": "false", "PATHS": "1e3", "dt": "2**-6", "dts": "[1/10, 1e-2]", "out_dir": "here"}
    output_of(
        papermill(tmp_path, "07_your_own_sde", *(word for pair in values.items() for word in ("-p", *pair)))
    )
    settings = read_table(tmp_path / "here/own_paths.csv")[1]
    assert [settings[name] for name in ("truncate", "paths", "dt", "dts")] == [
        False,
        1000,
        2**-6,
        [0.1, 0.01],
    ]
    assert "square-root" in (tmp_path / "out.ipynb").read_text(encoding="utf-8")
    assert {path.name for path in tmp_path.iterdir()} == {"here", "out.ipynb"}


@pytest.mark.slow
def test_plain_papermill_fails_on_a_misspelt_name(tmp_path):
    run = papermill(tmp_path, "03_trajectories", "-p", "pahts", "10")
    assert "Did you mean 'paths'" in run.communicate(timeout=600)[1] and run.returncode


@pytest.mark.slow
@pytest.mark.parametrize("words", [["-p", "paths", "10.000"], ["-y", "paths: 10.000"]], ids=str)
def test_plain_papermill_refuses_a_point_that_could_mark_thousands(tmp_path, words):
    run = papermill(tmp_path, "07_your_own_sde", *words)
    assert "could mark thousands" in run.communicate(timeout=600)[1] and run.returncode


@pytest.mark.slow
def test_a_notebook_saved_under_another_kernel_runs_in_ours(tmp_path, monkeypatch):
    content = json.loads((SOURCE / "07_your_own_sde.ipynb").read_bytes())
    content["metadata"]["kernelspec"]["name"] = "conda-env-elsewhere"
    content["cells"] = content["cells"][:3]
    (tmp_path / "07_your_own_sde.ipynb").write_text(json.dumps(content))
    monkeypatch.setattr("sdlib.bundle.reproduce.SOURCE", tmp_path)
    assert main(["reproduce", "07", "--out", str(tmp_path / "out")]) == 0


@pytest.mark.slow
def test_a_notebook_runs_on_a_scheduler(tmp_path):
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        output_of(start(tmp_path, "07", "--out", "dask", "-p", "scheduler", cluster.scheduler_address))
        assert cluster.scheduler.n_tasks > 0
        first, second = (Report("mine", {"scheduler": cluster.scheduler_address}).executor for _ in range(2))
        assert first is second
        first.close()
        with Report("mine", {"scheduler": cluster.scheduler_address}).executor as reopened:
            assert reopened.status == "running"
    output_of(start(tmp_path, "07", "--out", "local"))
    assert contents(tmp_path / "dask/figures") == contents(tmp_path / "local/figures")
