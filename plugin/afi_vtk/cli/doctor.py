"""`afi doctor`: finds the ParaViews on this machine and tries the plugin in each."""

from __future__ import annotations

import argparse
import glob
import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from afi_core.errors import AfiError

from .install import bundled

_PLACES = (
    "/opt/[Pp]ara[Vv]iew*/bin",
    "/usr/local/[Pp]ara[Vv]iew*/bin",
    "~/[Pp]ara[Vv]iew*/bin",
    "~/*/[Pp]ara[Vv]iew*/bin",
    "/Applications/ParaView*.app/Contents/bin",
    "C:/Program Files/ParaView*/bin",
)
_OLDEST = {"python": ("Python", (3, 9)), "numpy": ("NumPy", (1, 21)), "scipy": ("SciPy", (1, 7))}
_PATIENCE = 120  # seconds


def add_commands(commands: Any) -> None:
    parser = commands.add_parser(
        "doctor",
        help="Say whether each ParaView here can load the plugin",
        description="Try the plugin in each ParaView on this machine, and say what to do where it fails.\n"
        "The status is 0 if it can run in at least one.",
        epilog="examples:\n  afi doctor\n  afi doctor /opt/ParaView/bin/pvpython",
    )
    parser.add_argument("programs", nargs="*", metavar="PVPYTHON", help="Try these only.")
    parser.add_argument("--json", action="store_true", help="Print the findings as JSON.")
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> int:
    programs = options.programs or _find("pvpython")
    if not programs and _find("paraview"):
        raise AfiError(
            "ParaView is here, but not its Python. On Debian or Ubuntu: apt install python3-paraview"
        )
    if not programs:
        raise AfiError(
            "No ParaView was found. Name its pvpython, or install it. On Debian or Ubuntu: "
            "apt install paraview python3-paraview python3-scipy libopenblas0"
        )
    reports = [_examine(program) for program in programs]
    print(json.dumps(reports, indent=1) if options.json else "\n\n".join(map(_as_text, reports)))
    return 0 if any(report["works"] for report in reports) else 1


def _find(name: str) -> list[str]:
    folders = os.get_exec_path() + [
        f for place in _PLACES for f in sorted(glob.glob(os.path.expanduser(place)))
    ]
    found: dict[str, str] = {}
    for folder in filter(None, folders):
        if program := shutil.which(name, path=folder):
            found.setdefault(os.path.realpath(program), program)
    return list(found.values())


def _examine(program: str) -> dict[str, Any]:
    report: dict[str, Any] = {"program": program, "works": False}
    with tempfile.TemporaryDirectory() as folder:
        # A copy, because Python puts a script's folder on the path.
        probe, findings = (
            shutil.copy(Path(__file__).with_name("probe.py"), folder),
            Path(folder, "found.json"),
        )
        try:
            output = subprocess.run(
                [program, probe, str(bundled("plugin")), str(findings)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                errors="replace",
                timeout=_PATIENCE,
            ).stdout
        except (OSError, subprocess.TimeoutExpired) as error:
            output = str(error)
        if findings.exists():
            report.update(json.loads(findings.read_text()))
    return {**report, "advice": _advice(report, output)}


def _advice(report: dict[str, Any], output: str) -> list[str]:
    advice = []
    for key, (name, oldest) in _OLDEST.items():
        if key not in report:
            continue
        if not report[key]:
            advice.append(
                f"{name} is missing from its Python. On Debian or Ubuntu: apt install python3-{key}"
            )
        elif tuple(int(part) for part in report[key].split(".")[:2]) < oldest:
            advice.append(f"Its {name} is older than {oldest[0]}.{oldest[1]}. Use a newer ParaView.")
    if not report["works"] and not advice:
        advice.append("The trial ended with:\n    " + "\n    ".join(output.strip().splitlines()[-15:]))
    if report.get("broken_loader"):
        advice.append("Started the usual way, it loads no Python plugin at all. Start it with: afi launch")
    elif report["works"]:
        advice.append(f"Load {bundled('plugin') / 'afi_plugin.py'} in Tools > Manage Plugins.")
    if report.get("reference_blas"):
        advice.append(
            "Its NumPy has only the reference BLAS, which is many times slower. On Debian or Ubuntu: "
            "apt install libopenblas0"
        )
    return advice


def _as_text(report: dict[str, Any]) -> str:
    names = {"paraview": "ParaView", **{key: name for key, (name, _) in _OLDEST.items()}}
    versions = ", ".join(f"{name} {report[key]}" for key, name in names.items() if report.get(key))
    verdict = "The plugin runs in it." if report["works"] else "The plugin does not run in it."
    return "\n  ".join([f"{report['program']}: {versions or 'did not start'}", verdict, *report["advice"]])
