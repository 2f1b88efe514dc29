"""Work is shared among threads, in order, and the BLAS is left as it was."""

import os
import sys
import threading

import numpy as np
import pytest

from afi_core.runtime import allocation, blas, blas_threads, cores, in_parallel, row_workers, workers

LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS")
STUCK = 60  # seconds after which a wait that should end at once is given up


@pytest.fixture(autouse=True)
def six_of_eight_processors(monkeypatch, tmp_path):
    monkeypatch.setattr(allocation, "PROC", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)), raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 8)
    for name in (*LIMITS, "SLURM_CPUS_ON_NODE", "SLURM_STEP_TASKS_PER_NODE"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, 6),
        ({"OMP_NUM_THREADS": "3"}, 3),
        ({"OMP_NUM_THREADS": "3", "OPENBLAS_NUM_THREADS": "2"}, 2),
        ({"OMP_NUM_THREADS": "64"}, 6),
        ({"OMP_NUM_THREADS": "0"}, 6),
        ({"OMP_NUM_THREADS": "many"}, 6),
        ({"OMPI_COMM_WORLD_LOCAL_SIZE": "4"}, 2),
        ({"MPI_LOCALNRANKS": "16"}, 1),
        ({"MPI_LOCALNRANKS": "0"}, 6),
    ],
)
def test_the_user_and_mpi_can_only_lower_the_count(variables, expected, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert cores() == expected


@pytest.mark.parametrize(("limit", "count"), [(None, 6), (3, 3), (20, 6)])
def test_so_many_threads_work_at_once_and_results_keep_their_order(limit, count):
    together = threading.Barrier(count, timeout=STUCK)

    def work(item):
        together.wait()
        return item, threading.get_ident()

    with workers(limit) as run:
        items, identities = zip(*run(work, iter(range(2 * count))))
    assert items == tuple(range(2 * count))
    assert len(set(identities)) == count


@pytest.mark.parametrize(("count", "threads"), [(1, 1), (4, 4), (15, 6)])
def test_rows_are_shared_with_the_caller_and_keep_their_order(count, threads):
    rows, together = np.arange(2 * count).reshape(count, 2), threading.Barrier(threads, timeout=STUCK)
    identities = set()

    def negated(some):
        together.wait()
        identities.add(threading.get_ident())
        return -some

    with row_workers(count) as run:
        np.testing.assert_array_equal(run(negated, rows), -rows)
    assert len(identities) == threads and threading.get_ident() in identities


def test_a_worker_starts_no_workers_of_its_own():
    def nested(_):
        with workers() as run:
            return cores(), run(lambda _: threading.get_ident(), range(3)) == [threading.get_ident()] * 3

    assert in_parallel(nested, range(4), lambda _: None) == [(1, True)] * 4
    assert cores() == 6


def test_progress_is_reported_in_the_callers_thread():
    reports, half_done = [], threading.Event()

    def progress(share):
        reports.append((share, threading.get_ident()))
        if share == 0.5:
            half_done.set()

    assert in_parallel(lambda item: item < 2 or half_done.wait(STUCK), range(4), progress) == [True] * 4
    shares, identities = zip(*reports)
    assert list(shares) == sorted(shares)
    assert set(identities) == {threading.get_ident()}


def test_no_items_give_no_results():
    assert in_parallel(abs, [], lambda _: None) == []


def test_an_error_in_a_worker_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        in_parallel(lambda item: 1 / item, [2, 1, 0], lambda _: None)


def test_stopping_drops_the_items_not_yet_begun():
    begun, stopped = [], threading.Event()

    def work(item):
        begun.append(item)
        stopped.wait(STUCK)

    def stop():
        if len(begun) == 2:
            raise KeyboardInterrupt

    with workers(2) as run:
        with pytest.raises(KeyboardInterrupt):
            run(work, range(10), stop)
        stopped.set()
    assert sorted(begun) == [0, 1]


@pytest.fixture(params=["threadpoolctl", "our own search"])
def counts(request, monkeypatch):
    """Reads the thread count of each BLAS, which is 2 to begin with."""
    if request.param == "threadpoolctl":
        pytest.importorskip("threadpoolctl")
        monkeypatch.setattr(blas, "_from_loaded_libraries", list)
    else:
        monkeypatch.setitem(sys.modules, "threadpoolctl", None)
    controls = blas.controls.__wrapped__()
    monkeypatch.setattr(blas, "controls", lambda: controls)
    if not controls:
        maps = "/proc/self/maps"
        if os.path.exists(maps):
            with open(maps) as libraries:
                assert "openblas" not in libraries.read(), "OpenBLAS is loaded, but was not found"
        pytest.skip("this NumPy has neither OpenBLAS nor MKL")
    before = [get() for get, _ in controls]
    for _, put in controls:
        put(2)
    yield lambda: {get() for get, _ in controls}
    for (_, put), count in zip(controls, before):
        put(count)


def test_the_blas_has_one_thread_until_the_outermost_pool_ends_even_by_an_error(counts):
    with pytest.raises(ZeroDivisionError), workers() as run:
        assert run(lambda _: counts(), range(2)) == [{1}, {1}]
        with workers():
            pass
        assert counts() == {1}
        run(lambda item: 1 / item, [0])
    assert counts() == {2}


def test_a_limit_on_the_blas_never_raises_its_count(counts):
    with blas_threads(5):
        assert counts() == {2}
