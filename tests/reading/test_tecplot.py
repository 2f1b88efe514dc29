"""Tecplot text, as measuring systems and solvers write it."""

import numpy as np
import pytest
import pyvista as pv
from file_checks import assert_flow, blocks, nodes, noted, rows, silently, time_of
from vtkmodules.vtkIOGeometry import vtkTecplotReader

from afi_vtk import AfiError
from afi_vtk.reading import read, time_steps
from input_builders import in_world, linear, tetrahedra

POINTS = rows(nodes())
TABLE = np.hstack([POINTS, linear(POINTS)])
NAMES = 'VARIABLES = "X", "Y", "Z", "U", "V", "W"\n'
SIZES = "I=6, J=5, K=4"


def text(table, separator=" "):
    return "".join(separator.join(f"{value:.9g}" for value in row) + "\n" for row in np.atleast_2d(table))


@pytest.fixture
def saved(tmp_path):
    def save(content, name="a.dat"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


PLAIN = f"{NAMES}ZONE {SIZES}, F=POINT\n{text(TABLE)}"
SPELLINGS = {
    "block": f"{NAMES}ZONE {SIZES}\nZONETYPE=Ordered DATAPACKING=BLOCK\nDT=(SINGLE SINGLE )\n{text(TABLE.T)}",
    "bare names": f"variables=x,y,z,u,v,w\nzone t=zone i=6 j=5 k=4\n{text(TABLE, ',')}",
    "a name a line": PLAIN.replace('", "', '"\n"'),
    "long names": PLAIN.replace('"X", "Y", "Z"', '"CoordinateX", "y-coordinate", "Z/D"'),
    "coordinates last": f"VARIABLES = U V W X Y Z\nZONE {SIZES}\n{text(np.roll(TABLE, 3, axis=1))}",
    "remarks": f'# ZONE I=1\nTITLE = "zone \\"a\\" in C:\\runs\\"\n{PLAIN}TEXT X=1, Y=2, T="Run 7"\n',
    "auxiliary data": PLAIN.replace("F=POINT", 'AUXDATA I="7" F=POINT'),
    "fortran": f"{NAMES}ZONE {SIZES} F=BLOCK\n{text(TABLE.T[:2])}"
    f"30*0 30*.33333333D0 30*6.6666667-001 30*1\n{text(TABLE.T[3:])}",
    "windows": PLAIN.replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": PLAIN.replace(".", ","),
    "a list of points": f"{NAMES}ZONE\n{text(TABLE[::-1])}",
    "a zone a plane": NAMES + "".join(f"ZONE I=6, J=5\n{text(plane)}" for plane in np.split(TABLE, 4)),
}  # fmt: skip


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(saved, spelling):
    assert_flow(silently(saved(SPELLINGS[spelling])))


HEADERS = {
    "davis.dat": (
        'TITLE = "B00001"\nVARIABLES = "x [mm]", "y [mm]", "z [mm]", "Velocity u [m/s]", "Velocity v [m/s]", '
        f'"Velocity w [m/s]", "isValid"\nZONE T="Frame 0", {SIZES}, F=POINT\nSTRANDID=1, SOLUTIONTIME=0\n',
        0,
    ),
    "tsi.v3d": (
        'TITLE="D:\\a.v3d" VARIABLES="X mm", "Y mm", "Z mm", "U m/s", "V m/s", "W m/s", "CHC", '
        f'DATASETAUXDATA Application="PIV" ZONE T="3D Velocity" {SIZES}, F=POINT\n',
        -1,
    ),
}


@pytest.mark.parametrize("name", HEADERS)
def test_a_vendors_file_without_its_bad_vectors(saved, name):
    header, flag = HEADERS[name]
    table = np.column_stack([TABLE, np.ones(len(TABLE))])
    table[7, 3:] = [0.5, 0.5, 0.5, flag]
    data = silently(saved(header + text(table, ", "), name))
    np.testing.assert_allclose(np.column_stack(list(blocks(data)[0].point_data.values())), table[:, 3:], 1e-8)
    points, vectors = in_world(data)
    expected = linear(points)
    expected[1, 1, 0] = np.nan
    np.testing.assert_allclose(vectors, expected, atol=1e-6)


def test_times_with_a_shared_grid_and_a_zone_that_stays(saved):
    first = f"ZONE {SIZES} STRANDID=1 SOLUTIONTIME=0.5\n{text(TABLE)}"
    later = [
        f"ZONE {SIZES} STRANDID=1 SOLUTIONTIME={n / 2} VARSHARELIST=([1-3]{source})\n{text(n * TABLE[:, 3:])}"
        for n, source in ((3, "=1"), (2, ""))
    ]
    wall = f"ZONE I=6 J=5 STRANDID=0 SOLUTIONTIME=0\n{text(TABLE[:30])}"
    path = saved(NAMES + first + "".join(later) + wall)
    assert time_steps(path) == [0.5, 1, 1.5]
    for time, scale in ((None, 3), (0.9, 2), (0.5, 1)):
        data = silently(path, time)
        assert (time_of(data), len(blocks(data))) == (scale / 2, 2)
        assert_flow(data, scale=scale)


def test_frames_on_the_same_points_are_times(saved):
    frames = [f'ZONE T="Frame {n}" {SIZES}\n{text(TABLE * [1, 1, 1, n, n, n])}' for n in (1, 2)]
    data, notes = noted(saved(NAMES + "".join(frames)))
    assert "taken as times" in notes
    assert_flow(data, scale=2)


@pytest.mark.parametrize(
    "header",
    [
        "N={}, E={}, F=FEPOINT, ET=TETRAHEDRON",
        "NODES={}, ELEMENTS={}, DATAPACKING=BLOCK, ZONETYPE=FETETRAHEDRON",
    ],
)
def test_finite_elements_are_what_vtk_reads(saved, header):
    mesh = tetrahedra(linear, (4, 3, 3))
    table, corners = np.hstack([mesh.points, mesh["velocity"]]), mesh.cells.reshape(-1, 5)[:, 1:]
    body = text(table.T if "BLOCK" in header else table) + text(corners + 1)
    path = saved(NAMES.replace("W", "W (m/s)") + f"ZONE {header.format(mesh.n_points, mesh.n_cells)}\n{body}")
    reader = vtkTecplotReader()
    reader.SetFileName(str(path))
    reader.Update()
    (ours,), (theirs,) = blocks(silently(path)), blocks(reader.GetOutput())
    np.testing.assert_array_equal(ours.cells, theirs.cells)
    np.testing.assert_array_equal(ours.celltypes, theirs.celltypes)
    assert ours.array_names == theirs.array_names
    np.testing.assert_allclose(*([*part.points.T, part["V"]] for part in (ours, theirs)), atol=1e-6)


def test_a_polyhedron_and_a_zones_title(saved):
    corners = np.vstack([np.zeros(3), np.eye(3)])
    header = "ZONE NODES=4, FACES=4, ELEMENTS=1, ZONETYPE=FEPOLYHEDRON, DATAPACKING=BLOCK\n"
    header += "TOTALNUMFACENODES=12, NUMCONNECTEDBOUNDARYFACES=0, TOTALNUMBOUNDARYCONNECTIONS=0\n"
    faces = "3 3 3 3\n1 3 2\n1 2 4\n2 3 4\n3 1 4\n1 1 1 1\n0 0 0 0\n"
    (mesh,) = blocks(read(saved(NAMES + header + text(corners.T) + text(linear(corners).T) + faces)))
    assert mesh.n_cells == 1
    np.testing.assert_allclose(mesh["W"], linear(mesh.points)[:, 2], 1e-6)
    assert pv.wrap(read(saved(PLAIN.replace("ZONE", 'ZONE T="Inner part"')))).keys() == ["Inner part"]


def test_values_at_the_centres_of_cells(saved):
    centres = rows((nodes()[1:, 1:, 1:] + nodes()[:-1, :-1, :-1]) / 2)
    header = f"ZONE {SIZES}, DATAPACKING=BLOCK, VARLOCATION=([4,5-6]=CELLCENTERED)\n"
    assert_flow(silently(saved(NAMES + header + text(POINTS.T) + text(linear(centres).T))))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.rsplit("\n", 2)[0], "714 numbers where its header needs 720"),
        (PLAIN + "1 2 3 4 5 6\n", "726 numbers"),
        (PLAIN.replace("K=4", "K=4e15"), "needs"),
        (PLAIN.replace("K=4", "K=four"), "K=FOUR"),
        (PLAIN.replace("\n0.2 ", "\n***** ", 1), "'.....' where a number belongs"),
        (PLAIN.replace('"X"', '"r"'), "no variables x, y and z, only: r, Y"),
        (PLAIN.replace("F=POINT", "VARSHARELIST=([1]=3)"), "not before it"),
        (f"{NAMES}ZONE N=4 E=1 F=FEPOINT ET=TETRAHEDRON\n{text(TABLE[:4])}1 2 3 9\n", "cells are not valid"),
    ],
    ids=range(8),
)
def test_refusals(saved, content, message):
    with pytest.raises(AfiError, match=message):
        read(saved(content))
