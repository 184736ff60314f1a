"""Meshes: from files, boxes, geometries and scikit-fem to a checked `Domain` of simplices."""

from .checking.limits import check_size
from .domain import EDGES, Domain, Frame, Grid, Group, Pairing
from .groups import find_groups, region_numbers
from .locating.locate import locate
from .making.box import box_domain, points_along
from .making.build import MeshReport
from .making.frame import find_frame
from .making.polygon import polygon_domain
from .making.reading import read_domain
from .measures import cell_measures, mesh_size
from .periodic import pairings, side_names, twins
from .refining.uniform import refine
from .scikit.from_scikit import as_domain
from .scikit.to_scikit import box_mesh, read_mesh
from .topology import boundary_facets, pieces
