"""Our files: .npz archives that name their kind and format version, and never hold pickles."""

from __future__ import annotations

import os
import uuid
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..errors import AfiError
from .arrays import Array


def save_arrays(path: str | os.PathLike[str], kind: str, version: int, arrays: Mapping[str, Array]) -> None:
    """Write the file whole or not at all."""
    path = Path(path)
    partial = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with partial.open("wb") as file:
            np.savez(file, afi_kind=kind, afi_format=version, **arrays)  # type: ignore[arg-type]
        partial.replace(path)
    except OSError as error:
        raise AfiError(
            f"Cannot write {path}: {error.strerror}. Choose a folder that can be written."
        ) from error
    finally:
        if partial.exists():
            partial.unlink()


def load_arrays(path: str | os.PathLike[str], kind: str, version: int) -> dict[str, Array]:
    """Read a file of this kind, in this format or an earlier one. The archive's checksums show damage."""
    name = os.fspath(path)
    try:
        with open(name, "rb") as file:
            arrays = dict(np.lib.npyio.NpzFile(file, allow_pickle=False))
        found, written = str(arrays.pop("afi_kind")), int(arrays.pop("afi_format"))
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise AfiError(f"Cannot read {name}: {error.strerror}. Check the path.") from error
    except (
        OSError,
        ValueError,
        TypeError,
        KeyError,
        EOFError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise AfiError(f"{name} is damaged, or is not a saved {kind}. Save it again.") from error
    if found != kind:
        raise AfiError(f"{name} holds a {found}, not a {kind}. Choose another file.")
    if written > version:
        raise AfiError(f"{name} has format {written}, and this release reads up to {version}. Upgrade afi.")
    return arrays
