"""Repairs ParaView 5.11 on Python 3.11 (Debian 12) when this folder is on PYTHONPATH.

That ParaView's plugin loader imports `inspect.getargspec`, which Python 3.11 removed. It fails before
it reads any plugin, so the repair must be made as Python starts.
"""

import contextlib
import importlib
import inspect
import os
import sys

vars(inspect).setdefault("getargspec", inspect.getfullargspec)

# Step aside for the site's own module of this name.
_here = os.path.dirname(os.path.abspath(__file__))
sys.path[:] = [folder for folder in sys.path if os.path.abspath(folder) != _here]
_this = sys.modules.pop(__name__)
with contextlib.suppress(ModuleNotFoundError):
    importlib.import_module(__name__)
sys.modules.setdefault(__name__, _this)
