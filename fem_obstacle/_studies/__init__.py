"""Many solves that answer one question."""
