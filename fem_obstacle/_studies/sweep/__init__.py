"""Parameter studies: one case, solved at many points."""
