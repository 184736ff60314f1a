"""The load as the control: Newton's method along a path from soft obstacles to hard ones."""
