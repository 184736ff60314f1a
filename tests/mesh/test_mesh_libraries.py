"""The formats that VTK, meshio and Gmsh read."""

import shutil
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
import pyvista
from mesh_samples import POINTS, TRIANGLES, XDMF, measure, read_quietly, sample, written

from fem_obstacle._basics.errors import InputError, InputWarning
from fem_obstacle._mesh import boundary_facets, box_domain, read_domain
from fem_obstacle._mesh.formats import libraries

THIRDS = POINTS / 3  # which single precision would round


def plate(points=THIRDS, triangles=TRIANGLES):
    grid = pyvista.UnstructuredGrid({pyvista.CellType.TRIANGLE: np.array(triangles)}, points)
    grid["x"] = points[:, 0]
    return grid


def halves():
    return [plate().extract_cells(cells) for cells in ([0, 1], [2, 3])]


def assert_is_whole(domain, tolerance=1e-14):
    assert (domain.points.shape[1], boundary_facets(domain).shape[1]) == (6, 6)
    assert measure(domain) == pytest.approx(2 / 9, rel=tolerance)


def parallel(folder, pieces):
    for index, piece in enumerate(pieces):
        piece.save(folder / f"{index}.vtu")
    ghosts = '<PDataArray type="UInt8" Name="vtkGhostType"/>' * ("vtkGhostType" in pieces[0].cell_data)
    text = f"""<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>
    <PPointData><PDataArray type="Float64" Name="x"/></PPointData><PCellData>{ghosts}</PCellData>
    <PPoints><PDataArray type="Float64" NumberOfComponents="3"/></PPoints>
    <Piece Source="0.vtu"/><Piece Source="1.vtu"/></PUnstructuredGrid></VTKFile>"""
    return written(folder, text, "all.pvtu")


def test_pieces_are_joined_and_one_that_is_missing_is_noticed(tmp_path):
    path = parallel(tmp_path, halves())
    steps = '<DataSet timestep="0" file="0.vtu"/><DataSet timestep="1" file="all.pvtu"/>'
    series = f'<VTKFile type="Collection"><Collection>{steps}</Collection></VTKFile>'
    for file in (path, written(tmp_path, series, "series.pvd")):
        domain, _ = read_domain(file)
        assert_is_whole(domain)
        assert domain.point_data["x"] == pytest.approx(domain.points[0])
    (tmp_path / "1.vtu").unlink()
    with pytest.raises(InputError, match="piece 1"):
        read_domain(path)


def test_ghost_cells_leave_their_values_to_the_owner(tmp_path):
    pieces = [plate(), plate(THIRDS, [*TRIANGLES[2:], [0, 1, 3]])]
    pieces[0].cell_data["vtkGhostType"] = np.uint8([0, 0, 1, 1])
    pieces[1].cell_data["vtkGhostType"] = np.uint8([0, 0, 1])
    domain, report = read_domain(parallel(tmp_path, pieces))
    assert_is_whole(domain)
    assert report.cell_data == ()


def test_a_slit_within_a_piece_stays_open(tmp_path):
    slit = plate(np.vstack([THIRDS, THIRDS[1]]), [[0, 1, 4], [0, 4, 3], [6, 2, 5], [6, 5, 4]])
    above = plate(THIRDS + np.array([0, 1 / 3, 0]))
    with pytest.warns(InputWarning, match=r"coincident.*\(1 pair"):
        assert read_domain(parallel(tmp_path, [slit, above]))[1].vertices == 10


def test_named_blocks_are_groups(tmp_path):
    left = pyvista.PolyData(THIRDS[[0, 3]], lines=[2, 0, 1])
    pyvista.MultiBlock(dict(zip(["steel", "rubber", "left"], [*halves(), left], strict=True))).save(
        tmp_path / "a.vtm"
    )
    domain, report = read_domain(tmp_path / "a.vtm")
    assert_is_whole(domain)
    assert (report.regions, report.boundaries) == ({"steel": 2, "rubber": 2}, {"left": 1})


@pytest.mark.parametrize("suffix", [".vtp", ".stl", ".ply", ".obj", ".vtkhdf"])
def test_surfaces_as_vtk_writes_them(suffix, tmp_path):
    surface = pyvista.PolyData.from_regular_faces(THIRDS, TRIANGLES)
    (plate() if suffix == ".vtkhdf" else surface).save(tmp_path / f"a{suffix}")
    assert_is_whole(read_domain(tmp_path / f"a{suffix}")[0], tolerance=1e-6)


def test_an_obj_file_with_a_normal_for_each_face(tmp_path):
    text = "".join(f"v {x} {y} 0\n" for x, y, _ in THIRDS) + "vn 0 0 1\n" * 4
    text += "".join(f"f {a}//{i} {b}//{i} {c}//{i}\n" for i, (a, b, c) in enumerate(TRIANGLES + 1, start=1))
    assert_is_whole(read_domain(written(tmp_path, text, "a.obj"))[0], tolerance=1e-6)


@pytest.mark.parametrize("suffix", [".vti", ".vtr", ".vts"])
def test_structured_grids_without_their_hidden_cells(suffix, tmp_path):
    grid = pyvista.ImageData(dimensions=(4, 3, 1), spacing=(1 / 3, 1 / 3, 1))
    grid = {".vti": grid, ".vtr": grid.cast_to_rectilinear_grid(), ".vts": grid.cast_to_structured_grid()}[
        suffix
    ]
    grid.cell_data["material"] = np.arange(6)
    grid.cell_data["vtkGhostType"] = np.uint8([32, 0, 0, 0, 0, 0])
    grid.point_data["vtkGhostType"] = np.uint8([0] * 11 + [2])
    grid.save(tmp_path / f"a{suffix}")
    _, report = read_domain(tmp_path / f"a{suffix}")
    assert list(report.regions) == ["1", "2", "3", "4"]
    assert report.measure == pytest.approx(4 * np.prod(grid.points[5, :2].astype(float)), rel=1e-7)


def test_a_grid_that_declares_too_many_cells(tmp_path):
    text = "# vtk DataFile Version 3.0\n\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 9999 9999 9999\n"
    with pytest.raises(InputError, match="memory"):
        read_domain(written(tmp_path, text + "ORIGIN 0 0 0\nSPACING 1 1 1\n", "a.vtk"))


def test_a_result_reads_as_a_mesh_with_its_data():
    path = next((Path(__file__).parents[1] / "files/format-1").rglob("solution.vtu"))
    (domain, report), saved = read_domain(path), meshio.read(path)
    assert {"state", "lower", "upper"} <= set(report.point_data)
    assert (domain.point_data["state"] == saved.point_data["state"][: report.vertices]).all()


def test_a_crash_or_a_hang_of_the_library_is_a_refusal(tmp_path, monkeypatch):
    monkeypatch.setattr(libraries, "_SECONDS", 0.3)
    with pytest.raises(InputError, match="took more than"):
        read_domain(
            written(tmp_path, 'VARIABLES = "X", "Y"\nZONE N=3, E=1, F=FEPOINT, ET=TRIANGLE\n0\n', "a.tec")
        )
    monkeypatch.undo()
    with pytest.raises(InputError, match="cannot be read as XDMF"):
        read_domain(written(tmp_path, XDMF.replace("Grid/Geometry", "Grid/Nothing"), "a.xdmf"))
    assert read_domain(sample(tmp_path, "zlib.vtu"))[1].cells == 4


BY_MESHIO = [".avs", ".tec", ".su2", ".off", ".mdpa", ".post", ".wkt", ".h5m", ".hmf"]


@pytest.mark.parametrize("suffix", [*BY_MESHIO, ".f3grid", ".b8.ugrid", ".cgns", ".msh"])
def test_what_meshio_writes_is_read_and_not_in_part(suffix, tmp_path, monkeypatch):
    box = box_domain([[0, 1]] * (2 if suffix in BY_MESHIO else 3), 1)
    points = np.pad(box.points.T, ((0, 0), (0, 0 if suffix == ".su2" else 3 - box.dim)))
    mesh = meshio.Mesh(points, {"triangle" if box.dim == 2 else "tetra": box.cells.T})
    with np.printoptions(legacy="1.25"):
        meshio.write(path := tmp_path / f"a{suffix}", mesh, "ansys" if suffix == ".msh" else None)
    assert read_domain(path)[1].measure == pytest.approx(1)
    monkeypatch.setattr(libraries, "_SECONDS", 0.3)
    raw = path.read_bytes()
    for end in (raw.rfind(b"\n", 0, len(raw) * 9 // 10) + 1, len(raw) - 2):
        path.write_bytes(raw[:end])
        try:
            _, report = read_quietly(path)
        except InputError:
            continue
        assert report.warnings or report.measure == pytest.approx(1), raw[:end]


def test_the_markers_of_su2_keep_their_names(tmp_path):
    text = "NDIME= 2\nNELEM= 4\n" + "".join(f"5 {a} {b} {c}\n" for a, b, c in TRIANGLES)
    text += "NPOIN= 6\n" + "".join(f"{x} {y}\n" for x, y, _ in POINTS) + "NMARK= 2\n"
    text += "MARKER_TAG= left\nMARKER_ELEMS= 1\n3 0 3\nMARKER_TAG= floor\nMARKER_ELEMS= 2\n3 0 1\n3 1 2\n"
    assert read_domain(written(tmp_path, text, "a.su2"))[1].boundaries == {"left": 1, "floor": 2}


def test_an_off_file_as_gmsh_writes_it(tmp_path):
    (tmp_path / "a.off").write_bytes("OFF 3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n# pièce\n".encode("cp1252"))
    assert read_domain(tmp_path / "a.off")[1].measure == 0.5


def test_a_second_tecplot_zone_is_not_skipped(tmp_path):
    meshio.write(path := tmp_path / "a.dat", meshio.Mesh(POINTS, {"triangle": TRIANGLES}))
    path.write_text((text := path.read_text()) + text[text.index("ZONE") :])
    with pytest.raises(InputError, match="zones"):
        read_domain(path)


@pytest.mark.parametrize("suffix", [".unv", ".cgns", ".msh1"])
def test_what_only_gmsh_reads(suffix, gmsh_available, tmp_path):
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.merge(str(sample(tmp_path, "gmsh2.msh")))
        gmsh.write(str(path := tmp_path / f"a{suffix}"))
    finally:
        gmsh.finalize()
    path = shutil.move(path, tmp_path / f"b{suffix.rstrip('1')}")
    _, report = read_domain(path)
    assert report.measure == pytest.approx(2)
    assert report.boundaries == {"1" if suffix == ".msh1" else "left": 1}
    assert set(report.regions) == ({"1", "2"} if suffix == ".msh1" else {"steel", "rubber"})
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 4 // 5])
    with pytest.raises(InputError, match="truncated"):
        read_domain(path)


def item(values, **more):
    values = np.array(values)
    attributes = {"Dimensions": " ".join(map(str, values.shape)), **more}
    attributes |= {"NumberType": "Int"} if values.dtype.kind == "i" else {}
    listed = " ".join(f'{key}="{value}"' for key, value in attributes.items())
    return f"<DataItem {listed}>{' '.join(map(str, values.ravel().tolist()))}</DataItem>"


GEOMETRY = f'<Geometry GeometryType="XY">{item(THIRDS[:, :2])}</Geometry>'
TOPOLOGY = f'<Topology TopologyType="Triangle">{item(TRIANGLES)}</Topology>'
LEFT = (
    f'<Topology TopologyType="PolyLine" NodesPerElement="2">{item([[0, 3]])}</Topology>'
    f'<Attribute Name="f" Center="Cell">{item([[7]])}</Attribute>'
)


def xdmf(folder, *grids, namespace="http://www.w3.org/2001/XInclude"):
    body = "".join(grid if grid.startswith("<Grid") else f'<Grid Name="mesh">{grid}</Grid>' for grid in grids)
    return written(folder, f'<Xdmf xmlns:xi="{namespace}"><Domain>{body}</Domain></Xdmf>', "a.xdmf")


@pytest.mark.parametrize(
    "geometry",
    [
        GEOMETRY,
        '<Geometry Reference="XML">/Xdmf/Domain/Grid/Geometry</Geometry>',
        '<xi:include href="g.xml"/>',
    ],
)
def test_xdmf_markers_on_the_same_points(geometry, tmp_path):
    written(tmp_path, GEOMETRY, "g.xml")
    domain, report = read_domain(xdmf(tmp_path, TOPOLOGY + GEOMETRY, LEFT + geometry))
    assert_is_whole(domain)
    assert report.boundaries == {"7": 1}


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_xdmf_series_as_fenicsx_writes_them(scheme, tmp_path):
    def series(name, centre, steps):
        mesh = '<xi:include xpointer="xpointer(/Xdmf/Domain/Grid[1]/*[self::Topology or self::Geometry])"/>'
        attribute = f'<Attribute Name="{name}" Center="{centre}">'
        grids = (
            f'<Grid Name="{name}">{mesh}<Time Value="{time}"/>{attribute}{item(values)}</Attribute></Grid>'
            for time, values in steps.items()
        )
        return f'<Grid Name="{name}" GridType="Collection" CollectionType="Temporal">{"".join(grids)}</Grid>'

    u = series("u", "Node", {0: THIRDS[:, :1] * 0, 2: THIRDS[:, :1]})
    k = series("k", "Cell", {1: [[1.0], [1.0], [5.0], [5.0]]})
    namespace = f"{scheme}://www.w3.org/2001/XInclude"
    domain, report = read_domain(xdmf(tmp_path, TOPOLOGY + GEOMETRY, u, k, namespace=namespace))
    assert (domain.point_data["u"] == domain.points[0]).all()
    assert (domain.cell_data["k"].tolist(), report.regions) == ([1, 1, 5, 5], {})


def test_an_xdmf_line_with_a_symmetric_tensor(tmp_path):
    mesh = meshio.Mesh(THIRDS[:3, :1], {"line": [[0, 1], [1, 2]]}, {"s": np.tile(np.arange(6.0), (3, 1))})
    meshio.write(tmp_path / "a.xdmf", mesh)
    domain, _ = read_domain(tmp_path / "a.xdmf")
    assert (domain.points == THIRDS[:3, 0]).all()
    assert [values[0] for values in domain.point_data.values()] == [0, 1, 2, 3, 4, 5]


def test_an_xdmf_set_is_named(tmp_path):
    with pytest.warns(InputWarning, match="Set 'wall'"):
        read_domain(
            xdmf(tmp_path, f'{TOPOLOGY}{GEOMETRY}<Set Name="wall" SetType="Node">{item([0, 3])}</Set>')
        )


def test_an_xdmf_hyperslab(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["u"] = [0 * THIRDS[:, :1], THIRDS[:, :1]]
    parts = (
        item([[1, 0, 0], [1, 1, 1], [1, 6, 1]])
        + '<DataItem Dimensions="2 6 1" Format="HDF">a.h5:/u</DataItem>'
    )
    slab = f'<DataItem ItemType="HyperSlab" Dimensions="1 6 1">{parts}</DataItem>'
    slab = f'<Attribute Name="u">{slab}</Attribute>'
    domain, _ = read_domain(xdmf(tmp_path, TOPOLOGY + GEOMETRY + slab))
    assert (domain.point_data["u"] == domain.points[0]).all()


def test_xdmf_meshes_are_chosen_by_name(tmp_path):
    large = f'<Grid Name="large">{TOPOLOGY}<Geometry>{item(POINTS)}</Geometry></Grid>'
    path = xdmf(tmp_path, TOPOLOGY + GEOMETRY, large)
    with pytest.raises(InputError, match=r"several meshes \(large, mesh\)"):
        read_domain(path)
    assert read_domain(path, name="large")[1].measure == pytest.approx(2)
    assert_is_whole(read_domain(xdmf(tmp_path, TOPOLOGY + GEOMETRY), name="mesh")[0])


@pytest.mark.parametrize(
    ("grid", "cause"),
    [
        (TOPOLOGY.replace(" 1 5 4", "") + GEOMETRY, "9 numbers, not 12"),
        (TOPOLOGY.replace('"Triangle"', '"Triangle" NumberOfElements="3"') + GEOMETRY, "not 3"),
        (TOPOLOGY.replace('"4 3"', '"12"') + GEOMETRY, "NumberOfElements"),
        (TOPOLOGY + '<xi:include href="lost.xml"/>', "no file.*lost.xml"),
        (TOPOLOGY + '<xi:include href="a.xdmf"/>', "include each other"),
    ],
)
def test_what_vtk_would_misread_in_xdmf(grid, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read_domain(xdmf(tmp_path, grid))


@pytest.mark.parametrize(("name", "binary"), [("a.stl", False), ("a.ply", False), ("a.ply", True)])
@pytest.mark.parametrize("side", [0.01, 3.3])
def test_a_surface_in_map_coordinates_keeps_its_digits(name, binary, side, tmp_path):
    points = np.array([[0, 0, 0], [side, 0, 0], [side, side, 0], [0, side, 0]]) + np.array([5e5, 5e6, 0])
    cells = [("triangle", np.array([[0, 1, 2], [0, 2, 3]], dtype=np.int32))]
    meshio.write(tmp_path / name, meshio.Mesh(points, cells), binary=binary)
    domain, _ = read_domain(tmp_path / name)
    assert sorted(domain.points.T.tolist()) == sorted(points[:, :2].tolist())


def slab(selection, data, shape):
    return f'<DataItem ItemType="HyperSlab" Dimensions="{shape}">{item(selection)}{data}</DataItem>'


@pytest.mark.parametrize(
    ("selection", "data", "shape"),
    [
        ([[0, 0], [1, 1], [6, 1]], THIRDS, "6"),
        ([[1, 0], [1, 1], [1, 6]], [0 * THIRDS[:, 0], THIRDS[:, 0]], "1 6"),
        ([[0], [3], [6]], THIRDS.ravel(), "6 1"),
    ],
)
def test_hyperslabs_of_any_rank(selection, data, shape, tmp_path):
    attribute = f'<Attribute Name="u">{slab(selection, item(data), shape)}</Attribute>'
    domain, _ = read_domain(xdmf(tmp_path, TOPOLOGY + GEOMETRY + attribute))
    assert (domain.point_data["u"] == domain.points[0]).all()


def test_a_hyperslab_beyond_its_array_is_named_and_left_out(tmp_path):
    attribute = f'<Attribute Name="u">{slab([[9], [1], [6]], item(THIRDS[:, 0]), "6")}</Attribute>'
    with pytest.warns(InputWarning, match="Attribute 'u'"):
        assert_is_whole(read_domain(xdmf(tmp_path, TOPOLOGY + GEOMETRY + attribute))[0])


@pytest.mark.parametrize(
    ("kind", "geometry", "items"),
    [
        ("2DCoRectMesh", "ORIGIN_DXDY", [[20.0, 10], [2.0, 1]]),
        ("2DRectMesh", "VXVY", [[10.0, 11, 12], [20.0, 22]]),
    ],
)
def test_a_flat_xdmf_grid_lies_in_the_xy_plane(kind, geometry, items, tmp_path):
    grid = f'<Topology TopologyType="{kind}" Dimensions="2 3"/>'
    grid += f'<Geometry GeometryType="{geometry}">{"".join(map(item, items))}</Geometry>'
    domain, _ = read_domain(xdmf(tmp_path, grid))
    assert domain.frame is None
    assert domain.points.tolist() == [[10, 11, 12] * 2, [20] * 3 + [22] * 3]
