"""One solve on one mesh: `single` for all kinds of problem, and a module for each kind."""
