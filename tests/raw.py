"""Small cubes of raw counts, with a made-up detector's pattern."""

from detectors import Detector
from synthetic import landscape


def raw_scene(seed, shape, noise=4.0):
    """The counts, the calibrated scene that they show, and the detector."""
    scene, detector = landscape(seed, shape, noise), Detector.made_up(seed, *shape[1:])
    return detector.counts(scene), scene, detector


def raw_cube(seed, shape):
    return raw_scene(seed, shape)[0]
