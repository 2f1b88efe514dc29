"""Data that lie in several files: time series, components, and meshes with their values."""

import json
from itertools import product

import h5py
import numpy as np
import pytest
import pyvista as pv
import xarray as xr
from file_checks import AXES, assert_flow, blocks, nodes, noted, silently

from afi_vtk import AfiError, vtk_api
from afi_vtk.reading import read, time_steps
from input_builders import halves, image, linear


@pytest.fixture
def steps(tmp_path):
    for scale in (1, 2):
        image(lambda points, scale=scale: scale * linear(points)).save(tmp_path / f"{scale}.vti")
    return tmp_path


def collection(path, *entries):
    listed = "".join(f'<DataSet timestep="{time}" part="0" file="{name}"/>' for time, name in entries)
    path.write_text(f'<VTKFile type="Collection"><Collection>{listed}</Collection></VTKFile>')
    return path


def test_a_series_file(steps):
    path = steps / "run.vti.series"
    path.write_text(json.dumps({"files": [{"name": "1.vti", "time": 0.5}, {"name": "2.vti", "time": 3}]}))
    assert time_steps(path) == [0.5, 3]
    assert_flow(silently(path, 0.5))
    assert_flow(silently(path), scale=2)
    for text in '{"files": [{"time": 1}]}', '{"files": [', "[1]":
        path.write_text(text)
        with pytest.raises(AfiError, match="damaged"):
            read(path)


def test_a_restart_that_repeats_a_time(steps):
    data, notes = noted(collection(steps / "run.pvd", (0, "1.vti"), (1, "1.vti"), (1, "2.vti")))
    assert "time 1 again" in notes and "2.vti" in notes
    assert_flow(data, scale=2)
    for name, half in zip("ab", halves(image(linear))):
        half.save(steps / f"{name}.vti")
    assert len(blocks(silently(collection(steps / "pieces.pvd", (1, "a.vti"), (1, "b.vti"))))) == 2


def component(n, axes=AXES, times=(0, 60)):
    values = np.multiply.outer([0, 1], linear(nodes(axes))[..., n])
    return xr.Dataset({"uvw"[n]: (("time", *"xyz"), values)}, {"time": list(times), **dict(zip("xyz", axes))})


def saved(folder, *parts):
    paths = [folder / f"part{n}.nc" for n in range(len(parts))]
    for part, path in zip(parts, paths):
        part.to_netcdf(path)
    return paths


def test_a_netcdf_file_for_each_component(tmp_path):
    assert_flow(silently(saved(tmp_path, *map(component, range(3)))))
    faces = [np.r_[-0.1, (AXES[0][1:] + AXES[0][:-1]) / 2, 2.3], *AXES[1:]]
    data, notes = noted(saved(tmp_path, component(1), component(0, faces), component(2)))
    assert "interpolated to common nodes: u" in notes
    assert_flow(data)
    with pytest.raises(AfiError, match="same times"):
        read(saved(tmp_path, component(0), component(1, times=(0, 30))))
    with pytest.raises(AfiError, match="not on the grid"):
        read(saved(tmp_path, component(0), component(1, [AXES[0] + 50, *AXES[1:]])))
    with pytest.raises(AfiError, match="time series"):
        read(saved(tmp_path, xr.merge(map(component, range(3))), 2 * xr.merge(map(component, range(3)))))


def test_other_files_for_each_component(steps):
    for n, name in enumerate("uvw"):
        grid = image(linear)
        grid["data"] = grid.point_data.pop("velocity")[:, n]
        grid.save(steps / f"{name}.vtk")
    data, notes = noted([steps / f"{name}.vtk" for name in "uvw"])
    assert "named u, v, w" in notes
    assert_flow(data)
    image(linear, origin=(1, 0, 0)).save(steps / "moved.vtk")
    for names, words in (("u.vtk", "moved.vtk"), "same points"), (("1.vti", "2.vti"), "time series"):
        with pytest.raises(AfiError, match=words):
            read([steps / name for name in names])


def test_the_binary_file_of_an_xdmf_file(tmp_path):
    numbers = '<DataItem Dimensions="3" Format="XML">{}</DataItem>'
    (tmp_path / "a.xmf").write_text(
        '<Xdmf><Domain><Grid><Topology TopologyType="3DCoRectMesh" Dimensions="4 4 4"/>'
        f'<Geometry GeometryType="ORIGIN_DXDYDZ">{numbers.format("0 0 0")}'
        f"{numbers.format('1 1 1')}</Geometry>"
        '<Attribute Name="U" AttributeType="Vector"><DataItem Dimensions="4 4 4 3" Format="Binary" '
        'Precision="8">u.bin</DataItem></Attribute></Grid></Domain></Xdmf>'
    )
    with pytest.raises(AfiError, match=r"u\.bin, which is missing"):
        read(tmp_path / "a.xmf")
    values = linear(nodes([np.arange(4.0)] * 3)).swapaxes(0, 2).tobytes()
    (tmp_path / "u.bin").write_bytes(values)
    assert_flow(silently(tmp_path / "a.xmf"))
    (tmp_path / "u.bin").write_bytes(values[:-8])
    with pytest.raises(AfiError, match="1,536 bytes"):
        read(tmp_path / "a.xmf")


def write_fluent(stem, count=4):
    """A cube of hexahedra in Fluent's format, which lists the faces and the cells beside each."""
    index = np.arange((count + 1) ** 3).reshape((count + 1,) * 3) + 1
    faces: dict = {}
    for number, corner in enumerate(product(range(count), repeat=3), 1):
        cube = index[tuple(slice(at, at + 2) for at in corner)]
        for axis, side in product(range(3), range(2)):
            loop = cube.take(side, axis).ravel()[[0, 1, 3, 2]]
            inward = loop if (axis + side) % 2 else loop[::-1]
            faces.setdefault(frozenset(loop), [inward, number, 0])[2] = number
    loops, first, second = map(np.array, zip(*faces.values()))
    sizes = {"node": index.size, "cell": count**3, "face": len(loops)}

    def add(file, name, values):
        file[name] = values
        file[name].attrs.update(minId=1, maxId=len(values))
        file[name].parent.attrs["nSections"] = 1

    with h5py.File(f"{stem}.cas.h5", "w") as file:
        mesh = file.create_group("meshes/1")
        file.create_group("settings")
        mesh.attrs["dimension"] = 3
        for kind, size in sizes.items():
            mesh.attrs.update({f"{kind}Offset": 0, f"{kind}Count": size})
            zones = mesh.create_group(f"{kind}s/zoneTopology")
            zones.attrs["nZones"] = 1
            given = {"minId": 1, "maxId": size, "id": 1, "dimension": 3, "cellType": 4, "faceType": 4}
            for name in (*given, "zoneType", "childZoneId", "shadowZoneId", "flags"):
                zones[name] = [given.get(name, 0)]
        add(mesh, "nodes/coords/1", nodes([np.arange(count + 1.0)] * 3).reshape(-1, 3))
        add(mesh, "faces/c0/1", first)
        add(mesh, "faces/c1/1", np.where(second == first, 0, second))
        mesh["faces/nodes/1/nnodes"], mesh["faces/nodes/1/nodes"] = np.full(len(loops), 4), loops.ravel()
        mesh["faces/nodes/1"].attrs.update(minId=1, maxId=len(loops))
        mesh["faces/nodes"].attrs["nSections"] = 1
    with h5py.File(f"{stem}.dat.h5", "w") as file:
        cells = file.create_group("results/1/phase-1/cells")
        cells["fields"] = np.array([b"SV_U;SV_V;SV_W;"], "S16")
        for name, values in zip("UVW", linear(nodes([np.arange(count) + 0.5] * 3)).reshape(-1, 3).T):
            add(cells, f"SV_{name}/1", values)
        file["results/1/phase-1/faces/fields"] = np.array([b""], "S1")


@pytest.mark.skipif(
    not vtk_api.new_reader("vtkIOFLUENTCFF", "vtkFLUENTCFFReader"), reason="came with VTK 9.3"
)
def test_fluents_case_and_data(tmp_path):
    write_fluent(tmp_path / "run")
    for name in "run.cas.h5", "run.dat.h5":
        assert_flow(silently(tmp_path / name))
    assert isinstance(blocks(read(tmp_path / "run.cas.h5"))[0], pv.UnstructuredGrid)
    (tmp_path / "alone.cas.h5").write_bytes((tmp_path / "run.cas.h5").read_bytes())
    with pytest.raises(AfiError, match=r"alone\.dat\.h5 is missing"):
        read(tmp_path / "alone.cas.h5")
