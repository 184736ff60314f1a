"""Finer meshes that keep their groups, data and curved boundaries."""
