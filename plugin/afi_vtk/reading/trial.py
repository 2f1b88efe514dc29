"""A trial of a file in another process, since VTK's readers and HDF5 can crash on wrong bytes."""

from __future__ import annotations

import contextlib
import faulthandler
import multiprocessing
import os
import signal
import sys
import warnings
from multiprocessing.connection import Connection
from pathlib import Path

from afi_core.errors import AfiError

from .. import vtk_api as vtk
from .files import may_crash, read


def try_reading(path: Path, time: float | None) -> None:
    """Refuse a file that `read` would refuse or crash on. A file that passes is then read a second time."""
    if not may_crash(path):
        return
    # A fork starts at once, and meets the file in the state in which this process will.
    context = (
        multiprocessing.get_context("fork") if sys.platform == "linux" else multiprocessing.get_context()
    )
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_attempt, args=(path, time, sender), daemon=True)
    with receiver, warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of BLAS's threads, which prepare for a fork
        with sender:
            child.start()
        refusal = ""
        try:
            with contextlib.suppress(EOFError):
                refusal = receiver.recv()
        except BaseException:
            child.kill()
            raise
        finally:
            child.join()
    if refusal:
        raise AfiError(refusal)
    if child.exitcode == -getattr(signal, "SIGKILL", 9):
        raise AfiError(
            f"Cannot read {path}. Its reader was killed, as when memory runs out. Save a part of it."
        )
    if child.exitcode:
        raise AfiError(
            f"Cannot read {path}. Its reader crashed: the file is damaged, or a variant of the format that "
            "the reader does not know. Export it again, or in another format."
        )


def _attempt(path: Path, time: float | None, sender: Connection) -> None:
    faulthandler.disable()
    silence = os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):
        os.dup2(silence, stream)
    warnings.simplefilter("ignore")
    vtk.vtkSMPTools.SetBackend("Sequential")  # a fork has none of its parent's threads
    try:
        read(path, time)
    except AfiError as error:
        sender.send(str(error))
    except Exception:  # the second reading meets it too, and can show where
        pass
