"""The bridge to scikit-fem: its meshes, and the nodes of P1 and P2."""
