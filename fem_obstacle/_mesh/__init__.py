"""Meshes: from files, boxes, geometries and scikit-fem to a checked `Domain` of simplices."""

from .box import box_domain
from .build import MeshReport
from .domain import EDGES, Domain, Frame, Grid, Group
from .frame import find_frame
from .from_scikit import as_domain
from .groups import find_groups, region_numbers
from .limits import check_size
from .locate import locate
from .measures import cell_measures, mesh_size
from .polygon import polygon_domain
from .reading import read_domain
from .refine import refine
from .to_scikit import box_mesh, read_mesh
from .topology import boundary_facets, pieces

__all__ = [
    "EDGES",
    "Domain",
    "Frame",
    "Grid",
    "Group",
    "MeshReport",
    "as_domain",
    "boundary_facets",
    "box_domain",
    "box_mesh",
    "cell_measures",
    "check_size",
    "find_frame",
    "find_groups",
    "locate",
    "mesh_size",
    "pieces",
    "polygon_domain",
    "read_domain",
    "read_mesh",
    "refine",
    "region_numbers",
]
