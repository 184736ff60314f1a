"""A parallel projection, shared by OpenGL's image and by the axes that Matplotlib draws around it."""

from itertools import product

import numpy as np

from .._basics.arrays import Floats
from .scenes import Scene

_AZIMUTH, _ELEVATION = np.radians(-57), np.radians(30)
_TOWARDS = np.array([np.cos(_AZIMUTH), np.sin(_AZIMUTH), np.tan(_ELEVATION)]) * np.cos(_ELEVATION)
_RIGHT = np.array([-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0])

# The rows point to the right, up, and at the viewer.
VIEW = np.array([_RIGHT, np.cross(_TOWARDS, _RIGHT), _TOWARDS])


def project(scene: Scene, points: Floats) -> Floats:
    return VIEW @ scene.fitted(points)


def window(scene: Scene) -> Floats:
    """The ranges, (3, 2), that hold the projection of a scene."""
    corners = project(scene, np.array(list(product(*scene.bounds))).T)
    return np.column_stack([corners.min(axis=1) - 0.01, corners.max(axis=1) + 0.01])
