"""What all filters share: properties, ports, progress, messages and the pipeline passes."""

from __future__ import annotations

import time
import traceback
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Callable, ClassVar, TypeVar

import numpy as np

from afi_core.errors import AfiError
from afi_core.fields import Frame, Grid

from .. import vtk_api as vtk
from ..vtk_api import Data
from .gathering import gather_whole
from .parameter import Parameter
from .ranks import ALONE, Ranks, current_ranks, running_on

T = TypeVar("T")
Settings = dict[str, Any]
_PIPELINE = vtk.vtkStreamingDemandDrivenPipeline
_NOWHERE = (0, -1, 0, -1, 0, -1)


class Aborted(Exception):
    """The user stopped the filter."""


class Filter(vtk.VTKPythonAlgorithmBase):
    """A VTK algorithm with a Set and a Get method for each of its `PARAMETERS`.

    Subclasses implement `compute`. Setters only store, because a state file restores properties in any
    order; values are checked on execution. A refusal leaves the outputs empty and its text in `error`.

    Under MPI the input is gathered and `compute` runs on rank 0 alone, unless `DISTRIBUTED` is set: then it
    runs on every rank with that rank's piece, and the piece's MTime changes on all ranks or on none.
    """

    LABEL: ClassVar[str]
    PARAMETERS: ClassVar[tuple[Parameter, ...]] = ()
    INPUT_TYPES: ClassVar[tuple[str, ...]] = ("vtkDataSet", "vtkCompositeDataSet", "vtkTable")
    # The name and the VTK class of each port. vtkDataObject stands for the input's class.
    OUTPUTS: ClassVar[tuple[tuple[str, str], ...]]
    DISTRIBUTED: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for parameter in cls.__dict__.get("PARAMETERS", ()):
            _add_accessors(cls, parameter)

    def __init__(self, **settings: Any) -> None:
        super().__init__(nInputPorts=int(bool(self.INPUT_TYPES)), nOutputPorts=len(self.OUTPUTS))
        self._values: Settings = {parameter.name: parameter.default for parameter in self.PARAMETERS}
        self._cache: dict[str, tuple[Any, Any]] = {}
        self._shown: list[str] = []
        self._later: list[Callable[[], Iterable[str]]] = []
        self._input: tuple[int, Data] = (-1, None)
        self._raising = False
        self._reported = (0.0, 0.0)
        self.error = ""
        self.warnings: list[str] = []
        for name, value in settings.items():
            if name not in self._values:
                raise AfiError(f"{self.LABEL} has no property {name!r}. It has: {', '.join(self._values)}.")
            getattr(self, f"Set{name}")(value)

    def apply(self, data: Data = None, port: int = 0) -> Data:
        """Run on `data`, on this rank alone, and return a copy of one output. A refusal raises `AfiError`."""
        if data is not None:
            self.SetInputDataObject(0, data)
        if self.INPUT_TYPES and not self.GetNumberOfInputConnections(0):
            raise AfiError(f"{self.LABEL} has no input. Pass a data set to apply().")
        self._raising = True
        try:
            with running_on(ALONE):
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

    def warn_later(self, texts: Callable[[], Iterable[str]]) -> None:
        """`warn` of what `texts` returns once this execution is over."""
        self._later.append(texts)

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

    def RequestDataObject(self, request: Data, inputs: Data, outputs: Data) -> int:
        for port, (_, kind) in enumerate(self.OUTPUTS):
            if kind == "vtkDataObject":
                data, info = vtk.vtkDataObject.GetData(inputs[0], 0), outputs.GetInformationObject(port)
                if data is not None and type(vtk.vtkDataObject.GetData(info)) is not type(data):
                    info.Set(vtk.vtkDataObject.DATA_OBJECT(), data.NewInstance())
        return 1

    def RequestInformation(self, request: Data, inputs: Data, outputs: Data) -> int:
        geometry = (
            self._foreseen_geometry() if any(kind == "vtkImageData" for _, kind in self.OUTPUTS) else {}
        )
        for port, (_, kind) in enumerate(self.OUTPUTS):
            info = outputs.GetInformationObject(port)
            if kind == "vtkImageData":
                _announce_image(info, geometry)
            elif kind != "vtkDataObject":
                info.Remove(_PIPELINE.WHOLE_EXTENT())
                info.Set(vtk.vtkAlgorithm.CAN_HANDLE_PIECE_REQUEST(), 1)
        return 1

    def RequestUpdateExtent(self, request: Data, inputs: Data, outputs: Data) -> int:
        if self.INPUT_TYPES:
            _ask_for_all(inputs[0].GetInformationObject(0), current_ranks())
        return 1

    def RequestData(self, request: Data, inputs: Data, outputs: Data) -> int:
        results = [vtk.vtkDataObject.GetData(outputs, port) for port in range(len(self.OUTPUTS))]
        data = vtk.vtkDataObject.GetData(inputs[0], 0) if self.INPUT_TYPES else None
        self.error, self.warnings, self._later, self._reported = "", [], [], (0.0, 0.0)
        _empty(results)
        speaks = current_ranks().rank == 0
        try:
            if speaks or self.INPUT_TYPES:
                self._run(data, lambda own: self.compute(own, self._settings(), results))
        except AfiError as error:
            self.error = str(error)
            _empty(results)
        self.warn(*(text for texts in self._later for text in texts()))
        self._later = []
        extents = [result.GetExtent() if result.IsA("vtkImageData") else _NOWHERE for result in results]
        messages = self._ranks().gather_all({"warnings": np.array(self.warnings, str), "extents": extents})
        self.warnings = list(
            dict.fromkeys(text for message in messages for text in message["warnings"].tolist())
        )
        for port, (result, extent) in enumerate(zip(results, messages[0]["extents"].tolist())):
            _settle_extent(outputs.GetInformationObject(port), result, extent, self.OUTPUTS[port][1])
        if speaks:
            self._show_messages()
        return 1

    def _settings(self) -> Settings:
        return {p.name: p.check(self._values[p.name]) for p in self.PARAMETERS}

    def _ranks(self) -> Ranks:
        """VTK runs a source on rank 0 only, so a source must not wait for the others."""
        return current_ranks() if self.INPUT_TYPES else ALONE

    def _run(self, data: Data, work: Callable[[Data], T]) -> T | None:
        """Call `work` with the input on the ranks that compute. Any failure becomes one refusal on all."""
        ranks = self._ranks()
        with ranks.together(), _as_refusal():
            if ranks.size > 1:
                data = self._agreed_input(data, ranks)
            if self.DISTRIBUTED or not ranks.rank:
                with running_on(ranks if self.DISTRIBUTED else ALONE):
                    return work(data)
        return None

    def _agreed_input(self, data: Data, ranks: Ranks) -> Data:
        """A stand-in for the input, renewed on all ranks if it changed on any, so that their caches agree."""
        if any(m["changed"] for m in ranks.gather_all({"changed": data.GetMTime() != self._input[0]})):
            self._input = (-1, None)
            with ranks.together():
                if self.DISTRIBUTED:
                    stand_in = data.NewInstance()
                    stand_in.ShallowCopy(data)
                else:
                    stand_in = gather_whole(data, ranks)
            self._input = (data.GetMTime(), stand_in)
        self._input[1].GetInformation().CopyEntry(data.GetInformation(), vtk.vtkDataObject.DATA_TIME_STEP())
        return self._input[1]

    def _foreseen_geometry(self) -> dict[str, Any]:
        """Where rank 0 expects its image; nothing if it cannot tell."""
        try:
            found = self._run(self._current_input(), lambda own: self.image_geometry(own, self._settings()))
        except AfiError:  # executing meets the same problem, and reports it
            found = None
        self._later, geometry = [], {}
        if found:
            frame, grid = found
            geometry = {
                "extent": [end for count in grid.shape for end in (0, count - 1)],
                "origin": frame.to_outer(grid.lower),
                "spacing": grid.spacing,
                "direction": frame.rotation.ravel(),
            }
        return self._ranks().gather_all(geometry)[0]

    def _current_input(self) -> Data:
        """The input, brought up to date early: the grid that suits a mesh depends on its points."""
        if not self.INPUT_TYPES:
            return None
        connection = self.GetInputConnection(0, 0)
        _ask_for_all(self.GetInputInformation(0, 0), current_ranks())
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


@contextmanager
def _as_refusal() -> Iterator[None]:
    try:
        yield
    except AfiError:
        raise
    except (Aborted, KeyboardInterrupt):
        raise AfiError("Stopped before the end. Apply again to get a result.") from None
    except MemoryError:
        raise AfiError("The memory ran out. Lower Order or Resolution, or analyse a smaller box.") from None
    except Exception:
        raise AfiError(
            f"An internal error, which is a bug; please report it.\n{traceback.format_exc()}"
        ) from None


def _ask_for_all(info: Data, ranks: Ranks) -> None:
    """Have the ranks request the whole input between them, whatever was requested of the output."""
    if info.Has(_PIPELINE.WHOLE_EXTENT()):
        info.Set(_PIPELINE.UPDATE_EXTENT(), info.Get(_PIPELINE.WHOLE_EXTENT()), 6)
    info.Set(_PIPELINE.UPDATE_PIECE_NUMBER(), ranks.rank)
    info.Set(_PIPELINE.UPDATE_NUMBER_OF_PIECES(), ranks.size)
    info.Set(_PIPELINE.UPDATE_NUMBER_OF_GHOST_LEVELS(), 0)


def _announce_image(info: Data, geometry: dict[str, Any]) -> None:
    info.Set(_PIPELINE.WHOLE_EXTENT(), geometry["extent"].tolist() if geometry else _NOWHERE, 6)
    if geometry:
        info.Set(vtk.vtkDataObject.ORIGIN(), geometry["origin"].tolist(), 3)
        info.Set(vtk.vtkDataObject.SPACING(), geometry["spacing"].tolist(), 3)
        info.Set(vtk.vtkDataObject.DIRECTION(), geometry["direction"].tolist(), 9)


def _settle_extent(info: Data, result: Data, extent: list[int], kind: str) -> None:
    """Tell VTK that an output is complete, where `extent` is rank 0's."""
    if (
        kind == "vtkImageData"
        and extent[1] >= extent[0]
        and tuple(extent) != info.Get(_PIPELINE.WHOLE_EXTENT())
    ):
        # A mesh that moves in time can give another grid than the one foreseen.
        info.Set(_PIPELINE.WHOLE_EXTENT(), extent, 6)
        info.Set(_PIPELINE.UPDATE_EXTENT(), extent, 6)
    if info.Has(_PIPELINE.WHOLE_EXTENT()):
        # Else VTK would run the filter again for an empty output: under MPI, on some ranks only.
        result.GetInformation().Set(
            vtk.vtkDataObject.ALL_PIECES_EXTENT(), info.Get(_PIPELINE.WHOLE_EXTENT()), 6
        )
