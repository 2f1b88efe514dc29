"""Cores and memory are those of the job, shared among its ranks and threads."""

import ctypes
import mmap
import os
import sys
from types import SimpleNamespace

import pytest

from afi_core.runtime import allocation, available_memory, cores, other_ranks_idle, workers

GIB = 2**30
EIGHT_RANKS = {"OMPI_COMM_WORLD_LOCAL_SIZE": "8"}


@pytest.fixture
def node(tmp_path, monkeypatch):
    """Describes a job on a node with 128 processors and 64 GiB free."""
    for name in list(os.environ):
        if name.startswith(("SLURM_", "OMP", "OPENBLAS_", "MPI_", "MV2_", "PMI_", "PALS_")):
            monkeypatch.delenv(name)
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    for name in ("PROC", "CGROUP"):
        monkeypatch.setattr(allocation, name, tmp_path)

    def describe(variables=(), files=(), affinity=128):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(affinity)), raising=False)
        usual = {"meminfo": f"MemAvailable: {64 * 2**20} kB", "self/cgroup": "0::/job/task_0"}
        for name, text in {**usual, **dict(files)}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")
        for name, value in dict(variables).items():
            monkeypatch.setenv(name, value)

    return describe


VERSION_1 = {"self/cgroup": "3:cpu,cpuacct:/a\n2:cpuset:/a", "cpu/a/cpu.cfs_period_us": "100000"}
SRUN = {"SLURM_CPUS_ON_NODE": "24", "SLURM_STEP_TASKS_PER_NODE": "4(x2),3"}


@pytest.mark.parametrize(
    ("variables", "files", "affinity", "expected"),
    [
        (EIGHT_RANKS, {"job/cpuset.cpus": "0-7,64-70,99"}, 16, 2),
        ({**EIGHT_RANKS, "SLURM_CPUS_ON_NODE": "16"}, {}, 16, 2),
        (EIGHT_RANKS, {}, 16, 16),  # each bound to 16 of its own
        (EIGHT_RANKS, {"job/cpuset.cpus": "0-31", "job/task_0/cpuset.cpus": "0-3"}, 4, 4),
        ({}, {"job/cpu.max": "250000 100000"}, 128, 3),
        ({}, {"job/cpu.max": "max 100000", "job/cpuset.cpus": ""}, 128, 128),
        (EIGHT_RANKS, {"cpu.max": "50000 100000"}, 128, 1),
        ({}, {**VERSION_1, "cpu/a/cpu.cfs_quota_us": "400000"}, 128, 4),
        ({}, {**VERSION_1, "cpu/a/cpu.cfs_quota_us": "-1", "cpuset/a/cpuset.cpus": "4-9"}, 128, 6),
        ({**SRUN, "SLURM_NODEID": "1"}, {}, 24, 6),
        ({**SRUN, "SLURM_NODEID": "2"}, {}, 24, 8),
        ({**SRUN, "SLURM_STEP_TASKS_PER_NODE": "1(x3)", **EIGHT_RANKS}, {}, 24, 3),  # mpirun, through srun
        ({"OMP_NUM_THREADS": "4,2"}, {}, 128, 4),
    ],
)
def test_cores_are_a_share_of_the_allocation(node, variables, files, affinity, expected):
    node(variables, files, affinity)
    assert cores() == expected


@pytest.mark.parametrize(
    ("variables", "files", "gibibytes"),
    [
        ({}, {}, 64),
        (EIGHT_RANKS, {}, 8),
        (EIGHT_RANKS, {"job/memory.max": str(20 * GIB), "job/memory.current": str(4 * GIB)}, 2),
        ({"SLURM_MEM_PER_NODE": "4096"}, {"self/status": f"VmRSS: {2**20} kB"}, 3),
        ({"SLURM_MEM_PER_NODE": "0"}, {}, 64),  # which asks for the whole node
        ({**SRUN, "SLURM_MEM_PER_CPU": "512"}, {}, 3),
    ],
)
def test_memory_is_a_share_of_the_allocation(node, variables, files, gibibytes):
    node(variables, files)
    assert available_memory() == gibibytes * GIB


@pytest.mark.parametrize(("terminal", "is_rank", "share"), [(34816, False, 1), (0, True, 4)])
def test_an_interactive_srun_shell_is_no_parallel_job_but_an_srun_inside_it_is(
    node, terminal, is_rank, share
):
    node({**SRUN, "SLURM_PTY_PORT": "40001"}, {"self/stat": f"77 (pv) batch) S 70 77 70 {terminal} 77 0"})
    assert (allocation.is_rank(), cores(), available_memory()) == (is_rank, 24 / share, 64 * GIB / share)


def test_threads_that_work_at_once_share_the_memory_of_their_rank(node):
    node(EIGHT_RANKS)

    def shares(items):
        with workers(4) as run:
            return set(run(lambda _: available_memory() / GIB, range(items)))

    assert [shares(items) for items in (1, 2, 9)] == [{8}, {4}, {2}]
    with other_ranks_idle():
        assert shares(9) == {16} and available_memory() == 64 * GIB
    assert available_memory() == 8 * GIB


def test_a_thread_keeps_its_share_while_another_uses_its_own(node):
    node()

    def work(_):
        before = available_memory()
        node(files={"meminfo": f"MemAvailable: {40 * 2**20} kB"})
        return before, available_memory()

    with workers(2) as run:
        assert run(lambda item: item and work(item), range(2))[1] == (32 * GIB, 32 * GIB)


def test_on_macos_free_and_inactive_pages_count(node, monkeypatch):
    def host_statistics(host, flavour, pages, count):
        pages[:4] = 100, 5000, 20, 700
        return 0

    node()
    system = SimpleNamespace(mach_host_self=lambda: 1, host_statistics=host_statistics)
    monkeypatch.setattr(ctypes, "CDLL", lambda name: system)
    monkeypatch.setattr(sys, "platform", "darwin")
    assert available_memory() == 120 * mmap.PAGESIZE
