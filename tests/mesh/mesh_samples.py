"""Small meshes and mesh files for the tests."""

import warnings
from collections.abc import Callable
from pathlib import Path

import meshio
import numpy as np

from fem_obstacle._basics.errors import InputWarning
from fem_obstacle._mesh import Domain, MeshReport, cell_measures, read_domain

MESHES = Path(__file__).parents[2] / "meshes"

# Every text is the rectangle [0, 2] × [0, 1], with its left side and each of its two squares as a group.
POINTS = np.array([[0, 0, 0], [1, 0, 0], [2, 0, 0], [0, 1, 0], [1, 1, 0], [2, 1, 0]], dtype=float)
TRIANGLES = np.array([[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]])

GMSH_2 = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
3
1 1 "left"
2 1 "steel"
2 2 "rubber"
$EndPhysicalNames
$Nodes
6
1 0 0 0
2 1 0 0
3 2 0 0
4 0 1 0
5 1 1 0
6 2 1 0
$EndNodes
$Elements
5
1 1 2 1 1 1 4
2 2 2 1 1 1 2 5
3 2 2 1 1 1 5 4
4 2 2 2 2 2 3 6
5 2 2 2 2 2 6 5
$EndElements
"""
GMSH_4 = """$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
3
1 1 "left"
2 1 "steel"
2 2 "rubber"
$EndPhysicalNames
$Entities
0 2 2 0
1 0 0 0 0 1 0 1 -1 0
2 2 0 0 2 1 0 0 0
1 0 0 0 1 1 0 1 1 0
2 1 0 0 2 1 0 1 2 0
$EndEntities
$Nodes
2 7 1 70
1 1 1 2
10
40
0 0 0 0.0
0 1 0 1.0
2 1 0 5
20
30
70
50
60
1 0 0
2 0 0
9 9 9
1 1 0
2 1 0
$EndNodes
$Elements
4 5 1 5
1 1 1 1
1 10 40
1 2 1 1
2 30 60
2 1 2 2
3 10 20 50
4 10 50 40
2 2 3 1
5 20 30 60 50
$EndElements
"""
ABAQUS = """*Heading
** a comment, with *stars
*Part, name=Plate
*Node
1, -5., 0.
2, -4., 0.
3, -3., 0.
4, -5., 1.
5, -4., 1.
6, -3., 1.
*Element, type=CPS4R, elset=steel
11, 1, 2,
 5, 4
*ELEMENT, TYPE=CPS3
12, 2, 3, 6
13, 2, 6, 5
*Elset, elset=rubber, generate
12, 13, 1
*End Part
*Assembly, name=Assembly
*Instance, name=Plate-1, part=Plate
5., 0., 0.
*End Instance
*Elset, elset=_left_S4, internal, instance=Plate-1
11,
*Surface, type=ELEMENT, name=left
_left_S4, S4
*End Assembly
"""
MEDIT = """MeshVersionFormatted 1
Dimension 2
Vertices 6
0 0 0  1 0 0  2 0 0  0 1 0  1 1 0  2 1 0
# the sides
Edges
2
1 4 1
3 6 0
Triangles
4
1 2 5 1
1 5 4 1
2 3 6 2
2 6 5 2
RequiredEdges
0
End
"""
NETGEN = """mesh3d
dimension
2
geomtype
0

# surfnr bcnr domin domout np p1 p2 p3
surfaceelements
3
2 1 0 0 4 1 2 5 4
3 2 0 0 3 2 3 6
3 2 0 0 3 2 6 5

volumeelements
0

edgesegmentsgi2
1
1 0 1 4 -1 -1 1 0 1 0 1 1.0

points
6
0 0 0
1 0 0
2 0 0
0 1 0
1 1 0
2 1 0

materials
2
1 steel
2 rubber

bcnames
1
1\tleft

endmesh
"""
NASTRAN = """SOL 101
CEND
BEGIN BULK
$ small, large and free format
GRID           1              0.      0.      0.
GRID*                  2                            10.-1             0.+A
*A                    0.
GRID,3,,.2+1,0.,0.
GRID,4,,,1.
GRID,5,,1.,1.D0,0.
GRID,6,,2.,1.,0.
CROD,1,1,1,4
CQUAD4         2       1       1       2       5       4     45.
CTRIA3,3,2,2,3,6
CTRIA3,4,2,2,6,5
ENDDATA
""".replace("                            10.-1             0.+A", f"{'':16}{'10.-1':>16}{'0.':>16}+A")
DOLFIN = (
    '<?xml version="1.0"?>\n<dolfin><mesh celltype="triangle" dim="2"><vertices size="6">'
    + "".join(f'<vertex index="{i}" x="{x}" y="{y}"/>' for i, (x, y, _) in enumerate(POINTS))
    + '</vertices><cells size="4">'
    + "".join(f'<triangle index="{i}" v0="{a}" v1="{b}" v2="{c}"/>' for i, (a, b, c) in enumerate(TRIANGLES))
    + '</cells><domains><mesh_value_collection dim="1" size="1">'
    + '<value cell_index="1" local_entity="2" value="1"/>'
    + '</mesh_value_collection><mesh_value_collection dim="2" size="4">'
    + "".join(f'<value cell_index="{i}" local_entity="0" value="{1 + i // 2}"/>' for i in range(4))
    + "</mesh_value_collection></domains></mesh></dolfin>\n"
)
XDMF = """<Xdmf Version="3.0" xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>
<Grid Name="plate">
<Topology TopologyType="Triangle"><DataItem Dimensions="4 3">0 1 4 0 4 3 1 2 5 1 5 4</DataItem></Topology>
<Geometry GeometryType="XY"><DataItem Dimensions="6 2">0 0 1 0 2 0 0 1 1 1 2 1</DataItem></Geometry>
</Grid>
<Grid Name="facets"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
<Topology TopologyType="PolyLine" NodesPerElement="2"><DataItem Dimensions="1 2">0 3</DataItem></Topology>
<Attribute Name="facets" Center="Cell"><DataItem Dimensions="1 1">1</DataItem></Attribute>
</Grid>
<Grid Name="parts"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
<Topology TopologyType="Triangle"><DataItem Dimensions="4 3">1 5 4 0 1 4 0 4 3 1 2 5</DataItem></Topology>
<Attribute Name="parts" Center="Cell"><DataItem Dimensions="4 1">2 1 1 2</DataItem></Attribute>
</Grid>
</Domain></Xdmf>
"""
POLY_DATA = """# vtk DataFile Version 3.0
plate
ASCII
DATASET POLYDATA
POINTS 6 float
0 0 0 1 0 0 2 0 0 0 1 0 1 1 0 2 1 0
LINES 1 3
2 0 3
POLYGONS 1 5
4 0 1 4 3
TRIANGLE_STRIPS 1 5
4 1 2 4 5
CELL_DATA 3
SCALARS material int
LOOKUP_TABLE default
1 1 2
"""
FREEFEM = (
    "6 4 1\n"
    + "".join(f"{x} {y} 0\n" for x, y, _ in POINTS)
    + "".join(f"{a} {b} {c} {1 + i // 2}\n" for i, (a, b, c) in enumerate(TRIANGLES + 1))
    + "1 4 1\n"
)
TEXTS = {
    "freefem.msh": FREEFEM,
    "gmsh2.msh": GMSH_2,
    "gmsh4.msh": GMSH_4,
    "plate.inp": ABAQUS,
    "plate.mesh": MEDIT,
    "plate.vol": NETGEN,
    "newer.vol": NETGEN.replace("gi2\n1\n1 0 1 4 -1 -1 1 0 1 0 1 1.0", "gi3\n1\n1 4 -1 -1 0 1.0 0"),
    "plate.bdf": NASTRAN,
    "plate.xml": DOLFIN,
    "plate.xdmf": XDMF,
    "poly.vtk": POLY_DATA,
}


def by_meshio(**options: object) -> Callable[[Path], None]:
    def write(path: Path) -> None:
        numbers = [np.array([1]), np.array([1, 1, 2, 2])]
        names = ["medit:ref"] if path.suffix == ".meshb" else ["gmsh:physical", "gmsh:geometrical"]
        cells = [("line", np.array([[0, 3]])), ("triangle", TRIANGLES)]
        meshio.write(path, meshio.Mesh(POINTS, cells, cell_data=dict.fromkeys(names, numbers)), **options)

    return write


def write_tetgen(path: Path) -> None:
    nodes = "".join(f"{i} {x} {y}\n" for i, (x, y, _) in enumerate(POINTS))
    cells = "".join(f"{i} {a} {b} {c} {1 + i // 2}\n" for i, (a, b, c) in enumerate(TRIANGLES))
    path.with_suffix(".node").write_text("# nodes\n6 2 0 0\n" + nodes)
    path.with_suffix(".ele").write_text("4 3 1\n" + cells)
    path.with_suffix(".edge").write_text("2 1\n0 0 3 1\n1 1 4 0\n")


def write_med(path: Path, names: tuple[str, ...] = ("plate",)) -> None:
    import h5py

    with h5py.File(path, "w") as file:
        for scale, name in enumerate(names, start=1):
            mesh = file.create_group(f"ENS_MAA/{name}")
            mesh.attrs.update(DIM=2, ESP=3)
            mesh["step/NOE/COO"] = scale * POINTS.T.ravel()
            mesh["step/MAI/TR3/NOD"], mesh["step/MAI/TR3/FAM"] = TRIANGLES.T.ravel() + 1, [-1, -1, -2, -2]
            mesh["step/MAI/SE2/NOD"], mesh["step/MAI/SE2/FAM"] = [1, 3, 4, 6], [-3, -4]
            for number, group in enumerate(["steel", "rubber", "left", None], start=1):
                family = file.create_group(f"FAS/{name}/ELEME/F{number}")
                family.attrs["NUM"] = -number
                if group:
                    family["GRO/NOM"] = np.frombuffer(group.ljust(80).encode(), np.int8)


def exodus(kind: str) -> Callable[[Path], None]:
    def write(path: Path) -> None:
        import netCDF4

        def names(*words: str) -> np.ndarray:
            return np.array(words, dtype="S33").view("S1").reshape(-1, 33)

        arrays = {"coordx": POINTS[:, 0], "coordy": POINTS[:, 1], "eb_prop1": [1, 2], "ss_prop1": [1]}
        arrays |= {"eb_names": names("steel", "rubber"), "ss_names": names("left"), "elem_ss1": [2]}
        arrays |= {"side_ss1": [3], "connect1": TRIANGLES[:2] + 1, "connect2": TRIANGLES[2:] + 1}
        with netCDF4.Dataset(path, "w", format=kind) as file:
            for name, values in arrays.items():
                array = np.asarray(values)
                axes = [file.createDimension(f"{name}_{i}", size) for i, size in enumerate(array.shape)]
                file.createVariable(name, "i4" if array.dtype.kind == "i" else array.dtype, axes)[:] = array
            file["connect1"].elem_type = file["connect2"].elem_type = "TRI3"

    return write


WRITERS = {name: lambda path, text=text: path.write_text(text) for name, text in TEXTS.items()} | {
    "binary.msh": by_meshio(file_format="gmsh22", binary=True),
    "text.vtu": by_meshio(binary=False),
    "zlib.vtu": by_meshio(),
    "lzma.vtu": by_meshio(compression="lzma"),
    "plain.vtu": by_meshio(compression=None),
    "text.vtk": by_meshio(binary=False),
    "binary.vtk": by_meshio(),
    "old.vtk": by_meshio(file_format="vtk42"),
    "hdf.xdmf": by_meshio(),
    "plate.meshb": by_meshio(),
    "plate.ele": write_tetgen,
    "plate.med": write_med,
    "classic.exo": exodus("NETCDF3_64BIT_OFFSET"),
    "wide.exo": exodus("NETCDF3_64BIT_DATA"),
    "hdf.exo": exodus("NETCDF4"),
}


def sample(folder: Path, name: str) -> Path:
    WRITERS[name](folder / name)
    return folder / name


def written(folder: Path, text: str, name: str = "mesh.msh") -> Path:
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def cells_file(folder: Path, points: object, *cells: tuple[str, object], **data: object) -> Path:
    places = np.asarray(points, dtype=float)
    places = np.pad(places, ((0, 0), (0, 3 - places.shape[1])))
    meshio.write(folder / "mesh.vtu", meshio.Mesh(places, list(cells), **data))
    return folder / "mesh.vtu"


def read_quietly(path: Path) -> tuple[Domain, MeshReport]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return read_domain(path)


def measure(domain: Domain) -> float:
    return float(np.abs(cell_measures(domain)).sum())


def as_set(columns: np.ndarray) -> set[tuple[int, ...]]:
    return {tuple(sorted(column)) for column in columns.T.tolist()}
