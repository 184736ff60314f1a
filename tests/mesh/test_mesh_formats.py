"""Each format gives the same mesh, and a damaged file never gives a wrong one in silence."""

import gzip
import subprocess
import sys

import meshio
import numpy as np
import pytest
from mesh_samples import (
    ABAQUS,
    GMSH_2,
    GMSH_4,
    MESHES,
    NASTRAN,
    POINTS,
    TEXTS,
    TRIANGLES,
    WRITERS,
    cells_file,
    measure,
    read_quietly,
    sample,
    write_med,
    written,
)

from fem_obstacle._basics.errors import InputError, InputWarning
from fem_obstacle._mesh import box_domain, find_groups, read_domain


def assert_is_the_plate(domain):
    assert domain.points.shape == (2, 6)
    assert domain.cells.shape == (3, 4)
    assert measure(domain) == pytest.approx(2)
    (left,) = domain.boundaries
    assert left.label in ("left", "1")
    assert sorted(domain.points[:, left.members[:, 0]].T.tolist()) == [[0, 0], [0, 1]]
    centres = {r.label: domain.points[0, domain.cells[:, r.members]].mean() for r in domain.regions}
    assert centres in (pytest.approx({"steel": 0.5, "rubber": 1.5}), pytest.approx({"1": 0.5, "2": 1.5}))


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_plate_and_prints_nothing(name, tmp_path, capfd):
    path = sample(tmp_path, name)
    capfd.readouterr()
    assert_is_the_plate(read_domain(path)[0])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("ascii", "\r")])
def test_text_as_other_systems_save_it_and_packed(name, encoding, end, tmp_path):
    path = tmp_path / f"pièce 1 {name.upper()}.gz"
    path.write_bytes(gzip.compress(TEXTS[name].replace("\n", end).encode(encoding)))
    assert_is_the_plate(read_domain(path)[0])


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_off_file_is_refused_or_warned_of_or_whole(name, tmp_path, capfd):
    path = sample(tmp_path, name)
    raw, refused = path.read_bytes(), 0
    capfd.readouterr()
    ends = {
        *range(0, len(raw), 1 + len(raw) // 40),
        *(i + 1 for i, byte in enumerate(raw[:900]) if byte == 10),
    }
    for end in ends:
        path.write_bytes(raw[:end])
        try:
            domain, report = read_quietly(path)
        except InputError:
            refused += 1
        else:
            assert report.warnings or measure(domain) == pytest.approx(2), raw[:end]
    assert refused > len(ends) / 2
    assert capfd.readouterr() == ("", "")


# Changed bytes in these would test HDF5, netCDF or VTK, not our readers. Where VTK crashes on them, each try
# costs a new child process; test_mesh_libraries has a crash and a hang.
OF_LIBRARIES = ("plate.med", "hdf.exo", "wide.exo", "lzma.vtu", "old.vtk", "binary.vtk", "plate.xdmf")


@pytest.mark.parametrize("name", [name for name in WRITERS if name not in OF_LIBRARIES])
def test_a_garbled_file_raises_nothing_but_input_error(name, tmp_path):
    path, random = sample(tmp_path, name), np.random.default_rng(0)
    raw = path.read_bytes()
    words = [
        b"",
        b"-1",
        b"0",
        b"7",
        b"99999999999",
        b"1e400",
        b"nan",
        b".5",
        b"\n",
        b" ",
        b"\xff",
        b"*",
        b"$",
    ]
    for _ in range(60):
        start = random.integers(len(raw))
        path.write_bytes(raw[:start] + words[random.integers(len(words))] + raw[start + random.integers(3) :])
        try:
            domain, _ = read_quietly(path)
        except InputError:
            continue
        assert np.isfinite(domain.points).all()
        assert np.unique(domain.cells).size == domain.points.shape[1]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.msh", "", "is empty"),
        ("a.node", " \n", "is empty"),
        ("a.msh", GMSH_4[:-30], r"truncated.*inside \$Elements"),
        ("a.msh", GMSH_2.replace("2 6 5\n", "2 6 9\n"), "node 9"),
        ("a.msh", GMSH_2.replace("2.2 0", "3.0 0"), "Version 3"),
        ("a.msh", GMSH_2.replace('2 2 "rubber"', '3 2 "body"'), "Only boundary elements.*volume"),
        ("a.msh", "3 1 3\n0 0 1\n", "truncated"),
        ("a.mphtxt", "# COMSOL\n", "COMSOL as Nastran"),
        ("a.msh", '(0 "grid")\n(2 2)\n', "Fluent"),
        ("a.mesh", "MFEM mesh v1.0\n", "MFEM"),
        ("a.stl", "solid part\n", "truncated"),
        ("a.txt", "Point(1) = {0, 0, 0};\n", "not known"),
        ("a.msh", "version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("a.inp", ABAQUS.split("13, 2")[0], r"truncated.*\*End Part"),
        ("a.inp", ABAQUS.replace("*Elset, elset=rubber", "*Elgen, elset=rubber"), "ELGEN"),
        ("a.inp", ABAQUS.replace("CPS3", "U1"), "'U1'"),
        ("a.msh", "\0" * 99, "is empty"),
        ("a.msh", "<!DOCTYPE html>\n<html>", "web page"),
        ("a.msh", "PK\x03\x04", "archive"),
        ("a.msh", GMSH_2.replace("5 1 1 0", "5 -1.#IND00 1 0"), "not finite"),
        ("a.mesh", TEXTS["plate.mesh"].replace("1 1 0  2", "NaN 1 0  2"), "not finite"),
        ("a.inp", ABAQUS + "*Els", r"truncated.*\*ELS"),
        ("a.inp", ABAQUS + "*Element, type=CPS3\n", r"truncated.*\*ELEMENT"),
        ("a.inp", ABAQUS.replace("12, 2, 3, 6", "12, 2, 3, 6, 1, 1, 1, 1"), "7 nodes in place of 3"),
        ("a.inp", "*Node\n1,0\n2,1\n3,1,1\n4,0,1\n*Element,type=T3D2\n1,1,2\n2,2,3\n", "is truncated"),
        ("a.inp", "*Include, input=a.inp\n", "include each other"),
        ("a.bdf", NASTRAN.replace("GRID,6,,", "GRID,6,4,"), "local coordinate system"),
        ("a.ele", "1 3 0\n0 0 1 2\n", "no file.*a.node"),
        ("a.xdmf", TEXTS["plate.xdmf"].replace('"6 2">0 0', '"6 2" Format="HDF">b.h5:/x'), "b.h5.*missing"),
    ],
)
def test_refusals_name_their_cause(name, text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read_domain(written(tmp_path, text, name))


def test_paths_that_are_no_mesh_file(tmp_path):
    with pytest.raises(InputError, match=r"Did you mean 'lshape\.msh'"):
        read_domain(MESHES / "lshap.msh")
    for path, cause in [
        (tmp_path, "folder"),
        (None, "must be text"),
        ("a\0b", "no file"),
        ("a" * 999, "cannot"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_domain(path)


def test_size_and_name_are_refused_where_they_would_do_nothing():
    with pytest.raises(InputError, match="size is for"):
        read_domain(MESHES / "lshape.msh", size=0.1)
    with pytest.raises(InputError, match="name chooses"):
        read_domain(MESHES / "lshape.msh", name="plate")


def test_one_of_several_meshes_is_chosen_by_name(tmp_path):
    write_med(path := tmp_path / "two.med", ("small", "large"))
    with pytest.raises(InputError, match=r"several meshes \(large, small\)"):
        read_domain(path)
    with pytest.raises(InputError, match="Did you mean 'large'"):
        read_domain(path, name="larg")
    assert read_domain(path, name="large")[1].measure == pytest.approx(8)


def test_the_data_beside_an_xdmf_file_are_no_mesh(tmp_path):
    with pytest.raises(InputError, match=r"HDF5.*\.xdmf"):
        read_domain(sample(tmp_path, "hdf.xdmf").with_suffix(".h5"))


def test_a_series_in_time_gives_its_last_step(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with meshio.xdmf.TimeSeriesWriter("series.xdmf") as writer:
        writer.write_points_cells(POINTS, [("triangle", TRIANGLES)])
        for time in (1, 2):
            writer.write_data(time, point_data={"u": time * POINTS[:, 0]})
    domain, _ = read_domain("series.xdmf")
    assert domain.point_data["u"] == pytest.approx(2 * domain.points[0])


def test_gmsh_views_become_data(tmp_path):
    header = '1\n"{}"\n1\n0.0\n3\n0\n1\n{}\n'
    values = "".join(f"{label} {label / 10}\n" for label in (70, 60, 50, 40, 30, 20, 10))
    text = f"$NodeData\n{header.format('u', 7)}{values}$EndNodeData\n"
    text += f"$ElementData\n{header.format('k', 3)}5 8\n4 7\n3 6\n$EndElementData\n"
    domain, _ = read_domain(written(tmp_path, GMSH_4 + text))
    assert domain.point_data["u"] == pytest.approx(1 + domain.points[0] + 3 * domain.points[1])
    assert domain.cell_data["k"].tolist() == [6, 7, 8, 8]


def test_a_cell_listed_once_for_each_group_is_one_cell(tmp_path):
    text = GMSH_2.replace("5\n1 1 2", "6\n9 2 2 2 1 5 1 2\n1 1 2")
    domain, report = read_domain(written(tmp_path, text))
    assert (report.cells, report.regions) == (4, {"steel": 2, "rubber": 3})
    assert find_groups(domain.regions, 1, "region").size == 2


def test_abaqus_instances_are_placed_and_named(tmp_path):
    second = "*Instance, name=B, part=Plate\n0, 0, 0\n0, 0, 0, 0, 0, 1, 90\n*End Instance\n*End Assembly"
    with pytest.warns(InputWarning, match="2 separate pieces"):
        domain, report = read_domain(written(tmp_path, ABAQUS.replace("*End Assembly", second), "a.inp"))
    assert set(report.regions) == {"Plate-1.steel", "Plate-1.rubber", "B.steel", "B.rubber"}
    turned = domain.cells[:, find_groups(domain.regions, "B.steel", "region")]
    assert domain.points[:, turned].mean(axis=(1, 2)) == pytest.approx([-0.5, -4.5])


def test_abaqus_sides_and_node_sets_of_a_brick(tmp_path):
    corners = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
    written(tmp_path, "".join(f"{i}, {x}, {y}, {z}\n" for i, (x, y, z) in enumerate(corners, 1)), "nodes.txt")
    text = "*Node\n*Include, input=nodes.txt\n*Element, type=C3D8\n1, 1, 2, 3, 4, 5, 6, 7, 8\n"
    text += "".join(f"*Surface, name=S{side}\n1, S{side}\n" for side in range(1, 7))
    domain, report = read_domain(written(tmp_path, text + "*Nset, nset=lid\n5, 6, 7, 8, 1\n", "a.inp"))
    centres = [domain.points[:, group.members].mean(axis=(1, 2)) for group in domain.boundaries]
    expected = [(1, 1, 0), (1, 1, 2), (1, 0, 1), (2, 1, 1), (1, 2, 1), (0, 1, 1), (1, 1, 2)]
    assert 2 * np.array(centres) == pytest.approx(np.array(expected))
    assert set(report.boundaries.values()) == {1}


@pytest.mark.parametrize("dim", [2, 3])
def test_an_abaqus_file_that_lacks_its_last_cell(dim, tmp_path):
    box = box_domain([[0, 1]] * dim, 2)
    cells = np.roll(box.cells, box.cells.shape[1] // 2, axis=1)  # an inner cell comes last
    meshio.write(
        path := tmp_path / "a.inp", meshio.Mesh(box.points.T, {{2: "triangle", 3: "tetra"}[dim]: cells.T})
    )
    assert read_domain(path)[1].measure == pytest.approx(1)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    with pytest.warns(InputWarning, match="truncated"):
        read_domain(path)


@pytest.mark.parametrize("suffix", [".med", ".exo", ".xdmf", ".vtk"])
def test_point_data(suffix, tmp_path):
    meshio.write(tmp_path / f"a{suffix}", meshio.Mesh(POINTS, {"triangle": TRIANGLES}, {"u": POINTS[:, 0]}))
    domain, _ = read_domain(tmp_path / f"a{suffix}")
    assert domain.point_data["u"] == pytest.approx(domain.points[0])


@pytest.mark.parametrize("version", ["gmsh22", "gmsh"])
def test_gmsh_text_with_data_as_meshio_writes_it(version, tmp_path):
    mesh = meshio.Mesh(POINTS, {"triangle": TRIANGLES}, {"u": POINTS[:, 0] / 3}, {"k": [np.arange(4)]})
    meshio.write(tmp_path / "a.msh", mesh, version, binary=False)
    domain, _ = read_domain(tmp_path / "a.msh")
    assert domain.point_data["u"] == pytest.approx(domain.points[0] / 3)
    assert domain.cell_data["k"].tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("name", "array", "options"),
    [
        ("a.xml", "physical_region", {}),
        ("a.med", "region", {}),
        ("a.xdmf", "region", {"data_format": "Binary"}),
    ],
)
def test_regions_as_meshio_writes_them(name, array, options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path.parent)
    mesh = meshio.Mesh(POINTS, {"triangle": TRIANGLES}, cell_data={array: [np.array([1, 2, 2, 2])]})
    meshio.write(f"{tmp_path.name}/{name}", mesh, **options)
    assert read_domain(tmp_path / name)[1].regions == {"1": 1, "2": 3}


def test_second_order_nastran_as_meshio_writes_it(tmp_path):
    corners = np.eye(4, 3)
    middles = corners[[[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]]].mean(axis=1)
    meshio.write(tmp_path / "a.bdf", meshio.Mesh(np.vstack([corners, middles]), {"tetra10": [range(10)]}))
    assert read_domain(tmp_path / "a.bdf")[1].measure == pytest.approx(1 / 6)


def test_a_med_field_on_a_profile(tmp_path):
    import h5py

    with h5py.File(path := sample(tmp_path, "plate.med"), "a") as file:
        file["PROFILS/some/PFL"], file["CHA/u/step/NOE/some/CO"] = [6, 2], [60.0, 20.0]
        file["CHA/u"].attrs.update(MAI="plate", NCO=1)
    np.testing.assert_equal(read_domain(path)[0].point_data["u"], [np.nan, 20, np.nan, np.nan, np.nan, 60])


def test_a_cut_off_binary_medit_file_in_a_notebook(tmp_path, monkeypatch):
    path = sample(tmp_path, "plate.meshb")
    path.write_bytes(path.read_bytes()[:-12])
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    with pytest.raises(InputError, match=r"truncated.*GmfEnd"):
        read_domain(path)


def test_second_order_cells_of_a_binary_medit_file_are_not_skipped(tmp_path):
    def integers(*values):
        return np.array(values, dtype="i4").tobytes()

    vertices = integers(4, 0, 6) + b"".join(point.tobytes() + integers(0) for point in POINTS)
    cells = integers(6, 0, 1, 1, 2, 5, 0) + integers(24, 0, 1, 1, 3, 6, 2, 4, 5, 0)
    (tmp_path / "a.meshb").write_bytes(integers(1, 2, 3, 0, 3) + vertices + cells + integers(54, 0))
    with pytest.raises(InputError, match="TrianglesP2"):
        read_domain(tmp_path / "a.meshb")


def test_triangle_files_in_capitals_and_packed(tmp_path):
    sample(tmp_path, "plate.ele")
    for path in list(tmp_path.iterdir()):
        (tmp_path / f"B{path.suffix.upper()}.GZ").write_bytes(gzip.compress(path.read_bytes()))
    assert_is_the_plate(read_domain(tmp_path / "B.NODE.GZ")[0])


@pytest.mark.parametrize("name", ["plate.vol", "newer.vol"])
def test_a_flat_netgen_mesh_in_space_keeps_its_groups(name, tmp_path):
    text = TEXTS[name].replace("dimension\n2", "dimension\n3").replace("\n1 0 1 4", "\n7 0 1 4")
    text = text.replace("bcnames", "cd2names").replace("materials", "bcnames")
    report = read_domain(written(tmp_path, text, name))[1]
    assert (report.boundaries, set(report.regions)) == ({"left": 1}, {"steel", "rubber"})


def test_an_abaqus_set_that_is_cut_off_after_a_comma(tmp_path):
    with pytest.warns(InputWarning, match="truncated"):
        read_domain(written(tmp_path, ABAQUS + "*Elset, elset=all, instance=Plate-1\n11, 12, ", "a.inp"))


def test_all_pieces_of_a_vtu_file_with_appended_bytes(tmp_path):
    pieces, appended = "", b""
    for shift in (0, 2):
        tags = []
        for name, values in {
            "Points": POINTS[[0, 1, 3, 4]] + [shift, 0, 0],
            "connectivity": np.arange(4),
            "offsets": np.array([4]),
            "types": np.array([8]),
        }.items():
            kind, width = ("Float64", 3) if name == "Points" else ("Int64", 1)
            place = f'format="appended" offset="{len(appended)}"'
            tags.append(f'<DataArray Name="{name}" type="{kind}" NumberOfComponents="{width}" {place}/>')
            appended += values.nbytes.to_bytes(4, "little") + values.tobytes()
        pieces += '<Piece NumberOfPoints="4" NumberOfCells="1">'
        pieces += f"<Points>{tags[0]}</Points><Cells>{''.join(tags[1:])}</Cells></Piece>"
    head = f'<VTKFile><UnstructuredGrid>{pieces}</UnstructuredGrid><AppendedData encoding="raw">_'
    (tmp_path / "a.vtu").write_bytes(head.encode() + appended + b"</AppendedData></VTKFile>")
    domain, report = read_quietly(tmp_path / "a.vtu")
    assert (report.cells, measure(domain), domain.points[0].max()) == (2, pytest.approx(2), 3)


def test_a_structured_vtk_grid(tmp_path):
    text = "# vtk DataFile Version 5.1\n\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 3 2 2\nSPACING 1 2 3\n"
    text += "POINT_DATA 12\nFIELD FieldData 1\nx%20axis 1 12 double\n" + "0 1 2 " * 4 + "\n"
    with pytest.warns(InputWarning, match="VTK warns: Not all meta data"):
        read_domain(written(tmp_path, text, "a.vtk"))
    domain, report = read_domain(written(tmp_path, text.replace("SPACING", "ORIGIN 0 0 0\nSPACING"), "a.vtk"))
    assert (report.cells, measure(domain)) == (2, pytest.approx(12))
    assert domain.point_data["x axis"] == pytest.approx(domain.points[0])


def test_vectors_become_components(tmp_path):
    domain, report = read_domain(
        cells_file(tmp_path, POINTS, ("triangle", TRIANGLES), point_data={"v": POINTS})
    )
    assert report.point_data == ("v_0", "v_1", "v_2")
    assert domain.point_data["v_1"] == pytest.approx(domain.points[1])


def test_reading_gmsh_loads_no_other_library():
    code = "import sys, fem_obstacle._mesh as m; m.read_domain(sys.argv[1]); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code, MESHES / "lshape.msh"], capture_output=True, check=True)
    assert not {b"meshio", b"h5py", b"netCDF4", b"gmsh", b"vtkmodules"} & set(run.stdout.split())
