"""OpenFOAM cases that are whole, decomposed or collated. Each part is a row of cubes."""

import shutil

import numpy as np
import pytest
from file_checks import blocks, noted, silently, time_of

from afi_vtk import AfiError
from afi_vtk.reading import read, time_steps
from input_builders import linear

INITIAL = """#include "include/initialConditions"
dimensions [0 1 -1 0 0 0 0];
internalField uniform $speed;
boundaryField { #includeEtc "caseDicts/setConstraintTypes"
walls { type fixedValue; value $internalField; } }
"""


def header(kind, name):
    return f"FoamFile\n{{\n version 2.0;\n format ascii;\n class {kind};\n object {name};\n}}\n"


def listed(items):
    lines = [f"({' '.join(map(str, item))})" if np.ndim(item) else str(item) for item in items]
    return f"{len(lines)}\n(\n" + "\n".join(lines) + "\n)\n"


def part(first, count, times, neighbour=None):
    """Each file's header and body. A `neighbour` of 1 lies at the far end, and one of 0 at the near."""
    points = [(first + i, y, z) for i in range(count + 1) for y, z in ((0, 0), (1, 0), (1, 1), (0, 1))]
    faces = [([4 * i + k for k in range(4)], i - 1) for i in range(1, count)]
    for i, k in np.ndindex(count, 4):
        a, b = 4 * i + k, 4 * i + (k + 1) % 4
        faces.append(([a, b, b + 4, a + 4], i))
    ends = [([3, 2, 1, 0], 0), ([4 * count + k for k in range(4)], count - 1)]
    faces += ends[::-1] if neighbour == 0 else ends
    shared = neighbour is not None
    patches = [f"walls {{ type wall; nFaces {4 * count + 2 - shared}; startFace {count - 1}; }}"]
    patches += [
        f"seam {{ type processor; nFaces 1; startFace {len(faces) - 1}; neighbProcNo {neighbour}; }}"
    ] * shared
    mesh = {
        "points": ("vectorField", listed(points)),
        "faces": ("faceList", listed([f"4({' '.join(map(str, face))})" for face, _ in faces])),
        "owner": ("labelList", listed([owner for _, owner in faces])),
        "neighbour": ("labelList", listed(range(1, count))),
        "boundary": ("polyBoundaryMesh", listed(patches)),
    }
    files = {f"constant/polyMesh/{name}": (header(kind, name), body) for name, (kind, body) in mesh.items()}
    vectors = linear(np.array([(first + i + 0.5, 0.5, 0.5) for i in range(count)]))
    for time in times:
        body = (
            f"dimensions [0 1 -1 0 0 0 0];\ninternalField nonuniform List<vector> {listed(time * vectors)};\n"
        )
        body += "boundaryField { walls { type zeroGradient; } seam { type zeroGradient; } }\n"
        files[f"{time}/U"] = (header("volVectorField", "U"), body)
    return files


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes("".join(content).encode())


def collate(parts, first=0):
    """As OpenFOAM does, only the first block has a header."""
    files = {}
    for name in parts[0]:
        texts = ["".join(files_of_rank[name][bool(rank) :]) for rank, files_of_rank in enumerate(parts)]
        pieces = [
            f"\n// Processor{rank}\n\n{len(text)}\n({text})\n" for rank, text in enumerate(texts, first)
        ]
        files[name] = [header("decomposedBlockData", name.rpartition("/")[2]), *pieces]
    return files


def save(folder, layout):
    case = folder / "error_study" / "case"
    write(case, part(0, 5, [1, 2, 10] if layout == "whole" else [1]))
    write(case, {"system/controlDict": header("dictionary", "controlDict"), "case.foam": ""})
    write(
        case,
        {"0/U": [header("volVectorField", "U"), INITIAL], "0/include/initialConditions": "speed (1 0 0);"},
    )
    parts = [part(0, 2, [2, 10], 1), part(2, 3, [2, 10], 0)]
    if layout == "collated":
        write(case / "processors2", collate(parts))
    for rank, files in enumerate(parts):
        if layout == "decomposed":
            write(case / f"processor{rank}", files)
        elif layout == "collated by host":
            write(case / f"processors2_{rank}-{rank}", collate([files], rank))
    return case


def assert_time(data, time):
    (mesh,) = blocks(data)
    assert (time_of(data), mesh.n_cells) == (time, 5)
    np.testing.assert_allclose(mesh.cell_data["U"], time * linear(mesh.cell_centers().points), 1e-5)


@pytest.mark.parametrize("layout", ["whole", "decomposed", "collated", "collated by host"])
def test_every_time_of_a_case_whose_initial_conditions_use_macros(tmp_path, layout):
    case = save(tmp_path, layout)
    before = sorted(tmp_path.rglob("*"))
    assert time_steps(case) == [0, 1, 2, 10]
    assert_time(silently(case / "case.foam"), 10)
    for time in (1, 2):
        assert_time(silently(case, time), time)
    with pytest.raises(AfiError, match="0/U uses macros") as refusal:
        read(case, 0)
    assert "damaged" not in str(refusal.value)
    assert sorted(tmp_path.rglob("*")) == before


def test_another_field_that_cannot_be_read_is_left_out(tmp_path):
    case = save(tmp_path, "whole")
    write(case, {"10/p": [header("volScalarField", "p"), INITIAL]})
    data, notes = noted(case)
    assert_time(data, 10)
    assert notes.endswith("left out: p.")
    assert (case / "10" / "p").is_file()


def test_a_mesh_that_has_moved(tmp_path):
    case = save(tmp_path, "whole")
    write(case, {"2/polyMesh/points": part(7, 5, [])["constant/polyMesh/points"]})
    assert [blocks(read(case, time))[0].bounds[0] for time in (1, 2, 10)] == [0, 7, 7]


def test_a_time_that_only_some_processors_wrote(tmp_path):
    case = save(tmp_path, "decomposed")
    shutil.rmtree(case / "processor1" / "10")
    data, notes = noted(case)
    assert_time(data, 2)
    assert "Time 10 is left out" in notes


def test_a_missing_processor_is_not_passed_over(tmp_path):
    case = save(tmp_path, "decomposed")
    shutil.rmtree(case / "processor1")
    with pytest.raises(AfiError, match="processor 1 are missing"):
        read(case)


@pytest.mark.parametrize(
    ("layout", "folder"), [("whole", ""), ("decomposed", "processor1"), ("collated", "processors2")]
)
def test_a_velocity_that_is_cut_short(tmp_path, layout, folder):
    file = save(tmp_path, layout) / folder / "10" / "U"
    file.write_bytes(file.read_bytes()[:-110])
    with pytest.raises(AfiError, match=r"cut short.*10/U"):
        read(tmp_path / "error_study" / "case")
