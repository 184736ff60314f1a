"""Domains from boxes, polygons, geometries and the cells that a file holds."""
