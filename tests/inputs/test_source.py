"""Every kind of data set gives the field that it holds, or a refusal."""

import numpy as np
import pytest
import pyvista as pv

from afi_core.flows import abc, antuono
from afi_core.runtime import memory
from afi_vtk import AfiError, BarrierField
from afi_vtk.inputs import open_source
from afi_vtk.reading import read
from input_builders import (
    TURN,
    angles,
    boxed,
    curvilinear,
    filled,
    halves,
    image,
    in_world,
    linear,
    periodic_image,
    points_of,
    relative_error,
    stretched,
    table,
    tetrahedra,
)

ALL = {"Periodic": (1, 1, 1)}
DERIVED = {"Vorticity": 1, "Momentum Barrier": -1, "Vorticity Barrier": -1}  # multiples of v, for ABC


def shifted_extent(flow):
    data = image(flow)
    data.SetExtent(-4, 7, 3, 12, 100, 108)
    return filled(data, flow)


def descending(flow):
    grid = stretched(flow)
    return filled(pv.RectilinearGrid(grid.x[::-1].copy(), grid.y, grid.z[::-1].copy()), flow)


def negative_spacing(flow):
    data = image(flow)
    data.SetSpacing(0.2, -0.1, 0.1)
    return filled(data, flow)


def cloud(flow):
    return filled(pv.PolyData(np.random.default_rng(0).permutation(stretched(flow).points)), flow)


def planes(flow):
    """A stack of measured planes."""
    return pv.MultiBlock([image(flow).extract_subset((0, 11, 0, 9, k, k)) for k in range(9)])


def with_boundary(flow):
    mesh = tetrahedra(flow)
    return pv.MultiBlock([mesh, pv.MultiBlock([filled(pv.Plane(), lambda x: -x), None])])


def unmatched_blocks(flow):
    return pv.MultiBlock([image(flow, lengths=(1, 1.5, 1)), image(flow, (7, 6, 8), (1, 1.5, 1), (1, 0, 0))])


ON_OWN_NODES = {
    "image": lambda flow: image(flow, origin=(3, -2, 7)),
    "extent": shifted_extent,
    "rotated": lambda flow: image(flow, direction=TURN),
    "mirrored": lambda flow: image(flow, direction=TURN * [1, -1, 1]),
    "negative spacing": negative_spacing,
    "rectilinear": stretched,
    "descending": descending,
    "structured": lambda flow: stretched(flow).cast_to_structured_grid(),
    "hexahedra": lambda flow: stretched(flow).cast_to_unstructured_grid(),
    "multiblock": lambda flow: pv.MultiBlock(halves(image(flow))),
    "partitioned": lambda flow: pv.PartitionedDataSet(halves(image(flow))),
    "table": lambda flow: table(stretched(flow)),
    "cloud": cloud,
    "planes": planes,
}
MESHES = {
    "curvilinear": curvilinear,
    "tetrahedra": tetrahedra,
    "curved blocks": lambda flow: pv.MultiBlock(halves(curvilinear(flow))),
    "with boundary": with_boundary,
    "unmatched blocks": unmatched_blocks,
}


@pytest.mark.parametrize("kind", ON_OWN_NODES)
def test_tensor_grids_keep_their_nodes(kind):
    data = ON_OWN_NODES[kind](abc)
    points, vectors = in_world(data)
    assert vectors.shape == (12, 10, 9, 3)
    np.testing.assert_allclose(vectors, abc(points), atol=1e-6)
    points, vectors = in_world(data, Field="Vorticity")
    np.testing.assert_allclose(vectors, abc(points), atol=2e-3)


@pytest.mark.parametrize("kind", MESHES)
def test_meshes_are_sampled_up_to_their_faces(kind):
    points, vectors = in_world(MESHES[kind](linear))
    np.testing.assert_allclose(points[-1, -1, -1], (2, 1.5, 1))
    np.testing.assert_allclose(vectors, linear(points), atol=1e-4)


def test_a_sheared_image_is_a_mesh():
    points, vectors = in_world(image(linear, direction=[1, 0.5, 0, 0, 1, 0, 0, 0, 1]))
    assert relative_error(vectors, linear(points)).max() < 1e-4
    assert np.isfinite(vectors).mean() == pytest.approx(2 / 2.75, abs=0.03)


@pytest.mark.parametrize(
    "build", [image, stretched, lambda *a, **k: stretched(*a, **k).cast_to_unstructured_grid()]
)
def test_cell_data_on_a_tensor_grid_stay_at_the_centres(build):
    points, vectors = in_world(build(abc, on_cells=True))
    assert vectors.shape == (11, 9, 8, 3)
    np.testing.assert_allclose(vectors, abc(points), atol=1e-6)


@pytest.mark.parametrize("build", [curvilinear, tetrahedra])
@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("kind", DERIVED)
def test_derived_fields_on_meshes(build, on_cells, kind):
    data = BarrierField(Field=kind).apply(build(abc, on_cells=on_cells))
    data = pv.wrap(data)
    errors = relative_error(data["BarrierField"], DERIVED[kind] * data["velocity"])
    assert len(errors) > 0.995 * len(data["velocity"])  # a corner of one tetrahedron has too few neighbours
    assert np.median(errors) < {"Vorticity": 0.001, "Momentum Barrier": 0.01, "Vorticity Barrier": 0.08}[kind]


def test_the_laplacian_on_tetrahedra_converges_where_vtks_own_gradient_does_not():
    def errors(count):
        mesh = tetrahedra(abc, (count,) * 3)
        slopes = mesh.compute_derivative("velocity", gradient="first")
        second = slopes.compute_derivative("first", gradient="second")["second"].reshape(-1, 3, 3, 3)
        ours = pv.wrap(BarrierField().apply(mesh))["BarrierField"]
        found = (ours, np.einsum("pijj->pi", second))
        return [np.sqrt(np.mean(relative_error(values, -mesh["velocity"]) ** 2)) for values in found]

    coarse, fine = errors(9), errors(17)
    assert np.log2(coarse[0] / fine[0]) > 1.8
    assert fine[0] < fine[1] / 20


def test_cell_data_on_a_mesh_are_derived_before_they_are_sampled():
    points, vectors = in_world(curvilinear(abc, (16, 14, 12), on_cells=True), Field="Momentum Barrier")
    assert np.isfinite(vectors).all() and np.median(angles(vectors, -abc(points))) < 0.5


def test_a_small_box_of_a_mesh_gets_a_finer_grid():
    mesh = curvilinear(linear)
    whole, small = (open_source(mesh, settings) for settings in ({}, boxed((0.5, 1, 0.5, 1, 0.3, 0.7))))
    assert (small.field().grid.spacing < whole.field().grid.spacing / 2).all()


@pytest.mark.parametrize("dtype", [np.int8, np.uint16, np.int64, np.float32])
def test_any_numeric_type(dtype):
    data = image(lambda x: np.rint(10 * linear(x) + 9).astype(dtype))
    points, vectors = in_world(data)
    np.testing.assert_allclose(vectors, 10 * linear(points) + 9, atol=0.501)


@pytest.mark.parametrize(
    "names",
    [
        "x y z u v w",
        "X Y Z Ux Uy Uz",
        "Points:0 Points:1 Points:2 U:0 U:1 U:2",
        "x(m) y(m) z(m) u(m/s) v(m/s) w(m/s)",
        "x-coordinate y-coordinate z-coordinate x-velocity y-velocity z-velocity",
        "x y z Bx By Bz",
        "x y z u1 u2 u3",
    ],
)
def test_usual_column_names(names):
    points, vectors = in_world(table(image(linear), names.split()))
    np.testing.assert_allclose(vectors, linear(points), atol=1e-12)


def test_the_obvious_array_and_the_chosen_one():
    def first_vector(**settings):
        return in_world(data, **settings)[1][0, 0, 0].tolist()

    data = filled(image(linear), lambda x: 2 * linear(x), name="force")
    for name, value in zip("abc", (4.0, 5.0, 6.0)):
        data.point_data.set_array(np.full(data.n_points, value), name)
    assert first_vector() == [1, 2, 3]
    assert first_vector(Vectors="force") == [2, 4, 6]
    assert first_vector(Components=("c", "a", "b")) == [6, 4, 5]
    data.GetPointData().GetArray("velocity").SetName("flux")
    with pytest.raises(AfiError, match=r"several vectors.*flux; force"):
        first_vector()
    data.GetPointData().SetActiveVectors("force")
    assert first_vector() == [2, 4, 6]


def test_coordinates_printed_with_few_digits_still_form_the_even_grid():
    rows = table(periodic_image(abc, 16))
    for name in "xyz":
        rows[name] = np.round(rows[name] + np.random.default_rng(1).uniform(-1e-4, 1e-4, rows.n_rows), 4)
    points, vectors = in_world(rows, Field="Momentum Barrier", **ALL)
    np.testing.assert_allclose(vectors, -abc(points), atol=2e-3)


def test_an_image_used_whole_keeps_its_grid_and_a_box_has_both_ends():
    data = image(abc, origin=(3, -2, 7))
    source = open_source(data, {})
    np.testing.assert_allclose(
        source.frame.to_outer(source.image_grid().points()).swapaxes(0, 2).reshape(-1, 3), data.points
    )
    source = open_source(data, boxed((3.2, 4, -1.9, -1, 7, 7.5)))
    grid = source.image_grid((5, 0, 7))
    assert grid.shape[::2] == (5, 7)
    np.testing.assert_allclose(
        source.frame.to_outer(grid.points()[[0, -1], [0, -1], [0, -1]]), [[3.2, -1.9, 7], [4, -1, 7.5]]
    )


def test_scalars_come_on_the_fields_grid():
    for data in (image(abc, direction=TURN), curvilinear(abc)):
        data["s"] = linear(points_of(data))[:, 0]
        for settings in ({}, boxed((0.1, 0.6, 0.5, 0.9, 0.5, 0.9))):
            source = open_source(data, settings)
            expected = linear(source.frame.to_outer(source.field().grid.points()))[..., 0]
            assert np.nanmax(abs(source.scalars("s") - expected)) < 1e-4


# Solid and missing data


def in_ball(points):
    return np.linalg.norm(points - [1.0, 0.7, 0.5], axis=-1) < 0.4


def spoil(data, how):
    """Mark a ball as solid, with wrong values inside it."""
    solid = in_ball(np.array(data.points))
    data["velocity"][solid] = {"nan": [1, np.nan, 1], "inf": [np.inf, -np.inf, 1], "zeros": 0.0}.get(how, 1e3)
    marks = {
        "vtkValidPointMask": (~solid).astype(np.int8),
        "vtkGhostType": 2 * solid.astype(np.uint8),
        "fluid": np.where(solid, 1e-18, 1.0),
        "label": 7 * ~solid,
    }
    if how in marks:
        data.point_data.set_array(marks[how], how)
    return {"Mask": how} if how in ("fluid", "label") else {}


WAYS = ["vtkValidPointMask", "vtkGhostType", "fluid", "label", "nan", "inf", "zeros"]


@pytest.mark.parametrize("how", WAYS)
def test_solid_on_a_tensor_grid_is_nan_and_stays_out_of_derivatives(how):
    data = image(abc, (24, 20, 18))
    settings = spoil(data, how)
    points, vectors = in_world(data, **settings)
    assert np.array_equal(np.isnan(vectors).all(axis=-1), in_ball(points))
    points, vectors = in_world(data, Field="Momentum Barrier", **settings)
    errors = relative_error(vectors, -abc(points))
    assert len(errors) > 0.85 * data.n_points and errors.max() < 0.06


@pytest.mark.parametrize("how", WAYS)
def test_solid_in_a_mesh_is_nan(how):
    data = curvilinear(linear, (20, 16, 14))
    points, vectors = in_world(data, **spoil(data, how))
    distances = np.linalg.norm(points - [1.0, 0.7, 0.5], axis=-1)
    assert np.isnan(vectors[distances < 0.2]).all()
    np.testing.assert_allclose(vectors[distances > 0.6], linear(points[distances > 0.6]), atol=1e-4)


@pytest.mark.parametrize("flag", [1, 8, 32])  # duplicate, refined, hidden
@pytest.mark.parametrize("build", [image, curvilinear])
@pytest.mark.parametrize("on_cells", [False, True])
def test_flagged_cells_are_left_out(flag, build, on_cells):
    data = build(abc, on_cells=on_cells)
    data.cell_data.set_array(
        np.where(np.arange(data.n_cells) % 11 >= 8, flag, 0).astype(np.uint8), "vtkGhostType"
    )
    points, vectors = in_world(data)
    assert np.isnan(vectors[points[..., 0] > 1.65]).all() and np.isfinite(vectors[points[..., 0] < 1.4]).all()


def test_ghost_cells_yield_to_the_block_that_owns_them():
    whole = image(linear)
    left, right = whole.extract_subset((0, 7, 0, 9, 0, 8)), halves(whole)[1]
    left.cell_data.set_array((np.arange(left.n_cells) % 7 >= 5).astype(np.uint8), "vtkGhostType")
    left["velocity"][np.arange(left.n_points) % 8 > 5] = 99
    points, vectors = in_world(pv.MultiBlock([left, right]))
    np.testing.assert_allclose(vectors, linear(points), atol=1e-12)


def test_a_stagnation_point_a_line_and_a_wall_of_zeros_are_data():
    data = image(linear)
    values = data["velocity"].reshape(9, 10, 12, 3)
    values[4, 4, 4] = values[6, 6] = values[:, 0] = values[0] = 0
    assert np.array_equal(in_world(data)[1], values.swapaxes(0, 2))


def test_rows_missing_from_a_table_are_solid():
    data = image(linear)
    source = open_source(table(data.extract_points(~in_ball(data.points), include_cells=False)), {})
    assert np.array_equal(~source.field().valid, in_ball(source.field().grid.points()))
    assert "taken as solid" in source.notes[0]


def test_blocks_with_a_gap_between_them_are_not_bridged():
    points, vectors = in_world(pv.MultiBlock([image(linear), image(linear, origin=(3, 0, 0))]))
    assert np.array_equal(np.isnan(vectors[..., 0]), abs(points[..., 0] - 2.5) < 0.5 - 1e-6)


# Periodic axes


@pytest.mark.parametrize("repeat", [False, True])
@pytest.mark.parametrize("kind", DERIVED)
def test_periodic_axes_with_or_without_the_end_point(repeat, kind):
    data = periodic_image(abc, 12, repeat)
    source = open_source(data, {"Field": kind, **ALL})
    np.testing.assert_allclose(source.periods, 2 * np.pi)
    assert source.image_grid().shape == data.dimensions and not source.notes
    field = source.field()
    np.testing.assert_allclose(field.vectors, DERIVED[kind] * abc(field.grid.points()), atol=1e-11)


@pytest.mark.parametrize("repeat", [False, True])
def test_boxes_wrap_round(repeat):
    source = open_source(
        periodic_image(antuono, 24, repeat), {**ALL, **boxed((5, 8, -20, -18, -3.1416, 3.1416))}
    )
    assert source.periods.tolist() == [0, 0, pytest.approx(2 * np.pi)]
    field = source.field()
    np.testing.assert_allclose(field.vectors, antuono(field.grid.points()), atol=1e-12)
    sampled = field.on(source.image_grid())
    np.testing.assert_allclose(sampled.vectors, antuono(sampled.grid.points()), atol=0.05)


def test_a_periodic_mesh_wraps_round():
    def flow(points):
        return abc(2 * np.pi * points / [2, 1.5, 1])

    points, vectors = in_world(curvilinear(flow, (24, 24, 24)), **ALL, **boxed((1.5, 2.5, -0.3, 0.3, 0, 1)))
    np.testing.assert_allclose(vectors, flow(points), atol=0.08)


def test_the_data_and_the_periodic_flags_are_compared():
    assert open_source(periodic_image(antuono, repeat=True), {"Periodic": (1, 0, 1)}).notes == [
        "The data repeat along y. If they are periodic, set Periodic."
    ]
    data = image(antuono, (24, 24, 24), (4, 4, 4))
    source = open_source(data, {"Periodic": (1, 0, 0), "Field": "Momentum Barrier"})
    assert "not periodic along x" in source.notes[0]
    field = source.field()
    assert relative_error(field.vectors, -3 * antuono(field.grid.points())).max() < 0.01


# Units and frames


@pytest.mark.parametrize(
    "build", [stretched, tetrahedra, lambda flow: stretched(flow).cast_to_unstructured_grid()]
)
@pytest.mark.parametrize(("length", "speed", "far"), [(1e-6, 1e9, 0), (1e6, 1e-9, 0), (1, 1, 2e6)])
def test_units_and_origins_do_not_matter(build, length, speed, far):
    data, moved = build(abc), build(abc)
    if isinstance(data, pv.RectilinearGrid):
        moved.x, moved.y, moved.z = (length * axis + far for axis in (data.x, data.y, data.z))
    else:
        moved.points = length * np.array(data.points, float) + far
    moved["velocity"] = speed * data["velocity"]
    expected, found = (in_world(item, Field="Momentum Barrier")[1] for item in (data, moved))
    np.testing.assert_allclose(found * length**2 / speed, expected, atol=1e-3)


@pytest.mark.parametrize("direction", [TURN, np.diag([-1.0, -1.0, 1.0]), -TURN])
def test_a_box_in_a_rotated_image_lies_along_the_worlds_axes(direction):
    data = image(abc, (30, 30, 30), (4, 4, 4), direction @ [-2, -2, -2], direction=direction)
    points, vectors = in_world(data, Field="Vorticity", **boxed((-1, 1, -0.5, 1, 0, 1)))
    np.testing.assert_allclose(points[[0, -1], [0, -1], [0, -1]], [[-1, -0.5, 0], [1, 1, 1]], atol=1e-12)
    np.testing.assert_allclose(vectors, abc(points), atol=0.02)


def moving(flow):
    return lambda points: flow(points) + np.cross([0.4, -0.9, 1.3], points) + [5, -3, 2]


@pytest.mark.parametrize("smoothing", [0, 1])
@pytest.mark.parametrize(
    ("build", "settings"),
    [
        (stretched, {}),
        (tetrahedra, {}),
        (lambda flow: curvilinear(flow, on_cells=True), {}),
        (periodic_image, ALL),
        (lambda flow: periodic_image(flow, repeat=True), ALL),
    ],
)
def test_rigid_motion_leaves_the_momentum_barrier_field_alone(build, settings, smoothing):
    barrier = BarrierField(Smoothing=smoothing, **settings)
    expected, found = (
        pv.wrap(barrier.apply(build(flow)))["BarrierField"] for flow in (antuono, moving(antuono))
    )
    np.testing.assert_allclose(found, expected, atol=2e-4)


def test_a_rotating_periodic_flow_has_its_vorticity_but_no_periodic_velocity():
    data = periodic_image(moving(abc))
    points, vectors = in_world(data, Field="Vorticity", **ALL)
    np.testing.assert_allclose(vectors, abc(points) + 2 * np.array([0.4, -0.9, 1.3]), atol=1e-5)
    assert sum("not periodic" in note for note in open_source(data, ALL).notes) == 3


@pytest.mark.parametrize("build", [image, curvilinear])
def test_smoothing_rescues_noisy_data(build):
    rng = np.random.default_rng(0)
    data = build(lambda x: abc(2 * x) + rng.normal(0, 0.02, x.shape), (24, 20, 16))

    def median_angle(smoothing):
        found = pv.wrap(BarrierField(Smoothing=smoothing).apply(data))["BarrierField"]
        return np.median(angles(found, -abc(2 * np.array(data.points))))

    assert median_angle(0) > 20 and median_angle(1.5) < 10


def test_a_box_gives_the_values_of_the_whole():
    data, settings = image(abc, (70, 20, 20)), {"Field": "Vorticity Barrier", "Smoothing": 1}
    whole = open_source(data, settings).field()
    source = open_source(data, {**settings, **boxed((0.9, 1.1, 0, 1.5, 0, 1))})
    for bounds in (None, (1.5, 2, 0, 1.5, 0, 1)):
        part = source.field(bounds)
        assert part.grid.shape[0] < 25 and np.array_equal(part.vectors, whole.on(part.grid).vectors)


# Barrier Field


@pytest.mark.parametrize(
    "kind", ["rotated", "descending", "structured", "multiblock", "partitioned", "cloud"]
)
def test_barrier_field_adds_an_array_to_the_inputs_own_data_set(kind):
    data = ON_OWN_NODES[kind](abc)
    output = pv.wrap(BarrierField().apply(data))
    assert type(output) is type(data)
    composite = kind in ("multiblock", "partitioned")
    for given, block in zip(data, output) if composite else [(data, output)]:
        assert "BarrierField" not in given.array_names
        np.testing.assert_allclose(block["BarrierField"], -given["velocity"], atol=0.02)


def test_barrier_field_adds_a_column_to_a_table_which_then_serves_as_input():
    points, vectors = in_world(BarrierField().apply(table(image(abc))))
    np.testing.assert_allclose(vectors, -abc(points), atol=0.01)


# Refusals and warnings


def twice(flow):
    rows = table(image(flow))
    return pv.Table(
        {name: np.append(rows[name], rows[name] * (1 if name in "xyz" else 2)) for name in "xyzuvw"}
    )


def scattered(flow):
    return filled(pv.PolyData(np.random.default_rng(0).random((50, 3))), flow)


REFUSALS = [
    (lambda: pv.ImageData(dimensions=(5, 5, 5)), {}, "no vectors"),
    (pv.UnstructuredGrid, {}, "empty"),
    (lambda: image(abc), {"Vectors": "U"}, "no array 'U'.*from: velocity"),
    (lambda: image(abc), {"Mask": "velocity"}, "3 component"),
    (lambda: image(abc), {"Components": ("u", "", "")}, "all three"),
    (lambda: filled(pv.ImageData(dimensions=(9, 9, 1)), abc), {}, "2D"),
    (lambda: image(abc, (9, 9, 2), on_cells=True), {}, "2D"),
    (lambda: curvilinear(abc, (9, 9, 2), on_cells=True).rotate_x(30), {}, "2D"),
    (lambda: filled(pv.Sphere(), abc), {}, "no 3D cells"),
    (lambda: scattered(abc), {}, "50 scattered vectors are too few"),
    (lambda: table(image(abc), "xytuvw"), {}, "no column z"),
    (lambda: twice(abc), {}, "twice"),
    (lambda: image(np.zeros_like), {}, "zero, NaN or masked"),
    (lambda: image(lambda x: x * np.nan), {}, "zero, NaN or masked"),
    (lambda: tetrahedra(np.zeros_like), {}, "zero, NaN or masked"),
    (lambda: image(lambda x: x * (x[:, :1] > 1)), boxed((0, 0.5, 0, 1, 0, 1)), "into the fluid"),
    (lambda: image(abc), boxed((5, 6, 0, 1, 0, 1)), "outside the data.*x from 0 to 2"),
    (lambda: tetrahedra(abc), boxed((0, 1, 0, 1, -2, -1)), "outside the data"),
    (lambda: image(abc, direction=TURN), boxed((5, 6, 0, 1, 0, 1)), "outside the data"),
    (lambda: image(abc), boxed((0, 1, 1, 1, 0, 1)), "y min is not below"),
    (lambda: image(abc, (9, 9, 2)), {}, "2D"),
    (lambda: image(abc, (9, 9, 3), on_cells=True), {"Field": "Momentum Barrier"}, "too few cells"),
    (lambda: filled(pv.RectilinearGrid([0, 2, 1.0], [0, 1.0], [0, 1.0]), abc), {}, "turn back"),
]


@pytest.mark.parametrize(("build", "settings", "message"), REFUSALS)
def test_refusals_name_the_cause(build, settings, message):
    with pytest.raises(AfiError, match=message):
        open_source(build(), settings).field()


@pytest.mark.parametrize("build", [image, stretched, tetrahedra])
@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize("kind", DERIVED)
def test_a_derived_field_of_round_off_is_refused(build, dtype, kind):
    data = build(lambda x: (x @ (TURN + TURN.T) + 0.1).astype(dtype))
    with pytest.raises(AfiError, match="zero here, up to the round-off"):
        open_source(data, {"Field": kind}).field()


def test_a_weak_field_above_round_off_is_kept():
    points, vectors = in_world(image(lambda x: (100 + abc(x)).astype(np.float32)), Field="Momentum Barrier")
    assert np.median(angles(vectors, -abc(points))) < 1


def test_memory_is_estimated_before_it_is_taken(monkeypatch):
    source = open_source(image(abc), {})
    with pytest.raises(AfiError, match=r"GB.*Lower Resolution"):
        source.image_grid((10**5,) * 3)
    monkeypatch.setattr(memory, "available_memory", lambda: 1e4)
    for work in (source.field, lambda: open_source(tetrahedra(abc), {})):
        with pytest.raises(AfiError, match="GB of memory"):
            work()


def test_a_box_partly_outside_is_cut_to_the_data():
    source = open_source(image(abc), boxed((1, 9, 0, 1.5001, 0, 1)))
    np.testing.assert_allclose(source.bounds, (1, 2, 0, 1.5, 0, 1))
    assert len(source.notes) == 1 and "partly outside" in source.notes[0]


# Other people's data


def test_the_two_channel_files_agree_on_the_direction_of_the_laplacian(shared_data):
    settings = {"Field": "Momentum Barrier", "Periodic": (1, 0, 1)}
    sources = [
        open_source(read(shared_data / name), settings) for name in ("channel_dns.vtr", "channel_dns_2x.vtr")
    ]
    coarse, fine = (source.field() for source in sources)
    assert not sources[0].notes and coarse.valid.all()
    np.testing.assert_allclose(coarse.grid.periods, (2 * np.pi, 0, np.pi))
    assert np.median(angles(coarse.vectors, fine.vectors[::2, ::2, ::2])) < 3


def test_a_rotating_channel_has_the_same_laplacian(shared_data):
    data = pv.wrap(read(shared_data / "channel_dns.vtr"))
    settings = {"Field": "Momentum Barrier", "Periodic": (1, 0, 1)}
    expected = in_world(data, **settings)[1]
    data["velocity"] = moving(lambda _: data["velocity"])(np.array(data.points))
    assert np.quantile(angles(in_world(data, **settings)[1], expected), 0.99) < 1


def test_the_stellarators_first_integral_survives_sampling(shared_data):
    source = open_source(read(shared_data / "stellarator_qa.vts"), boxed((0.8, 1.3, -0.4, 0.4, -0.39, 0.39)))
    field = source.field()
    slopes = np.stack(np.gradient(source.scalars("s"), *field.grid.axes), axis=-1)
    assert np.median(abs(90 - angles(slopes, field.vectors))) < 1
