"""What all filters share: properties, ports, progress, messages and the pipeline passes."""

from __future__ import annotations

import time
import traceback
from collections.abc import Iterable, Sequence
from typing import Any, Callable, ClassVar, TypeVar

import numpy as np

from afi_core.errors import AfiError
from afi_core.grid import Frame, Grid

from . import vtk_api as vtk
from .parameter import Parameter
from .vtk_api import Data

T = TypeVar("T")
Settings = dict[str, Any]
_PIPELINE = vtk.vtkStreamingDemandDrivenPipeline


class Aborted(Exception):
    """The user stopped the filter."""


class Filter(vtk.VTKPythonAlgorithmBase):
    """A VTK algorithm with a Set and a Get method for each of its `PARAMETERS`.

    Subclasses implement `compute`. Setters only store, because a state file restores properties in any
    order; values are checked on execution. A refusal leaves the outputs empty and its text in `error`.
    """

    LABEL: ClassVar[str]
    PARAMETERS: ClassVar[tuple[Parameter, ...]] = ()
    INPUT_TYPES: ClassVar[tuple[str, ...]] = ("vtkDataSet", "vtkCompositeDataSet", "vtkTable")
    OUTPUTS: ClassVar[tuple[tuple[str, str], ...]]  # the name and the VTK class of each port

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for parameter in cls.__dict__.get("PARAMETERS", ()):
            _add_accessors(cls, parameter)

    def __init__(self, **settings: Any) -> None:
        super().__init__(nInputPorts=int(bool(self.INPUT_TYPES)), nOutputPorts=len(self.OUTPUTS))
        self._values: Settings = {parameter.name: parameter.default for parameter in self.PARAMETERS}
        self._cache: dict[str, tuple[Any, Any]] = {}
        self._shown: list[str] = []
        self._raising = False
        self._reported = (0.0, 0.0)
        self.error = ""
        self.warnings: list[str] = []
        for name, value in settings.items():
            if name not in self._values:
                raise AfiError(f"{self.LABEL} has no property {name!r}. It has: {', '.join(self._values)}.")
            getattr(self, f"Set{name}")(value)

    def apply(self, data: Data = None, port: int = 0) -> Data:
        """Run on `data` and return a copy of one output. A refusal raises `AfiError`."""
        if data is not None:
            self.SetInputDataObject(0, data)
        if self.INPUT_TYPES and not self.GetNumberOfInputConnections(0):
            raise AfiError(f"{self.LABEL} has no input. Pass a data set to apply().")
        self._raising = True
        try:
            self.Update(port)
        finally:
            self._raising = False
        if self.error:
            raise AfiError(self.error)
        output = self.GetOutputDataObject(port)
        copy = output.NewInstance()
        copy.ShallowCopy(output)
        return copy

    # For subclasses

    def compute(self, data: Data, settings: Settings, outputs: Sequence[Data]) -> None:
        """Fill the empty `outputs` from the input `data` (None for a source), or raise `AfiError`."""
        raise NotImplementedError

    def image_geometry(self, data: Data, settings: Settings) -> tuple[Frame, Grid] | None:
        """Where the image output will lie. VTK asks before the filter executes."""
        return None

    def cached(self, name: str, key: Any, make: Callable[[], T]) -> T:
        """The result of `make`, kept under `name` until `key` changes."""
        if name not in self._cache or self._cache[name][0] != key:
            self._cache.pop(name, None)
            self._cache[name] = (key, make())
        return self._cache[name][1]

    def progress(self, fraction: float) -> None:
        """Report progress, which only moves forward, and stop here if the user has asked to."""
        done, when = self._reported
        if fraction >= done + 0.01 or time.monotonic() > when + 0.5:
            self._reported = (max(fraction, done), time.monotonic())
            self.UpdateProgress(self._reported[0])
        if self.GetAbortExecute():
            raise Aborted

    def warn(self, *texts: str) -> None:
        """Tell the user. A warning that the previous execution gave is not shown again."""
        self.warnings += [text for text in dict.fromkeys(texts) if text not in self.warnings]

    # The pipeline

    def SetInputArrayToProcess(self, *arguments: Any) -> None:
        """VTK's way to choose arrays: index i is the i-th array property."""
        names = [p.name for p in self.PARAMETERS if p.kind in ("vectors", "scalars")]
        index, name = (0, arguments[0]) if isinstance(arguments[0], str) else (arguments[0], arguments[4])
        getattr(self, f"Set{names[index]}")(name if isinstance(name, str) else "")

    def FillInputPortInformation(self, port: int, info: Data) -> int:
        # Naming the composite type keeps VTK from running the filter once a block.
        info.Remove(vtk.vtkAlgorithm.INPUT_REQUIRED_DATA_TYPE())
        for name in self.INPUT_TYPES:
            info.Append(vtk.vtkAlgorithm.INPUT_REQUIRED_DATA_TYPE(), name)
        return 1

    def FillOutputPortInformation(self, port: int, info: Data) -> int:
        info.Set(vtk.vtkDataObject.DATA_TYPE_NAME(), self.OUTPUTS[port][1])
        return 1

    def RequestInformation(self, request: Data, inputs: Data, outputs: Data) -> int:
        for port, (_, kind) in enumerate(self.OUTPUTS):
            info = outputs.GetInformationObject(port)
            if kind == "vtkImageData":
                _announce_image(info, self._foreseen_geometry())
            elif kind != "vtkDataObject":
                info.Remove(_PIPELINE.WHOLE_EXTENT())
                info.Set(vtk.vtkAlgorithm.CAN_HANDLE_PIECE_REQUEST(), 1)
        return 1

    def RequestUpdateExtent(self, request: Data, inputs: Data, outputs: Data) -> int:
        if self.INPUT_TYPES:
            # VTK would pass the output's extent upstream, and it is another grid's.
            info = inputs[0].GetInformationObject(0)
            if info.Has(_PIPELINE.WHOLE_EXTENT()):
                info.Set(_PIPELINE.UPDATE_EXTENT(), info.Get(_PIPELINE.WHOLE_EXTENT()), 6)
        return 1

    def RequestData(self, request: Data, inputs: Data, outputs: Data) -> int:
        results = [vtk.vtkDataObject.GetData(outputs, port) for port in range(len(self.OUTPUTS))]
        data = vtk.vtkDataObject.GetData(inputs[0], 0) if self.INPUT_TYPES else None
        self.error, self.warnings, self._reported = "", [], (0.0, 0.0)
        _empty(results)
        try:
            self.compute(data, self._settings(), results)
        except AfiError as error:
            self.error = str(error)
        except (Aborted, KeyboardInterrupt):
            self.error = "Stopped before the end. Apply again to get a result."
        except MemoryError:
            self.error = "The memory ran out. Lower Order or Resolution, or analyse a smaller box."
        except Exception:
            self.error = f"An internal error, which is a bug; please report it.\n{traceback.format_exc()}"
        if self.error:
            _empty(results)
        for port, result in enumerate(results):
            if self.OUTPUTS[port][1] == "vtkImageData" and result.GetNumberOfPoints():
                # A mesh that moves in time can give another grid than the one foreseen.
                outputs.GetInformationObject(port).Set(_PIPELINE.WHOLE_EXTENT(), result.GetExtent(), 6)
        self._show_messages()
        return 1

    def _settings(self) -> Settings:
        return {p.name: p.check(self._values[p.name]) for p in self.PARAMETERS}

    def _foreseen_geometry(self) -> tuple[Frame, Grid] | None:
        try:
            return self.image_geometry(self._current_input(), self._settings())
        except Exception:  # executing meets the same problem, and reports it
            return None

    def _current_input(self) -> Data:
        """The input, brought up to date early: the grid that suits a mesh depends on its points."""
        if not self.INPUT_TYPES:
            return None
        connection = self.GetInputConnection(0, 0)
        connection.GetProducer().Update(connection.GetIndex())
        return self.GetInputDataObject(0, 0)

    def _show_messages(self) -> None:
        for text in self.warnings:
            if text not in self._shown:
                self._show("Warning", text)
        self._shown = self.warnings
        if self.error and not self._raising:
            self._show("Error", self.error)

    def _show(self, severity: str, text: str) -> None:
        """As VTK's own macros do: to the observers if there are any, else to the output window."""
        text = f"{self.LABEL}: {text}"
        if self.HasObserver(f"{severity}Event"):
            self.InvokeEvent(f"{severity}Event", text)
        else:
            getattr(vtk.vtkOutputWindow.GetInstance(), f"Display{severity}Text")(text + "\n")


def select(settings: Settings, parameters: Iterable[Parameter]) -> tuple[Any, ...]:
    """The values of some properties, as a key for `Filter.cached`."""
    return tuple(settings[parameter.name] for parameter in parameters)


def _add_accessors(cls: type, parameter: Parameter) -> None:
    def setter(self: Filter, *values: Any) -> None:
        value: Any = values[0] if len(values) == 1 else values
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if isinstance(value, list):
            value = tuple(value)
        if value != self._values[parameter.name]:
            self._values[parameter.name] = value
            self.Modified()

    def getter(self: Filter) -> Any:
        return self._values[parameter.name]

    for prefix, method in (("Set", setter), ("Get", getter)):
        method.__name__, method.__doc__ = prefix + parameter.name, parameter.help
        setattr(cls, method.__name__, method)


def _empty(outputs: Sequence[Data]) -> None:
    for output in outputs:
        output.Initialize()


def _announce_image(info: Data, geometry: tuple[Frame, Grid] | None) -> None:
    if geometry is None:
        info.Set(_PIPELINE.WHOLE_EXTENT(), (0, -1, 0, -1, 0, -1), 6)
        return
    frame, grid = geometry
    info.Set(_PIPELINE.WHOLE_EXTENT(), [end for count in grid.shape for end in (0, count - 1)], 6)
    info.Set(vtk.vtkDataObject.ORIGIN(), frame.to_outer(grid.lower).tolist(), 3)
    info.Set(vtk.vtkDataObject.SPACING(), grid.spacing.tolist(), 3)
    info.Set(vtk.vtkDataObject.DIRECTION(), frame.rotation.ravel().tolist(), 9)
