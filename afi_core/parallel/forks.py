"""A worker that is a fork of this process. Tracing holds the GIL, so threads gain little on it."""

from __future__ import annotations

import ctypes
import faulthandler
import mmap
import os
import pickle
import signal
import sys
import threading
import warnings
from contextlib import suppress
from multiprocessing import Pipe
from typing import Any, Callable

import numpy as np

from ..runtime import Floats, is_rank, variable

_PR_SET_PDEATHSIG = 1  # from Linux's prctl.h
_forked = False


def is_fork() -> bool:
    """Whether this process is a `Fork`. It has none of the threads that libraries had started."""
    return _forked


def may_fork() -> bool:
    """Say whether forking is safe: not on macOS, under MPI, or while another thread may hold a lock."""
    alone = threading.active_count() == 1 and not (_forked or is_rank())
    return sys.platform == "linux" and alone and not variable("AFI_NO_FORK")


def shared_zeros(count: int) -> Floats:
    """Numbers that a fork can set for its parent to see."""
    return np.frombuffer(mmap.mmap(-1, 8 * max(count, 1)))[:count]


class Fork:
    """Runs `job` for one number after another. Only the results come back: whatever else it changes is lost.

    It ends at its first error, when it is closed, or when its parent ends, however that happens.
    """

    def __init__(self, job: Callable[[int], Any]) -> None:
        self._pipe, far_end = Pipe()
        parent, prctl = os.getpid(), ctypes.CDLL(None).prctl
        with far_end, warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of BLAS's threads, which prepare for a fork
            self._id = os.fork()
            if not self._id:
                try:
                    prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
                    _become_worker()
                    while os.getppid() == parent:  # which may have ended before the call of prctl
                        far_end.send_bytes(pickle.dumps(job(far_end.recv()), pickle.HIGHEST_PROTOCOL))
                finally:
                    os._exit(0)

    def start(self, number: int) -> None:
        with suppress(OSError):  # it has been killed, which `outcome` will show
            self._pipe.send(number)

    def fileno(self) -> int:
        """Return a descriptor that becomes readable once the job has ended."""
        return self._pipe.fileno()

    def outcome(self) -> tuple[Any] | None:
        """Return the result in a tuple, or None if the fork met an error or was killed."""
        try:
            return (self._pipe.recv(),)
        except (EOFError, OSError):
            return None

    def close(self) -> None:
        with suppress(ChildProcessError, ProcessLookupError):  # a caller may ignore SIGCHLD
            if not os.waitpid(self._id, os.WNOHANG)[0]:
                os.kill(self._id, signal.SIGKILL)
                os.waitpid(self._id, 0)
        self._pipe.close()


def _become_worker() -> None:
    global _forked
    _forked = True
    faulthandler.disable()
    warnings.simplefilter("ignore")  # ParaView shows them through its GUI, which a fork must not touch
