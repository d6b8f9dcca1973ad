"""The shifted coordinates of Chinese web maps: GCJ-02 (Amap, Tencent) and BD-09 (Baidu), which builds on it.

The shift has no official publication; this is the formula in general use. Lines are rows of longitude and latitude.
"""

from collections.abc import Callable

import numpy as np

from streams.geofences.geometry import Line

_KRASOVSKY_RADIUS_M = 6_378_245.0
_KRASOVSKY_E2 = 0.006693421622965943
_CHINA = np.array([[72.004, 0.8293], [137.8347, 55.8271]])
"""Outside this box nothing is shifted."""
_BAIDU_FREQUENCY = np.pi * 3000 / 180
_ROUNDS = 5


def from_wgs84(line: Line) -> Line:
    x, y = (line - (105, 35)).T
    ripple = 20 * _wave(x, 6) + 20 * _wave(x, 2)
    east = 300 + x + 2 * y + 0.1 * x * x + 0.1 * x * y + 0.1 * np.sqrt(np.abs(x)) + ripple
    east += 20 * _wave(x, 1) + 40 * _wave(x, 1 / 3) + 150 * _wave(x, 1 / 12) + 300 * _wave(x, 1 / 30)
    north = -100 + 2 * x + 3 * y + 0.2 * y * y + 0.1 * x * y + 0.2 * np.sqrt(np.abs(x)) + ripple
    north += 20 * _wave(y, 1) + 40 * _wave(y, 1 / 3) + 160 * _wave(y, 1 / 12) + 320 * _wave(y, 1 / 30)
    lat = np.radians(line[:, 1])
    w = np.sqrt(1 - _KRASOVSKY_E2 * np.sin(lat) ** 2)
    shift = np.column_stack((east * w / np.cos(lat), north * w**3 / (1 - _KRASOVSKY_E2))) / _KRASOVSKY_RADIUS_M
    return np.where(_in_china(line), line + np.degrees(shift), line)


def to_wgs84(line: Line) -> Line:
    return _undone(from_wgs84, line)


def bd09_to_wgs84(line: Line) -> Line:
    return to_wgs84(_undone(_to_bd09, line))


def _to_bd09(line: Line) -> Line:
    x, y = line.T
    radius = np.hypot(x, y) + 2e-5 * np.sin(y * _BAIDU_FREQUENCY)
    angle = np.arctan2(y, x) + 3e-6 * np.cos(x * _BAIDU_FREQUENCY)
    shifted = np.column_stack((radius * np.cos(angle) + 0.0065, radius * np.sin(angle) + 0.006))
    return np.where(_in_china(line), shifted, line)


def _undone(shifted: Callable[[Line], Line], line: Line) -> Line:
    """Invert `shifted` by iteration.

    A shift has no inverse in closed form, but it changes so slowly that a few rounds come within a millimetre.
    """
    guess = line
    for _ in range(_ROUNDS):
        guess = guess + (line - shifted(guess))
    return guess


def _wave(degrees: Line, frequency: float) -> Line:
    return np.sin(degrees * frequency * np.pi) * 2 / 3


def _in_china(line: Line) -> Line:
    return np.asarray(((line >= _CHINA[0]) & (line <= _CHINA[1])).all(axis=1, keepdims=True))
