"""The script that draws the demo: python picture.py FLOW.vti SURFACES.vtp PICTURE.png

It runs in a process of its own and is the only code that renders, so its imports are not in vtk_api.
"""

from __future__ import annotations

import sys
from typing import Any

import vtk


def draw(flow_file: str, surfaces_file: str, picture_file: str) -> None:
    flow = _run(vtk.vtkXMLImageDataReader(), FileName=flow_file)
    surfaces = _run(vtk.vtkXMLPolyDataReader(), FileName=surfaces_file)
    flow.GetPointData().SetActiveVectors("U")
    seeds = _run(vtk.vtkMaskPoints(), InputData=surfaces, OnRatio=surfaces.GetNumberOfPoints() // 4 + 1)
    tracer = vtk.vtkStreamTracer()
    tracer.SetIntegratorTypeToRungeKutta4()
    tracer.SetIntegrationDirectionToBoth()
    size = surfaces.GetLength()
    lines = _run(
        tracer, InputData=flow, SourceData=seeds, MaximumPropagation=6 * size, InitialIntegrationStep=0.2
    )
    tubes = _run(vtk.vtkTubeFilter(), InputData=lines, Radius=size / 600, NumberOfSides=8)

    renderer = vtk.vtkRenderer()
    renderer.SetBackground(1, 1, 1)
    for data, colour, opacity in ((surfaces, (0.95, 0.5, 0.15), 0.6), (tubes, (0.1, 0.3, 0.6), 1.0)):
        mapper, actor = vtk.vtkPolyDataMapper(), vtk.vtkActor()
        mapper.SetInputData(data)
        mapper.ScalarVisibilityOff()
        actor.SetMapper(mapper)
        actor.GetProperty().SetColor(colour)
        actor.GetProperty().SetOpacity(opacity)
        actor.GetProperty().SetAmbient(0.25)
        renderer.AddActor(actor)
    renderer.ResetCamera(surfaces.GetBounds())
    renderer.GetActiveCamera().Zoom(1.6)
    renderer.ResetCameraClippingRange()

    window = vtk.vtkRenderWindow()
    window.SetOffScreenRendering(1)
    window.SetSize(1100, 620)
    window.AddRenderer(renderer)
    window.Render()
    image = _run(vtk.vtkWindowToImageFilter(), Input=window)
    low, high = image.GetPointData().GetScalars().GetRange()
    if low == high:
        sys.exit("Nothing was drawn.")
    writer = vtk.vtkPNGWriter()
    writer.SetFileName(picture_file)
    writer.SetInputData(image)
    writer.Write()


def _run(algorithm: Any, **properties: Any) -> Any:
    for name, value in properties.items():
        getattr(algorithm, f"Set{name}")(value)
    algorithm.Update()
    return algorithm.GetOutput()


if __name__ == "__main__":
    draw(*sys.argv[1:])
