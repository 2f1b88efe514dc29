"""The file to load in ParaView (Tools > Manage Plugins > Load New). It adds a panel for each filter."""

import importlib.util
import sys
from pathlib import Path

from paraview import print_error


def _import_package(name: str) -> None:
    """Import one of our packages from beside or above this file.

    Its folder stays off the path: it may hold a second vtk and NumPy, which would crash ParaView.
    """
    if name in sys.modules:
        return
    for folder in list(Path(__file__).resolve().parents)[:3]:
        file = folder / name / "__init__.py"
        spec = importlib.util.spec_from_file_location(name, file)
        if file.is_file() and spec and spec.loader:
            sys.modules[name] = importlib.util.module_from_spec(spec)
            try:
                return spec.loader.exec_module(sys.modules[name])
            except BaseException:
                del sys.modules[name]
                raise
    raise ModuleNotFoundError(name=name)


_REMEDIES = {
    "numpy": "NumPy is missing from ParaView's Python. Run `afi doctor`, or on Debian: "
    "apt install python3-numpy",
    "scipy": "SciPy is missing from ParaView's Python. Run `afi doctor`, or on Debian: "
    "apt install python3-scipy",
    "afi_core": "the folder afi_core is not beside afi_plugin.py. Copy the plugin with: afi install-plugin",
    "afi_vtk": "the folder afi_vtk is not beside afi_plugin.py. Copy the plugin with: afi install-plugin",
}

try:
    import numpy  # noqa: F401
    import scipy  # noqa: F401

    _import_package("afi_core")
    _import_package("afi_vtk")
except ModuleNotFoundError as error:
    if error.name not in _REMEDIES:
        raise
    # Raising would bury the message under ParaView's attempt to load this file as a shared library.
    print_error(f"The Approximate First Integral filters are not available: {_REMEDIES[error.name]}")
else:
    from afi_vtk.panel import proxies

    globals().update(proxies(__name__))
