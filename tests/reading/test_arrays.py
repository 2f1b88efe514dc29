"""MATLAB and HDF5 files, whose arrays do not say which axis is which."""

import h5py
import numpy as np
import pytest
from file_checks import AXES, assert_flow, blocks, nodes, noted, rows, silently, time_of
from scipy.io import savemat

from afi_vtk import AfiError
from afi_vtk.reading import read, time_steps
from input_builders import linear, tetrahedra

CUBE = [np.linspace(0, 1, 7)] * 3
ORDERS = {"ndgrid": (0, 1, 2), "meshgrid": (1, 0, 2), "reversed": (2, 1, 0)}


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file[name] = values


def save_matlab_73(path, arrays):
    """As MATLAB does: behind a header, transposed, with two dimensions at least, and cells as references."""

    def put(group, name, value):
        if isinstance(value, dict):
            for key, item in value.items():
                put(group.require_group(name), key, item)
        elif np.asarray(value).dtype == object:
            cells = [put(file.require_group("#refs#"), f"{name}{n}", item) for n, item in enumerate(value)]
            group.create_dataset(name, data=[[cell.ref] for cell in cells], dtype=h5py.ref_dtype)
        else:
            group[name] = np.atleast_2d(value).T
            group[name].attrs["MATLAB_class"] = np.bytes_("double")
        return group[name]

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in arrays.items():
            put(file, name, value)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


SAVERS = {"old.mat": savemat, "new.mat": save_matlab_73, "a.h5": save_hdf5}


@pytest.fixture(params=SAVERS)
def saved(request, tmp_path):
    def save(arrays):
        SAVERS[request.param](tmp_path / request.param, arrays)
        return tmp_path / request.param

    return save


def parts(values, names, order=(0, 1, 2)):
    return {name: values[..., i].transpose(order) for i, name in enumerate(names)}


def grid(axes=AXES, order=(0, 1, 2), flow=linear):
    return {**dict(zip("xyz", axes)), **parts(flow(nodes(axes)), "uvw", order)}


@pytest.mark.parametrize("order", ORDERS.values(), ids=ORDERS)
def test_sizes_or_3d_coordinates_tell_the_order(saved, order):
    assert_flow(silently(saved({**grid(AXES, order), "nu": 0.1, "history": np.arange(9.0)})))
    assert_flow(silently(saved({**grid(CUBE, order), **parts(nodes(CUBE), "XYZ", order)})))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("order", ["ndgrid", "meshgrid"])
def test_in_a_cube_the_divergence_tells_the_order_even_with_noise(saved, order, seed):
    random = np.random.default_rng(seed)
    waves = random.normal(size=(6, 3)) * 2
    amplitudes = np.cross(waves, random.normal(size=(6, 3)))

    def flow(points):
        return np.sin(points @ waves.T + np.arange(6)) @ amplitudes

    arrays = grid(CUBE, ORDERS[order], flow)
    arrays["u"] = arrays["u"] + random.uniform(-0.1, 0.1, arrays["u"].shape)
    path = saved(arrays)
    data, notes = noted(path)
    assert_flow(data, flow, tolerance=0.101)
    assert not notes if (order, path.suffix) == ("meshgrid", ".mat") else f"as from {order}" in notes


def test_an_order_that_nothing_tells_is_a_warning(saved):
    assert "Neither sizes nor divergence" in noted(saved(grid(CUBE, flow=np.ones_like)))[1]


@pytest.mark.parametrize("count", [2, 3, 4])
@pytest.mark.parametrize("axis", [0, -1])
def test_an_axis_of_time_even_as_long_as_another(saved, axis, count):
    times, arrays = 1.0 + np.arange(count), grid()
    series = {name: np.stack([time * arrays[name] for time in times], axis) for name in "uvw"}
    path = saved({**arrays, **series, "t": times})
    assert time_steps(path) == times.tolist()
    assert_flow(silently(path), scale=count)
    assert_flow(silently(path, 1), scale=1)


@pytest.mark.parametrize("axis", [0, -1])
def test_one_array_of_vectors(saved, axis):
    assert_flow(silently(saved({**dict(zip("xyz", AXES)), "B": np.moveaxis(linear(nodes()), -1, axis)})))


def test_without_coordinates_the_spacing_is_stated(saved):
    axes = [0.25 * np.arange(count) for count in (6, 5, 4)]
    data, notes = noted(saved({**parts(linear(nodes(axes)), "uvw"), "dx": 0.25}))
    assert "0.25, 0.25, 0.25 apart" in notes
    assert_flow(data)


def test_lists_of_points(saved):
    points = np.random.default_rng(0).random((50, 3))
    for arrays in dict(zip("xyz", points.T)), {"positions": points}:
        (cloud,) = blocks(silently(saved({**arrays, "velocity": linear(points)})))
        assert cloud.IsA("vtkPolyData")
        np.testing.assert_array_equal([cloud.points, cloud["velocity"]], [points, linear(points)])


@pytest.mark.parametrize("name", ["old.mat", "new.mat"])
def test_matlabs_structures_and_cells(tmp_path, name):
    SAVERS[name](tmp_path / name, {"piv": grid()})
    assert_flow(silently(tmp_path / name))
    arrays = grid()
    for key in "uvw":
        frames = np.empty(2, object)
        frames[0], frames[1] = arrays[key], 2 * arrays[key]
        arrays[key] = frames
    SAVERS[name](tmp_path / name, arrays)
    assert_flow(noted(tmp_path / name)[0], scale=2)
    assert_flow(noted(tmp_path / name, 1)[0])


@pytest.mark.parametrize("pattern", ["step_{}/fields/velocity", "Velocity_{:04}"])
def test_a_group_or_an_array_for_each_step(tmp_path, pattern):
    steps = {pattern.format(n): n * linear(nodes()).swapaxes(0, 2) for n in (9, 10)}
    save_hdf5(tmp_path / "a.h5", {**dict(zip(["grid/xcoor", "grid/ycoor", "grid/zcoor"], AXES)), **steps})
    data, notes = noted(tmp_path / "a.h5")
    assert (time_of(data), "taken as times" in notes) == (10, True)
    assert_flow(data, scale=10)


def test_dimension_scales_name_the_axes(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["tasks/u"] = [n * linear(nodes(CUBE)).transpose(3, 1, 2, 0) for n in (1, 2)]
        for axis, name, values in ((0, "t", [5.0, 6.0]), *zip((2, 3, 4), "yzx", CUBE)):
            file[f"scales/{name}"] = values
            file[f"scales/{name}"].make_scale(name)
            file["tasks/u"].dims[axis].attach_scale(file[f"scales/{name}"])
    assert_flow(silently(tmp_path / "a.h5", 6), scale=2)


def test_refusals(saved, capfd):
    for arrays, message in (
        ({"a": np.ones((5, 4))}, r"no 3D arrays, only: a \(5, 4\)"),
        ({**grid(), "x": np.arange(9.0)}, "None of its arrays fits"),
        ({"x": AXES[0], "y": AXES[1], "u": np.ones((6, 5))}, "not those of a 3D grid"),
    ):
        with pytest.raises(AfiError, match=message):
            read(saved(arrays))
    path = saved(grid())
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(AfiError, match="cut short"):
        read(path)
    assert capfd.readouterr() == ("", "")


def item(name, values):
    kind = 'NumberType="{}" Precision="8"'.format("Float" if values.dtype.kind == "f" else "Int")
    sizes = " ".join(map(str, values.shape))
    return f'<DataItem Format="HDF" {kind} Dimensions="{sizes}">a.h5:/{name}</DataItem>'


def save_xdmf(folder, kind):
    if kind == "mesh":
        mesh = tetrahedra(linear, (6, 5, 4))
        arrays = {"p": np.array(mesh.points, float), "c": mesh.cells.reshape(-1, 5)[:, 1:]}
        shape = f'<Topology TopologyType="Tetrahedron" NumberOfElements="{mesh.n_cells}">'
        shape += item("c", arrays["c"]) + "</Topology>"
        shape += f'<Geometry GeometryType="XYZ">{item("p", arrays["p"])}</Geometry>'
        vectors = linear(arrays["p"])
    else:
        arrays, vectors = dict(zip("abc", AXES)), rows(linear(nodes())).reshape(4, 5, 6, 3)
        shape = '<Topology TopologyType="3DRectMesh" Dimensions="4 5 6"/><Geometry GeometryType="VXVYVZ">'
        shape += "".join(map(item, arrays, AXES)) + "</Geometry>"
    save_hdf5(folder / "a.h5", {**arrays, "one": vectors, "two": 2 * vectors})
    grids = [
        f'<Grid Name="g" GridType="Uniform"><Time Value="{time}"/>{shape}<Attribute Name="velocity" '
        f'AttributeType="Vector" Center="Node">{item(name, vectors)}</Attribute></Grid>'
        for time, name in ((0.5, "one"), (1.5, "two"))
    ]
    series = f'<Grid GridType="Collection" CollectionType="Temporal">{"".join(grids)}</Grid>'
    (folder / "a.xdmf").write_text(
        f'<?xml version="1.0"?><Xdmf Version="3.0"><Domain>{series}</Domain></Xdmf>'
    )


@pytest.mark.parametrize("kind", ["grid", "mesh"])
def test_xdmf_from_either_file(tmp_path, kind):
    save_xdmf(tmp_path, kind)
    assert time_steps(tmp_path / "a.xdmf") == [0.5, 1.5]
    assert_flow(silently(tmp_path / "a.xdmf", 0.5))
    assert_flow(silently(tmp_path / "a.h5"), scale=2)


def test_xdmf_whose_values_are_missing(tmp_path):
    save_xdmf(tmp_path, "grid")
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        del file["two"]
    with pytest.raises(AfiError, match="does not have the 360 values of /two"):
        read(tmp_path / "a.xdmf")
    (tmp_path / "a.h5").unlink()
    with pytest.raises(AfiError, match=r"a\.h5, which is missing"):
        read(tmp_path / "a.xdmf")
