"""`python -m afi_vtk.cli` is the `afi` command."""

import sys

from . import main

sys.exit(main())
