"""Ghanem and Zireg's penalised problem, with their loop as printed and as repaired."""
