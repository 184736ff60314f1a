"""Habits of the programs and people that write the formats with a reader of our own."""

import numpy as np
import pytest
from mesh_samples import ABAQUS, DOLFIN, GMSH_2, MEDIT, NASTRAN, NETGEN, POINTS, TRIANGLES, sample, written

from fem_obstacle._basics.errors import InputError, InputWarning
from fem_obstacle._mesh import find_groups, read_domain

NODES = "*Node\n" + "".join(f"{i}, {x}, {y}\n" for i, (x, y, _) in enumerate(POINTS, start=1))
QUADS = "*Element, type=CPS4, elset=all\n1, 1, 2, 5, 4\n2, 2, 3, 6, 5\n"
END = "*Material, name=steel\n"


def centre(domain, boundary):
    return domain.points[:, find_groups(domain.boundaries, boundary, "boundary")].mean(axis=(1, 2)).tolist()


@pytest.mark.parametrize(("kind", "side"), [("CPS4", "S1"), ("S4R", "S3"), ("S4R", "E1"), ("M3D4", "S3")])
def test_abaqus_and_calculix_edges(kind, side, tmp_path):
    text = NODES + QUADS.replace("CPS4", kind) + f"*Surface, name=floor\nall, {side}\n"
    assert centre(read_domain(written(tmp_path, text, "a.inp"))[0], "floor") == [1, 0]


@pytest.mark.parametrize("side", ["S1", "S2", "SPOS"])
def test_the_face_of_a_shell_is_a_region(side, tmp_path):
    text = NODES + QUADS.replace("CPS4", "S4") + f"*Surface, name=top\n1, {side}\n"
    _, report = read_domain(written(tmp_path, text, "all.msh"))
    assert (report.boundaries, report.regions["top"]) == ({}, 1)


def test_abaqus_short_words_and_nodes_of_elements(tmp_path):
    text = NODES + QUADS.replace("*Element, type", "*ELEM, TY") + "*Element, type=T2D2, elset=bar\n9, 1, 4\n"
    text += "*Nse, ns=floor, gen\n1, 3\n*Nset, nset=clamp, elset=bar\n*Node Print, nset=floor\nU\n"
    domain, _ = read_domain(written(tmp_path, text, "a.inp"))
    assert (centre(domain, "floor"), centre(domain, "clamp")) == ([1, 0], [0, 0.5])


def test_abaqus_blank_fields_and_redefined_nodes(tmp_path):
    text = ABAQUS.replace("5., 0., 0.", " , 10.").replace("1, -5., 0.", "1, 9., 9.\n1, -5.,")
    domain, _ = read_domain(written(tmp_path, text, "a.inp"))
    assert (domain.points.min(axis=1).tolist(), domain.points.max(axis=1).tolist()) == ([-5, 10], [-3, 11])


@pytest.mark.parametrize("name", ["parts/nodes.inp", "nodes.inp", "parts\\nodes.inp"])
def test_abaqus_nested_includes(name, tmp_path):
    (tmp_path / "parts").mkdir()
    written(tmp_path, NODES, "parts/nodes.inp")
    written(tmp_path, f"*Include, input={name}\n{QUADS}", "parts/plate.inp")
    assert read_domain(written(tmp_path, "*Include, input=parts/plate.inp\n" + END, "a.inp"))[1].cells == 2


def test_nastran_includes_blank_properties_and_repeated_nodes(tmp_path):
    written(tmp_path, "GRID,5,,1.,1.,0.\nCTRIA3,8,,2,6,5", "Last Cell.blk")
    text = NASTRAN.replace("CTRIA3,4,2,2,6,5", "include 'Last Ce\n   ll.blk'")
    text = text.replace("CEND", "CEND\nINCLUDE 'loads.dat'")  # is not needed
    assert read_domain(written(tmp_path, text, "a.dat"))[1].regions == {"1": 1, "2": 1, "8": 1}


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.inp", NODES + QUADS.replace("elset", "offset=9, elset") + END, r"OFFSET in \*ELEMENT"),
        ("a.inp", NODES + QUADS + "*Imperfection, file=a\n", r"\*IMPERFECTION"),
        ("a.inp", NODES + QUADS + "*Surface, name=s, type=segments\nSTART, 0, 0\n", "surface 's'"),
        ("a.inp", NODES + QUADS + "*Surface, name=s\nall, EDGE\n", "surface 's'"),
        ("a.inp", NODES + QUADS + "*Nset, nset=s\n1, 2, 77\n", "such as 77"),
        ("a.bdf", NASTRAN.replace("CROD", "CTUBE"), "CTUBE"),
        ("a.bdf", NASTRAN.replace("CTRIA3,4,2,2,6,5", "CTRIA6,4,2,2,6,5,1"), "CTRIA6 that has only some"),
        ("a.msh", GMSH_2 + "$ElementNodeData\n$EndElementNodeData\n", "ElementNodeData"),
        ("a.xml", DOLFIN.replace("</mesh>", '<data><array name="walls"/></data></mesh>'), "walls"),
    ],
)
def test_what_is_left_out_is_named(name, text, cause, tmp_path):
    with pytest.warns(InputWarning, match=cause):
        assert read_domain(written(tmp_path, text, name))[1].measure == pytest.approx(2)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.inp", NODES + QUADS + "*Import\n", "IMPORT"),
        ("a.inp", NODES + QUADS + "*Elco, old set=all\n", "ELCOPY"),
        ("a.bdf", NASTRAN.replace("CTRIA3,4,2,2,6,5", "=,*(1),=,=,*(3),*(-1)"), "replication"),
        ("a.bdf", NASTRAN.replace("GRID,5,,1.", "GRID,5,,="), "replication"),
        ("a.bdf", NASTRAN.replace("CROD", "BEGIN SUPER=2\nCROD"), "superelement"),
        ("a.bdf", NASTRAN.replace("*A   ", "CROD,9,1,1,2\n*A   "), r"continuation \*A"),
        ("a.mesh", MEDIT.replace("RequiredEdges", "Polygons"), "Polygons"),
        ("a.msh", GMSH_2 + GMSH_2.replace("3 2 0 0", "3 3 0 0"), "several meshes"),
    ],
)
def test_a_sound_file_that_cannot_be_read_is_not_called_damaged(name, text, cause, tmp_path):
    with pytest.raises(InputError, match=cause) as caught:
        read_domain(written(tmp_path, text, name))
    assert "damaged" not in str(caught.value)


def test_gmsh_views_in_parts_and_with_a_repeated_mesh(tmp_path):
    def view(name, nodes):
        values = "".join(f"{node} {node}\n" for node in nodes)
        return f'$NodeData\n1\n"{name}"\n1\n0\n3\n0\n1\n{len(nodes)}\n{values}$EndNodeData\n'

    text = GMSH_2 + view("a", [1, 2, 4, 5]) + view("a", [2, 3, 5, 6]) + GMSH_2 + view("b", range(1, 7))
    domain, _ = read_domain(written(tmp_path, text))
    assert domain.point_data["a"].tolist() == domain.point_data["b"].tolist() == [1, 2, 3, 4, 5, 6]


def test_gmsh_names_without_quotes_or_dimension(tmp_path):
    text = GMSH_2.replace('2 1 "steel"', "2 1 steel").replace('2 2 "rubber"', '2 "rubber"')
    assert list(read_domain(written(tmp_path, text))[1].regions) == ["steel", "rubber"]


def test_a_netgen_heading_without_a_comment_sign(tmp_path):
    text = NETGEN.replace("edgesegmentsgi2", "   surf1   surf2      p1      p2\nedgesegmentsgi2")
    assert read_domain(written(tmp_path, text, "a.vol"))[1].boundaries == {"left": 1}


def test_markers_of_triangle_on_segments_or_on_nodes(tmp_path):
    path = sample(tmp_path, "plate.ele")
    path.with_suffix(".edge").unlink()
    nodes = "".join(f"{i} {x} {y} {1 + 4 * (y == 0)}\n" for i, (x, y, _) in enumerate(POINTS))
    path.with_suffix(".node").write_text("6 2 0 1\n" + nodes)
    with pytest.warns(InputWarning, match="Only the nodes have markers"):
        assert read_domain(path)[1].boundaries == {"1": 2, "5": 2}
    path.with_suffix(".poly").write_text("0 2 0 1\n3 1\n0 0 1 5\n1 1 2 5\n2 0 3 1\n0\n")
    assert read_domain(path)[1].boundaries == {"1": 1, "5": 2}


def test_freefem_in_space(tmp_path):
    text = "4 1 1\n0 0 0 1\n1 0 0 1\n0 1 0 1\n0 0 1 0\n1 2 3 4 0\n1 2 3 7\n"
    _, report = read_domain(written(tmp_path, text))
    assert (report.measure, report.boundaries) == (pytest.approx(1 / 6), {"7": 1})


def flat_exodus(path, kind, side_sets):
    from scipy.io import netcdf_file

    cells = TRIANGLES if kind == "TRI3" else np.array([[0, 1, 4, 3], [1, 2, 5, 4]])
    arrays = {"coord": POINTS.T, "connect1": np.int32(cells + 1)}
    for index, pairs in enumerate(side_sets, start=1):
        arrays[f"elem_ss{index}"], arrays[f"side_ss{index}"] = np.int32(pairs).T
    with netcdf_file(path, "w") as file:
        for name, array in arrays.items():
            axes = [f"{name}_{i}" for i in range(array.ndim)]
            for axis, size in zip(axes, array.shape, strict=True):
                file.createDimension(axis, size)
            file.createVariable(name, array.dtype, axes)[:] = array
        file.variables["connect1"].elem_type = kind
    return path


@pytest.mark.parametrize(
    ("kind", "side_sets", "expected"),
    [
        ("QUAD4", [[(1, 6)]], [0, 0.5]),  # counted as on a shell
        ("QUAD4", [[(1, 4)]], [0, 0.5]),  # as a shell's side, 4 would be the edge between the two cells
        ("TRI3", [[(1, 3)], [(1, 1), (2, 1)]], [0.5, 0]),  # a shell's edge, and faces
        ("TRI3", [[(1, 1)], [(2, 3)]], [0.5, 0]),
        ("TRI3", [[(2, 3)]], [0, 0.5]),
    ],
)
def test_exodus_sides_of_flat_cells_in_space(kind, side_sets, expected, tmp_path):
    assert centre(read_domain(flat_exodus(tmp_path / "a.e", kind, side_sets))[0], 1) == expected


def test_exodus_sides_that_could_be_either(tmp_path):
    with pytest.warns(InputWarning, match="Side 1 is taken"):
        domain, _ = read_domain(flat_exodus(tmp_path / "a.e", "QUAD4", [[(1, 2)]]))
    assert centre(domain, 1) == [1, 0.5]


PLY = "ply\nformat ascii 1.0\nelement vertex 3\nproperty double x\nproperty double y\nproperty double z\n"
PLY += "element face 1\nproperty list uchar int vertex_indices\nend_header\n"
TYPED = {
    "a.mesh": "MeshVersionFormatted 2\nDimension 2\nVertices 3 0 0 0 1 0 0 0 {} 0\nTriangles 1 1 2 3 1\nEnd",
    "a.msh": "3 1 0\n0 0 0\n1 0 0\n0 {} 0\n1 2 3 1\n",
    "a.inp": "*Node\n1, 0, 0\n2, 1, 0\n3, 0, {}\n*Element, type=CPS3\n1, 1, 2, 3\n",
    "a.ply": PLY + "0 0 0\n1 0 0\n0 {} 0\n3 0 1 2\n",
}


@pytest.mark.parametrize("name", TYPED)
@pytest.mark.parametrize("number", ["+1.25", "0.125D+01", "125d-2"])
def test_numbers_as_fortran_writes_them(name, number, tmp_path):
    domain, _ = read_domain(written(tmp_path, TYPED[name].format(number), name))
    assert domain.points[1].tolist() == [0, 0, 1.25]


@pytest.mark.parametrize("name", TYPED)
@pytest.mark.parametrize("word", ["1.2O5", "−1.25", "1;25"])
def test_a_mistyped_number_is_quoted(name, word, tmp_path):
    with pytest.raises(InputError, match=f"'{word}' in place of a number"):
        read_domain(written(tmp_path, TYPED[name].format(word), name))


def test_off_in_columns(tmp_path):
    text = "OFF\n3\t1\t0\n0  0  0\n1\t0\t0\n0  1.25  0\n3\t0 1 2\n"
    assert read_domain(written(tmp_path, text, "a.off"))[0].points[1].tolist() == [0, 0, 1.25]


def test_an_unknown_statement_of_obj_is_named(tmp_path):
    text = "# a square\nv 0 0 0\nv 1 0 0\nv 1 1 0\ns off\nf 1 2 3\nF 1 3 2\n"
    with pytest.warns(InputWarning, match="lines that begin with 'F'"):
        read_domain(written(tmp_path, text, "a.obj"))


def test_a_physical_name_without_its_number_is_named(tmp_path):
    text = '$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n"steel" 2 1\n$EndPhysicalNames\n'
    text += "$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 0 1 0\n$EndNodes\n$Elements\n1\n1 2 2 1 1 1 2 3\n$EndElements\n"
    with pytest.warns(InputWarning, match="steel.* of .PhysicalNames"):
        read_domain(written(tmp_path, text, "a.msh"))


def test_an_unknown_list_of_medit_is_named(tmp_path):
    text = TYPED["a.mesh"].format(1).replace("End", "Corners 3 1 2 3\nQuadrangles 1 1 2 3 3 1\nEnd")
    with pytest.warns(InputWarning, match="the list Quadrangles") as caught:
        read_domain(written(tmp_path, text, "a.mesh"))
    assert "Corners" not in str(caught[0].message)


@pytest.mark.parametrize("card", ["*Elemnt, type=CPS3\n3, 1, 2, 4", "*Nsett, nset=left\n1, 4"])
def test_a_mistyped_keyword_of_abaqus_is_named(card, tmp_path):
    others = "*Element Output\nS\n*Node File\nU\n*User Element\n*Surface Behavior\n*El Print\nS\n"
    with pytest.warns(InputWarning, match=card.split(",")[0].upper().replace("*", "[*]")) as caught:
        read_domain(written(tmp_path, f"{NODES}{QUADS}{card}\n{others}", "a.inp"))
    assert str(caught[0].message).count("may mean") == 1


def test_a_nastran_cell_without_its_c_is_named(tmp_path):
    text = "GRID,1,,0.,0.\nGRID,2,,1.,0.\nGRID,3,,1.,1.\nCTRIA3,1,1,1,2,3\nTRIA3,2,1,1,3,4\nENDDATA\n"
    with pytest.warns(InputWarning, match=" TRIA3 cards"):
        read_domain(written(tmp_path, text, "a.bdf"))


@pytest.mark.parametrize(
    ("kind", "nodes"), [("D", "0, 1, 2"), ("SPRINGA", "1, 9"), ("MASS", "1"), ("GAPUNI", "1, 2")]
)
def test_elements_that_are_no_cells_are_named_and_left_out(kind, nodes, tmp_path):
    extra = f"*Element, type={kind}, elset=extra\n7, {nodes}\n*Elset, elset=both, generate\n2, 7\n"
    with pytest.warns(InputWarning, match=f"of the type {kind}, which are no cells"):
        _, report = read_domain(written(tmp_path, NODES + QUADS + extra + END, "a.inp"))
    assert (report.measure, report.boundaries, report.regions) == (2, {}, {"all": 2, "both": 1})
    assert len(report.warnings) == 1


FAR = np.array([[0, 0, 0], [1.1, 0, 0], [1.1, 1.1, 0], [0, 1.1, 0]]) + np.array([500000.13, 5000000.17, 0])


@pytest.mark.parametrize("form", ["ascii", "binary_little_endian", "binary_big_endian"])
def test_ply_far_from_the_origin_with_colours_and_other_names(form, tmp_path):
    kind, order = "float" if form == "ascii" else "double", ">" if "big" in form else "<"
    header = f"ply\nformat {form} 1.0\nelement vertex 4\n" + "".join(f"property {kind} {a}\n" for a in "xyz")
    header += (
        "property uchar red\nelement face 1\nproperty list uchar int vertex_index\nproperty uchar flags\n"
    )
    if form == "ascii":
        body = ("".join(f"{x} {y} {z} 200\n" for x, y, z in FAR) + "4 0 1 2 3 7\n").encode()
    else:
        body = b"".join(point.astype(f"{order}f8").tobytes() + b"\xc8" for point in FAR)
        body += b"\4" + np.arange(4, dtype=f"{order}i4").tobytes() + b"\7"
    (tmp_path / "a.ply").write_bytes(f"{header}end_header\n".encode() + body)
    domain, report = read_domain(tmp_path / "a.ply")
    assert (report.measure, domain.point_data["red"].tolist()) == (pytest.approx(1.21), [200] * 4)


def test_off_with_colours_and_a_quadrilateral(tmp_path):
    text = (
        "COFF\n# part\n4 1 4\n" + "".join(f"{x} {y} {z} 1 0 0 1\n" for x, y, z in FAR) + "4 0 1 2 3 .5 .5 1\n"
    )
    assert read_domain(written(tmp_path, text, "a.off"))[1].measure == pytest.approx(1.21)


@pytest.mark.parametrize("points", [FAR, FAR - FAR[0]])
def test_stl_in_capitals(points, tmp_path):
    loops = ("".join(f"VERTEX {x} {y} {z}\n" for x, y, z in points[face]) for face in ([0, 1, 2], [0, 2, 3]))
    text = "".join(f"FACET NORMAL 0 0 1\nOUTER LOOP\n{loop}ENDLOOP\nENDFACET\n" for loop in loops)
    path = written(tmp_path, f"SOLID A\n{text}ENDSOLID A\n", "a.stl")
    assert read_domain(path)[1].measure == pytest.approx(1.21)
