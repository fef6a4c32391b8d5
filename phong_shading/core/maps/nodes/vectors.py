"""Vectors and normals."""

import numpy as np

from ...base.vectors import Array, column, cross, dot, length, normalize, transform
from .arithmetic import divide


def three(values: Array) -> Array:
    return np.broadcast_to(values, (3, values.shape[1]))


def joined(*parts: Array) -> Array:
    count = next((part.shape[1] for part in parts if part.shape[1] != 1), 1)
    return np.vstack([np.broadcast_to(part, (len(part), count)) for part in parts])


def rows(values: Array, start: int, count: int) -> Array:
    return values if len(values) == 1 else values[start : start + count]


def weighed(values: Array, weights: tuple[float, ...]) -> Array:
    return dot(three(values), column(weights))[None]


def affine(values: Array, matrix: tuple[tuple[float, ...], ...]) -> Array:
    return transform(np.array(matrix, np.float32)[:, :, None], three(values))


def by_matrix(matrix: Array, values: Array, is_point: bool, is_transposed: bool) -> Array:
    """`matrix` is twelve rows, for three of four columns."""
    grid = matrix.reshape(3, 4, -1)
    grid = grid if is_point else grid[:, :3]
    return transform(grid.transpose(1, 0, 2) if is_transposed else grid, three(values))


def unit(values: Array) -> Array:
    return normalize(three(values))


def vector_math(a: Array, b: Array, c: Array, operation: str) -> Array:
    """Those of Vector Math's operations that are not done a component at a time."""
    a, b, c = three(a), three(b), three(c)
    match operation:
        case "CROSS_PRODUCT":
            return cross(a, b)
        case "PROJECT":
            return b * divide(dot(a, b), dot(b, b))
        case "REFLECT":
            return a - 2 * dot(normalize(b), a) * normalize(b)
        case "REFRACT":
            normal, ratio = normalize(b), c[0]
            cosine = dot(normal, a)
            square = 1 - ratio * ratio * (1 - cosine * cosine)
            return (ratio * a - (ratio * cosine + np.sqrt(np.abs(square))) * normal) * (square >= 0)
        case "FACEFORWARD":
            return np.where(dot(c, b) < 0, a, -a)
        case "DOT_PRODUCT":
            return dot(a, b)[None]
        case "DISTANCE":
            return length(a - b)[None]
        case "LENGTH":
            return length(a)[None]
    return normalize(a)


def about_axis(values: Array, axis: Array, angle: Array) -> Array:
    """By Rodrigues' formula. With no axis, nothing turns."""
    values, has_axis, axis = three(values), three(axis).any(0), unit(axis)
    cosine, sine = np.cos(angle * has_axis), np.sin(angle * has_axis)
    return values * cosine + cross(axis, values) * sine + axis * (dot(axis, values) * (1 - cosine))


def by_euler(values: Array, angles: Array, is_inverse: bool) -> Array:
    axes = list(three(values))
    for axis in (2, 1, 0) if is_inverse else (0, 1, 2):
        angle = three(angles)[axis] * (-1 if is_inverse else 1)
        cosine, sine, i, j = np.cos(angle), np.sin(angle), (axis + 1) % 3, (axis + 2) % 3
        axes[i], axes[j] = axes[i] * cosine - axes[j] * sine, axes[i] * sine + axes[j] * cosine
    return joined(*(row[None] for row in axes))


def bump(
    height: Array,
    beside_x: Array,
    beside_y: Array,
    step_x: Array,
    step_y: Array,
    normal: Array,
    strength: Array,
    distance: Array,
) -> Array:
    """Mikkelsen's surface gradient, from the heights a step away along two axes of the face."""
    normal = three(normal)
    across_x, across_y = cross(step_y, normal), cross(normal, step_x)
    area = dot(step_x, across_x)
    gradient = across_x * (beside_x - height) + across_y * (beside_y - height)
    tilted = normalize(normal - gradient * divide(distance, area))
    strength = np.maximum(strength, 0)
    return normalize(normal + (tilted - normal) * strength)


def tangent_normal(colors: Array, strength: Array, normal: Array, frame: Array) -> Array:
    """`frame` is the tangent, and the bitangent's sign."""
    tangent = normalize(frame[:3] - normal * dot(frame[:3], normal))
    bitangent = cross(np.broadcast_to(normal, tangent.shape), tangent) * frame[3]
    x, y, z = three(colors * 2 - 1)
    strength = strength[0]
    z = 1 + (z - 1) * strength.clip(0, 1)
    return normalize((tangent * x + bitangent * y) * strength + normal * z)


def fresnel(cosine: Array, ratio: Array) -> Array:
    """The exact reflectance of a dielectric."""
    c = np.abs(cosine)
    square = ratio * ratio - 1 + c * c
    g = np.sqrt(np.maximum(square, 0))
    a, b = divide(g - c, g + c), divide(c * (g + c) - 1, c * (g - c) + 1)
    return np.where(square > 0, 0.5 * a * a * (1 + b * b), np.float32(1))
