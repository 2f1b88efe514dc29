"""What is allotted to this process: affinity, control groups, Slurm, and the ranks on this node."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

PROC = Path("/proc")
CGROUP = Path("/sys/fs/cgroup")

# Of Open MPI, MPICH and Intel MPI, MVAPICH, and Cray's two launchers.
_LOCAL_SIZES = (
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MPI_LOCALNRANKS",
    "MV2_COMM_WORLD_LOCAL_SIZE",
    "PMI_LOCAL_SIZE",
    "PALS_LOCAL_SIZE",
)


def allotted_cores() -> int:
    """This process's share of the job's processors on this node, unless the user asks for fewer."""
    job = min(os.cpu_count() or 1, variable("SLURM_CPUS_ON_NODE") or math.inf, *_group_cores())
    counts = [job // local_ranks(), variable("OMP_NUM_THREADS"), variable("OPENBLAS_NUM_THREADS")]
    if hasattr(os, "sched_getaffinity"):
        counts.append(len(os.sched_getaffinity(0)))
    return max(int(min(count for count in counts if count is not None)), 1)


def local_ranks() -> int:
    """The processes of this parallel job on this node."""
    return next(filter(None, map(variable, _LOCAL_SIZES)), None) or _slurm_tasks() or 1


def is_rank() -> bool:
    """Whether a launcher of parallel jobs started this process."""
    return any(map(variable, _LOCAL_SIZES)) or bool(_slurm_tasks())


def variable(name: str) -> int | None:
    """An environment variable's positive whole number, or the first of a list of them."""
    found = re.fullmatch(r"([0-9]+)(,.*)?", os.environ.get(name, "").strip())
    return (int(found[1]) or None) if found else None


def control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it, in version 1 and in version 2."""
    for line in text(PROC / "self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                yield (CGROUP / controller if controllers else CGROUP) / folder


def text(path: Path) -> str:
    """Return the text of a file, or an empty string if it cannot be read."""
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def number(path: Path, label: str = "") -> float | None:
    """The whole number after `label` at the start of a line."""
    found = re.search(rf"^{label}\s*(\d+)", text(path), re.MULTILINE)
    return float(found[1]) if found else None


def _group_cores() -> Iterator[int]:
    for folder in control_groups("cpu"):
        words = text(folder / "cpu.max") or " ".join(
            text(folder / f"cpu.cfs_{name}_us") for name in ("quota", "period")
        )
        if found := re.fullmatch(r"(\d+)\s+([1-9]\d*)\s*", words):
            yield math.ceil(int(found[1]) / int(found[2]))
    for folder in control_groups("cpuset"):
        # Slurm may give each task a set of its own, which the affinity covers, and which is not shared.
        if not folder.name.startswith("task_") and (count := _set_size(text(folder / "cpuset.cpus"))):
            yield count


def _set_size(listing: str) -> int:
    """Return the number of processors in a list such as 0-3,8."""
    ranges = re.findall(r"(\d+)(?:-(\d+))?", listing)
    return sum(int(last or first) - int(first) + 1 for first, last in ranges)


def _slurm_tasks() -> int | None:
    """Return the number of an srun's tasks on this node, from a list such as 4(x2),3.

    None in the shell of `srun --pty`, which runs one program at a time whatever the tasks that it was given.
    """
    if "SLURM_PTY_PORT" in os.environ and _has_terminal():
        return None
    node = int(os.environ["SLURM_NODEID"]) if os.environ.get("SLURM_NODEID", "").isdecimal() else 0
    for tasks, nodes in re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", "")):
        node -= int(nodes or 1)
        if node < 0:
            return int(tasks)
    return None


def _has_terminal() -> bool:
    """Whether this process has a controlling terminal. The tasks of an srun that a shell starts have none."""
    after_name = text(PROC / "self/stat").rpartition(")")[2].split()
    return after_name[4:5] not in ([], ["0"])
