"""The load as the control: an interior-point method, from yielding obstacles to hard ones."""
