"""All of a file is read, and only a damaged one is called so."""

import json
import os
import signal
import sys

import h5py
import numpy as np
import pytest
import pyvista as pv
from file_checks import assert_flow, blocks, nodes, silently
from vtkmodules.vtkCommonCore import vtkOutputWindow

from afi_vtk import AfiError, VortexCriteria
from afi_vtk.cli import main
from afi_vtk.datasets import leaves, values_of
from afi_vtk.reading import files, read, trial, try_reading
from afi_vtk.reading.damage import quietly
from input_builders import image, linear


def cgns_node(parent, name, label, value=None):
    node = parent.create_group(name, track_order=True)
    value = np.frombuffer(value.encode(), "i1") if isinstance(value, str) else value
    kind = "MT" if value is None else {"i1": "C1", "i4": "I4", "f4": "R4", "f8": "R8"}[value.dtype.str[1:]]
    for key, text, size in (("name", name, 33), ("label", label, 33), ("type", kind, 3)):
        node.attrs.create(key, text.encode(), dtype=f"S{size}")
    node.attrs["flags"] = np.ones(1, "i4")
    if value is not None:
        node[" data"] = value
    return node


def save_cgns(path, pieces):
    """A base for each piece, in CGNS's mapping to HDF5."""
    with h5py.File(path, "w", track_order=True) as file:
        for key, text, size in (
            ("name", "HDF5 MotherNode", 33),
            ("label", "Root Node of HDF5 File", 33),
            ("type", "MT", 3),
        ):
            file.attrs.create(key, text.encode(), dtype=f"S{size}")
        file[" format"] = np.frombuffer(b"IEEE_LITTLE_32\0", "i1")
        cgns_node(file, "CGNSLibraryVersion", "CGNSLibraryVersion_t", np.array([3.2], "f4"))
        for number, points in enumerate(pieces):
            base, shape = (
                cgns_node(file, f"Base{number}", "CGNSBase_t", np.array([3, 3], "i4")),
                points.shape[:3],
            )
            zone = cgns_node(base, "Zone", "Zone_t", np.array([shape, np.subtract(shape, 1), [0] * 3], "i4"))
            cgns_node(zone, "ZoneType", "ZoneType_t", "Structured")
            for group, label, stem, values in (
                ("GridCoordinates", "GridCoordinates_t", "Coordinate", points),
                ("Flow", "FlowSolution_t", "Velocity", linear(points)),
            ):
                parent = cgns_node(zone, group, label)
                for letter, component in zip("XYZ", values.T):
                    cgns_node(parent, stem + letter, "DataArray_t", component)


def test_every_base_of_a_cgns_file(tmp_path):
    save_cgns(tmp_path / "a.cgns", [nodes()[:3], nodes()[2:]])
    data = silently(tmp_path / "a.cgns")
    assert [block.dimensions for block in blocks(data)] == [(3, 5, 4), (4, 5, 4)]
    assert_flow(data)


def test_every_level_of_an_amr_file(tmp_path):
    levels = ""
    for level in range(3):  # each refines the corner of the one before
        block = image(linear, (5, 5, 5), [0.5**level] * 3, on_cells=True)
        block.save(tmp_path / f"{level}.vti")
        entry = f'<DataSet index="0" amr_box="0 3 0 3 0 3" file="{level}.vti"/>'
        levels += f'<Block level="{level}" spacing="{" ".join(map(str, block.spacing))}">{entry}</Block>'
    (tmp_path / "a.vthb").write_text(
        '<VTKFile type="vtkOverlappingAMR" version="1.1" byte_order="LittleEndian">'
        f'<vtkOverlappingAMR origin="0 0 0" grid_description="XYZ">{levels}</vtkOverlappingAMR></VTKFile>'
    )
    found = leaves(silently(tmp_path / "a.vthb"))
    assert [block.GetSpacing()[0] for block in found] == [1 / 4, 1 / 8, 1 / 16]
    for block in found[:2]:  # the cells that a finer level covers
        assert np.count_nonzero(values_of(block.GetCellData().GetArray("vtkGhostType"))) == 8


def test_the_words_of_a_name_are_no_sign_of_damage(tmp_path):
    path = tmp_path / "could not" / "error_study" / "unexpected error.vtk"

    def warn(text):
        with quietly(path):
            vtkOutputWindow.GetInstance().DisplayWarningText(f"Warning: In a.cxx, line 1\n{text}\n\n")

    warn(f"Reading an old version in {path}, with the array 'error'")
    with pytest.raises(AfiError, match="damaged"):
        warn(f"Unexpected end of {path}")


def test_an_empty_result_and_a_bare_mesh_are_whole(tmp_path):
    for name, data, message in (
        ("a.vtp", pv.PolyData(), "is empty"),
        ("a.vti", pv.ImageData(dimensions=(3, 3, 3)), "no vectors"),
    ):
        data.save(tmp_path / name)
        with pytest.raises(AfiError, match=message):
            VortexCriteria().apply(read(tmp_path / name))


def test_another_format_is_referred_to_paraview(tmp_path):
    (tmp_path / "a.grib2").write_bytes(b"GRIB")
    with pytest.raises(AfiError, match="Open the file in ParaView"):
        read(tmp_path / "a.grib2")


def test_without_its_library_a_format_says_what_to_install(tmp_path, monkeypatch):
    (tmp_path / "a.nc").write_bytes(b"\x89HDF")
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(AfiError, match="pip install netCDF4"):
        read(tmp_path / "a.nc")


@pytest.mark.skipif(sys.platform != "linux", reason="only a fork inherits the faulty reader")
@pytest.mark.parametrize(
    ("name", "words"), [("SIGSEGV", "crashed"), ("SIGABRT", "crashed"), ("SIGKILL", "memory")]
)
def test_a_reader_that_crashes_gives_a_message_and_status_1(tmp_path, monkeypatch, capfd, name, words):
    parent = os.getpid()

    def crash(_):
        assert os.getpid() != parent
        os.kill(os.getpid(), getattr(signal, name))

    monkeypatch.setitem(files._OPENERS, ".vti", crash)
    image(linear).save(tmp_path / "a.vti")
    assert main(["surfaces", str(tmp_path / "a.vti")]) == 1
    out, err = capfd.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("afi: error: Cannot read") and words in err


def test_the_trial_of_systems_that_do_not_fork(tmp_path, monkeypatch):
    monkeypatch.setattr(trial, "_FORKS", False)
    image(linear).save(tmp_path / "é 'a'.vti")
    with pytest.raises(AfiError, match=r"é 'a'\.vti\. It has no time steps"):
        try_reading(tmp_path / "é 'a'.vti", 1.5)


def test_the_command_passes_on_a_readers_notes(tmp_path, capfd):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["velocity"] = linear(nodes([np.arange(8.0)] * 3)).swapaxes(0, 2)
    assert main(["vortex-criteria", str(tmp_path / "a.h5"), "--json"]) == 0
    out, err = capfd.readouterr()
    (warning,) = json.loads(out)["warnings"]
    assert warning.startswith("a.h5: It has no coordinates")
    assert err == f"afi: warning: {warning}\n"
