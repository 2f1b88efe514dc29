"""`afi demo`: the vortex-breakdown bubble in the sample V-junction."""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from afi_core.errors import AfiError

from .. import BarrierExtraction
from ..reading import read
from . import summary, writing
from .install import bundled
from .running import run_filter

# The paper's method, on one box round one of the junction's four bubbles.
SETTINGS = {
    "Field": "Input Vectors",
    "UseInputBounds": 0,
    "Bounds": (0.35, 1.3, -0.74, -0.34, 0.12, 0.42),
    "BoxSize": (0.95, 0.4, 0.3),
    "Resolution": (110, 90, 80),
    "Method": "Published",
    "Order": 15,
    "Normalize": 0,
    "Evidence": 1,
}


def add_commands(commands: Any) -> None:
    parser = commands.add_parser(
        "demo",
        help="Find a vortex bubble in the sample data",
        description="Find a vortex-breakdown bubble in a V-junction at Re 280, and draw it.",
    )
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path("out"),
        metavar="FOLDER",
        help="For the files. Default: out.",
    )
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    options.folder.mkdir(parents=True, exist_ok=True)
    sample = bundled("sample_data") / "v_junction_re280.vti"
    mesh, picture = options.folder / "junction_bubble.vtp", options.folder / "junction_bubble.png"
    print(
        f"Looking for closed stream surfaces in a box of {sample.name}, a V-junction at Re 280.", flush=True
    )
    surfaces = run_filter(BarrierExtraction(**SETTINGS), read(sample))[0]
    found = summary.describe(surfaces)["surfaces"]
    if not found:
        raise AfiError("The demo found no bubble, which is a bug; please report it.")
    print(*map(_report, found), sep="\n")
    writing.write_all({mesh: writing.writer(surfaces, mesh)})
    print(f"Wrote {mesh}", flush=True)
    if _draw(sample, mesh, picture):
        print(f"Wrote {picture}")
    else:
        print(f"No picture, as this machine cannot render. Open {mesh} in ParaView, or install xvfb.")


def _report(surface: summary.Row) -> str:
    centre = ", ".join(f"{surface[f'Centre{axis}']:.2f}" for axis in "XYZ")
    return (
        f"Found a bubble at ({centre}) with volume {surface['Volume']:.4f}.\n"
        f"  The flow crosses its surface at {surface['MeanAngle']:.2f}° on average.\n"
        f"  It holds on to {surface['Retention']:.0%} of the streamlines that start inside."
    )


def _draw(sample: Path, mesh: Path, picture: Path) -> bool:
    """Render in another process, because VTK crashes where there is no OpenGL."""
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, picture.name)
        script = shutil.copy(Path(__file__).with_name("picture.py"), folder)
        for screen in ([], ["xvfb-run", "-a", "-s", "-screen 0 1280x1024x24 -noreset"]):
            command = [*screen, sys.executable, script, str(sample), str(mesh.resolve()), str(draft)]
            try:
                subprocess.run(command, cwd=folder, capture_output=True, check=True, timeout=120)
            except (OSError, subprocess.SubprocessError):
                continue
            writing.write_all({picture: lambda path: shutil.copy(draft, path)})
            return True
    return False
