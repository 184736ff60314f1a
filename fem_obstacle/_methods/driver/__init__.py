"""The one loop that runs every method, over levels and from several starts."""
