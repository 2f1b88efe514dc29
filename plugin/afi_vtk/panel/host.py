"""Which of ParaView's programs this is."""

from __future__ import annotations

from .. import vtk_api as vtk


def in_gui() -> bool:
    """The GUI and pvpython are the same type of process, but only the GUI has its own window for messages."""
    return bool(vtk.vtkOutputWindow.GetInstance().IsA("OutputWindow"))


def may_have_panel() -> bool:
    """Whether this is the GUI, or a server, whose client usually is."""
    from paraview.modules.vtkRemotingCore import vtkProcessModule

    servers = (vtkProcessModule.PROCESS_SERVER, vtkProcessModule.PROCESS_DATA_SERVER)
    return in_gui() or vtkProcessModule.GetProcessType() in servers
