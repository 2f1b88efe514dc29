"""The ways in: a wheel, a copy of the plugin, `afi launch`, `afi doctor` and `afi demo`."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from afi_vtk import FILTERS
from afi_vtk.cli import main
from afi_vtk.reading import read
from paraview_runner import ROOT, require, run, run_script

COUNT = "report(points=servermanager.Fetch(AnalyticFlow(Resolution=[2, 3, 4])).GetNumberOfPoints())"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Runs the `afi` of a wheel, built from a copy of the checkout and unpacked into a folder of its own."""
    pytest.importorskip("setuptools", minversion="70.1")  # which builds wheels with nothing to download
    folder = tmp_path_factory.mktemp("wheel")
    copy, site = folder / "copy", folder / "site"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "build", "out", "*.egg-info", "docs"))
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([*pip, "--target", site, copy], check=True, capture_output=True)
    shutil.rmtree(copy)

    def afi(*arguments, cwd):
        # -S keeps an editable install of the checkout from filling in for files that the wheel lacks.
        start = f"import sys; sys.path[:0] = {[str(site), sysconfig.get_path('purelib')]!r}"
        command = [sys.executable, "-S", "-c", f"{start}; from afi_vtk.cli import main; sys.exit(main())"]
        return run([*command, *arguments], cwd, executes=False, PYTHONPATH="")

    return afi


def test_the_demo_runs_from_a_wheel(installed, tmp_path):
    output = installed("demo", cwd=tmp_path)
    bubble = read(tmp_path / "out" / "junction_bubble.vtp")
    assert bubble.GetCenter() == pytest.approx((0.95, -0.58, 0.26), abs=0.05)
    assert output.count("Found a bubble") == 1
    assert (tmp_path / "out" / "junction_bubble.png").is_file() != ("No picture" in output)


def test_launch_runs_a_script_with_the_plugin_loaded(installed, tmp_path):
    require("pvpython")
    (tmp_path / "mine.py").write_text("from paraview.simple import *\nprint(AnalyticFlow().Flow)")
    assert installed("launch", "pvpython", "mine.py", cwd=tmp_path).split() == ["'ABC'"]


def test_a_copy_of_the_plugin_is_self_contained(installed, tmp_path):
    folder = tmp_path / "my plugins ü"
    for _ in range(2):
        installed("install-plugin", folder, cwd=tmp_path)
    names = {path.name for path in folder.iterdir()}
    assert names == {".afi-plugin", "afi_plugin.py", "afi_core", "afi_vtk", "startup"}
    script = (
        f"{COUNT}\nimport afi_core, afi_vtk\nreport(files=[afi_core.__file__, afi_vtk.__file__], names=dir())"
    )
    variables = {"PV_PLUGIN_PATH": str(folder), "PYTHONPATH": str(folder / "startup")}
    found = run_script(script, tmp_path, plugin=None, **variables).values
    assert found["points"] == 24
    assert all(folder in Path(file).parents for file in found["files"])
    assert {cls.__name__ for cls in FILTERS} <= set(found["names"])


def test_install_plugin_replaces_only_its_own_files(tmp_path, capsys):
    (tmp_path / "startup").mkdir()
    (tmp_path / "startup" / "mine.py").write_text("kept")
    assert main(["install-plugin", str(tmp_path)]) == 1
    assert "did not write" in capsys.readouterr().err
    assert [path.name for path in tmp_path.rglob("*")] == ["startup", "mine.py"]


def test_the_startup_repair_leaves_a_site_its_own(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('the site')")
    path = os.pathsep.join([str(ROOT / "plugin" / "startup"), str(tmp_path)])
    output = run(
        [sys.executable, "-c", "from inspect import getargspec"], tmp_path, executes=False, PYTHONPATH=path
    )
    assert output == "the site\n"


def doctor(capsys, *programs):
    status = main(["doctor", "--json", *programs])
    report = json.loads(capsys.readouterr().out)[0]
    return status, report, " ".join(report["advice"])


def test_doctor_tries_the_plugin(capsys, monkeypatch):
    require("pvpython")
    monkeypatch.delenv("PYTHONPATH", raising=False)
    status, report, advice = doctor(capsys)
    assert (status, report["works"]) == (0, True)
    broken = report["paraview"].startswith("5.11") and report["python"].startswith("3.11")
    assert ("afi launch" in advice) == broken


def test_doctor_notices_the_reference_blas(capsys, monkeypatch):
    require("pvpython")
    folders = [*Path("/usr/lib").glob("*/blas"), *Path("/usr/lib").glob("*/lapack")]
    if not folders:
        pytest.skip("the reference BLAS is not installed")
    monkeypatch.setenv("LD_LIBRARY_PATH", os.pathsep.join(map(str, folders)))
    assert "libopenblas" in doctor(capsys, "pvpython")[2]


def test_doctor_notices_a_missing_scipy(capsys, monkeypatch, tmp_path):
    require("pvpython")
    (tmp_path / "scipy.py").write_text("raise ModuleNotFoundError(name='scipy')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    status, _, advice = doctor(capsys, "pvpython")
    assert status == 1
    assert "python3-scipy" in advice


def test_a_missing_program_is_named(capsys, tmp_path):
    absent = str(tmp_path / "pvpython")
    assert doctor(capsys, absent)[0] == main(["launch", absent]) == 1
    assert absent in capsys.readouterr().err
