"""The script that draws a picture: python picture.py FOLDER PICTURE.png, from the layers that FOLDER holds.

It runs in a process of its own and is the only code that renders, so its imports are not in vtk_api.
"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import vtk

# The file's stem, the colour, the opacity, and the width in pixels if it has lines.
_LAYERS = (
    ("walls", (0.6, 0.6, 0.6), 0.25, 0),
    ("land", (0.55, 0.5, 0.35), 0.6, 0),
    ("outline", (0.4, 0.4, 0.4), 1.0, 1),
    ("surfaces", (0.95, 0.5, 0.15), 0.6, 0),
    ("streamlines", (0.1, 0.3, 0.6), 1.0, 2),
    ("cores", (0.55, 0.0, 0.0), 1.0, 4),
)


def draw(folder: str, picture_file: str) -> None:
    renderer = vtk.vtkRenderer()
    renderer.SetBackground(1, 1, 1)
    bounds = {}
    for name, colour, opacity, width in _LAYERS:
        if not (path := Path(folder, f"{name}.vtp")).exists():
            continue
        data = _run(vtk.vtkXMLPolyDataReader(), FileName=str(path))
        mapper, actor = vtk.vtkPolyDataMapper(), vtk.vtkActor()
        mapper.SetInputData(data)
        mapper.ScalarVisibilityOff()
        actor.SetMapper(mapper)
        actor.GetProperty().SetColor(colour)
        actor.GetProperty().SetOpacity(opacity)
        actor.GetProperty().SetAmbient(0.25)
        actor.GetProperty().SetLineWidth(width)
        renderer.AddActor(actor)
        bounds[name] = data.GetBounds()
    camera = renderer.GetActiveCamera()
    is_map = "outline" in bounds  # which is seen whole, from high in the south
    camera.SetPosition((0, -0.6, 1) if is_map else (0.4, -1, 0.7))
    camera.SetViewUp(0, 0, 1)
    renderer.ResetCamera(bounds["outline" if is_map else "surfaces"])
    camera.Zoom(1.25)
    renderer.ResetCameraClippingRange()

    window = vtk.vtkRenderWindow()
    window.SetOffScreenRendering(1)
    window.SetSize(1100, 700)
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
