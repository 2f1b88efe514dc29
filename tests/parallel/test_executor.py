"""Jobs in forks, in threads and on ranks: the same results, errors that arrive, and nothing left behind."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from afi_core.errors import AfiError
from afi_core.parallel import LOCAL, Executor, forks, is_fork, shared_zeros
from afi_core.runtime import cores, in_parallel, require_memory, silent
from thread_ranks import on_ranks

linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture(params=[pytest.param(True, marks=linux), False], ids=["forks", "threads"])
def forking(request, use_pool):
    use_pool(2, request.param)
    return request.param


def is_running(process):
    try:
        return "zombie" not in Path(f"/proc/{process}/status").read_text()
    except OSError:
        return False


def test_large_results_come_in_the_order_of_the_items(forking):
    sizes = [300_000, 1, 50_000, 0, 7]
    results = LOCAL.map(lambda size: (np.arange(size), is_fork(), cores()), sizes, silent)
    assert [len(values) for values, *_ in results] == sizes
    assert all((values == np.arange(len(values))).all() for values, *_ in results)
    assert {tuple(rest) for _, *rest in results} == {(forking, 1)}
    assert LOCAL.map(len, [], silent) == []


@pytest.mark.parametrize("kind", [AfiError, ZeroDivisionError])
def test_an_error_arrives_as_it_was_raised(forking, kind):
    def work(number):
        if number == 2:
            raise kind("the third")

    with pytest.raises(kind, match="the third"):
        LOCAL.map(work, range(4), silent)


@linux
def test_the_work_of_a_killed_fork_is_done_here(use_pool):
    def work(number):
        if is_fork() and number == 1:
            os.kill(os.getpid(), signal.SIGKILL)
        return number, is_fork()

    use_pool(2, True)
    assert LOCAL.map(work, range(2), silent) == [(0, True), (1, False)]


@linux
def test_work_is_done_here_if_the_system_refuses_a_fork(use_pool, monkeypatch):
    def refuse():
        raise BlockingIOError

    use_pool(2, True)
    monkeypatch.setattr(os, "fork", refuse)
    assert LOCAL.map(abs, [-1, -2], silent) == [1, 2]


@linux
def test_an_abort_ends_the_forks_at_once(use_pool):
    processes = shared_zeros(2)

    def work(number):
        processes[number] = os.getpid()
        time.sleep(1000)

    def progress(_):
        if processes.all():
            raise InterruptedError

    use_pool(2, True)
    with pytest.raises(InterruptedError):
        LOCAL.map(work, range(2), progress)
    assert not any(is_running(int(process)) for process in processes)


@linux
def test_forks_end_with_a_parent_that_is_terminated():
    script = """if True:
        import os, time
        from afi_core.parallel import LOCAL, pools
        pools.cores, pools.may_fork = lambda: 2, lambda: True
        LOCAL.map(lambda _: (os.write(1, b"%d\\n" % os.getpid()), time.sleep(60)), range(2), memory=1)
    """
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        workers = [int(parent.stdout.readline()) for _ in range(2)]
        assert parent.pid not in workers and all(map(is_running, workers))
        parent.terminate()
    for _ in range(200):  # a signal takes a moment to arrive
        time.sleep(0.05 * any(map(is_running, workers)))
    assert not any(map(is_running, workers))


def test_no_more_jobs_run_than_memory_allows(forking):
    assert [LOCAL.map(lambda _: cores(), range(2), memory=need) for need in (1e18, 1)] == [[2, 2], [1, 1]]


@pytest.mark.parametrize("run", [LOCAL.map, in_parallel])
def test_a_job_that_fits_in_memory_alone_is_not_refused_on_two_cores(forking, monkeypatch, run):
    def work(size):
        require_memory(size, "The job", "Ask for less.")
        return size

    monkeypatch.setattr("afi_core.runtime.memory._for_process", lambda _: 4e9)
    assert run(work, [1e9, 3e9, 3.5e9, 1], silent) == [1e9, 3e9, 3.5e9, 1]
    with pytest.raises(AfiError, match="needs about 5 GB of memory, but 4 GB"):
        run(work, [1, 5e9], silent)


@pytest.mark.parametrize("count", [0, 2, 7])
def test_ranks_do_each_job_once_and_all_get_every_result(count):
    results = on_ranks(3, lambda ranks: Executor(ranks).map(lambda n: (n * n, ranks.rank), range(count)))
    assert results == [[(n * n, n % 3) for n in range(count)]] * 3


@pytest.mark.parametrize(("lacking", "words"), [(0, "the second"), (3, "different numbers")])
def test_a_failure_on_one_rank_is_raised_on_all(lacking, words):
    def work(number):
        if number == 1:
            raise AfiError("the second")

    def run(ranks):
        with pytest.raises(AfiError, match=words), ranks.together():
            Executor(ranks).map(work, range(4 - lacking * ranks.rank))

    on_ranks(2, run)


@linux
@pytest.mark.parametrize("name", ["AFI_NO_FORK", "OMPI_COMM_WORLD_LOCAL_SIZE", "a thread"])
def test_nothing_forks_on_request_or_under_mpi_or_beside_a_thread(monkeypatch, name):
    monkeypatch.setattr(threading, "active_count", lambda: 1)
    assert forks.may_fork()
    monkeypatch.setenv(name, "1")
    monkeypatch.setattr(threading, "active_count", lambda: 1 + (name == "a thread"))
    assert not forks.may_fork()
