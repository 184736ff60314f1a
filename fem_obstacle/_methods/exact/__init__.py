"""Optimal obstacles without a penalty."""
