"""From world space to the screen, and from the whole scene to the triangles of each tile."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .clip import clip_to_near
from .indexing import chunks, expand_ranges, gather, groups
from .scene import Camera, Settings
from .vectors import Array, transform
from .workers import Workers
from .world import Soup, Triangles, World

# Vertices snap to this grid, so that one meant to lie on a sample does, whatever the rounding.
SUBPIXELS = 4096
_CHUNK = 1 << 16


@dataclass(frozen=True)
class Box:
    """Pixels x0 <= x < x1, y0 <= y < y1."""

    x0: int
    y0: int
    x1: int
    y1: int

    @property
    def width(self) -> int:
        return self.x1 - self.x0

    @property
    def height(self) -> int:
        return self.y1 - self.y0

    @property
    def area(self) -> int:
        return self.width * self.height

    def grown(self, margin: int, camera: Camera) -> "Box":
        return Box(
            max(self.x0 - margin, 0),
            max(self.y0 - margin, 0),
            min(self.x1 + margin, camera.width),
            min(self.y1 + margin, camera.height),
        )

    def within(self, outer: "Box") -> tuple[slice, slice]:
        """This box as the (rows, columns) of an array that covers `outer`."""
        return (
            slice(self.y0 - outer.y0, self.y1 - outer.y0),
            slice(self.x0 - outer.x0, self.x1 - outer.x0),
        )

    def tiles(self, width: int, height: int) -> Iterator["Box"]:
        for y in range(self.y0, self.y1, height):
            for x in range(self.x0, self.x1, width):
                yield Box(x, y, min(x + width, self.x1), min(y + height, self.y1))


def screen_matrix(camera: Camera) -> Array:
    """(3, 3): from camera-relative world vectors to (x·w, y·w, depth), in pixels.

    w is the depth under perspective. When orthographic it is 1, and `screen_offset` is added.
    """
    size_x, size_y = camera.pixel_size
    shift = np.zeros(3) if camera.is_orthographic else -screen_offset(camera)
    lens = np.array([[1 / size_x, 0, shift[0]], [0, 1 / size_y, shift[1]], [0, 0, -1]])
    return lens @ camera.matrix[:3, :3].T


def screen_offset(camera: Camera) -> Array:
    """Where the view axis meets the picture."""
    size_x, size_y = camera.pixel_size
    return np.array([-camera.window[0] / size_x, -camera.window[2] / size_y, 0])


def pixel_rays(camera: Camera, x: Array, y: Array) -> Array:
    """(3, n) float32, in world axes: the step to depth 1, or the start when orthographic."""
    size_x, size_y = camera.pixel_size
    axes = camera.matrix[:3, :3].astype(np.float32)[:, :, None]
    rays = axes[:, 0] * (x * size_x + camera.window[0]).astype(np.float32)
    rays += axes[:, 1] * (y * size_y + camera.window[2]).astype(np.float32)
    if not camera.is_orthographic:
        rays -= axes[:, 2]
    return rays


def pixel_positions(camera: Camera, x: Array, y: Array, depth: Array) -> Array:
    """(3, n) float32 surface points, relative to the camera."""
    rays = pixel_rays(camera, x, y)
    if camera.is_orthographic:
        return rays - camera.matrix[:3, 2:3].astype(np.float32) * depth
    return rays * depth


class Projection:
    """The vertices of the instances in view of `region`, on the screen.

    `screen` is (3, vertices) float64: x, y and depth. A vertex before the near plane has no place
    on the screen, and keeps x·w and y·w for clipping.
    """

    def __init__(
        self, world: World, camera: Camera, settings: Settings, region: Box, workers: Workers
    ) -> None:
        self.camera = camera
        self._samples = settings.samples
        self._region = region
        self._grid = 1 if settings.use_vertex_snap else SUBPIXELS
        to_screen = screen_matrix(camera)
        self._offset = screen_offset(camera)[:, None] * camera.is_orthographic
        # The camera's position is taken off in float64, so distance from the origin costs nothing.
        relative = world.matrices.copy()
        relative[:, 3] -= camera.position[:, None]
        self._matrices = np.stack(
            [transform(to_screen[:, :, None], relative[:, j]) for j in range(4)], axis=1
        )
        self._matrices[:, 3] += self._offset
        wanted = world.per_instance(lambda b: b.is_visible) & self._in_view(world, to_screen)
        self._soup = Soup(world, np.flatnonzero(wanted))
        count = self._soup.vertex_count
        self.screen = np.empty((3, count))
        self._cells = np.empty((2, count), np.int32)
        self._too_near = np.empty(count, bool)
        workers.run(self._project, chunks(count, _CHUNK))
        self._any_too_near = bool(self._too_near.any())

    def _in_view(self, world: World, to_screen: Array) -> Array:
        camera, region = self.camera, self._region
        corners = world.instance_boxes.transpose(1, 0, 2) - camera.position[:, None, None]
        x, y, depth = np.tensordot(to_screen, corners, 1) + self._offset[:, :, None]
        w = 1 if camera.is_orthographic else depth
        outside = (
            x < (region.x0 - 1) * w,
            x > (region.x1 + 1) * w,
            y < (region.y0 - 1) * w,
            y > (region.y1 + 1) * w,
            depth < camera.near,
            depth > camera.far,
        )
        return ~np.any([plane.all(0) for plane in outside], axis=0)

    def _project(self, part: slice) -> None:
        screen = self._soup.vertices(part, self._matrices)
        too_near = screen[2] < self.camera.near
        if not self.camera.is_orthographic:
            screen[:2] /= np.where(too_near, 1, screen[2])
        snapped = np.rint(screen[:2] * self._grid) / self._grid
        screen[:2] = np.where(too_near, screen[:2], snapped) if too_near.any() else snapped
        self.screen[:, part] = screen
        self._cells[:, part] = self._to_cells(screen[:2])
        self._too_near[part] = too_near

    def _to_cells(self, xy: Array) -> Array:
        """The first sample column and row at or after each place, kept to the region."""
        region, samples = self._region, self._samples
        cells = np.ceil(xy * samples - 0.5)
        cells[0] = cells[0].clip(region.x0 * samples, region.x1 * samples)
        cells[1] = cells[1].clip(region.y0 * samples, region.y1 * samples)
        return cells.astype(np.int32)

    def triangles(self, numbers: Array) -> tuple[Triangles, Array]:
        """Triangles by ascending number, and their screen corners (x y depth, corner, n)."""
        triangles, vertices = self._soup.triangles(numbers)
        return triangles, self._corners(vertices)

    def _corners(self, vertices: Array) -> Array:
        return gather(self.screen, vertices.ravel()).reshape(3, 3, -1)

    def _bounds(self, numbers: Array) -> tuple[Array, Array, Array]:
        """Those of the triangles that may cover a sample, and their first and last pixels."""
        _, vertices = self._soup.triangles(numbers)
        cells = gather(self._cells, vertices.ravel()).reshape(2, 3, -1)
        low, high = cells.min(1), cells.max(1)
        if self._any_too_near:
            crossing = np.flatnonzero(self._too_near[vertices].any(0))
            pieces, source = clip_to_near(self._corners(vertices[:, crossing]), self.camera)
            low[:, crossing], high[:, crossing] = np.iinfo(np.int32).max, 0
            piece_cells = self._to_cells(pieces[:2])
            for axis in range(2):
                np.minimum.at(low[axis], crossing[source], piece_cells[axis].min(0))
                np.maximum.at(high[axis], crossing[source], piece_cells[axis].max(0))
        kept = np.flatnonzero((low[0] < high[0]) & (low[1] < high[1]))
        samples = self._samples
        return numbers[kept], gather(low, kept) // samples, (gather(high, kept) - 1) // samples

    def sort_into_tiles(
        self, area: Box, size: tuple[int, int], margin: int, workers: Workers
    ) -> list[list[Array]]:
        """For each of `area.tiles(*size)`, the triangles within `margin` of it, in pieces."""
        counts = np.array([[-(-area.width // size[0])], [-(-area.height // size[1])]])
        corner, step = np.array([[area.x0], [area.y0]]), np.array(size)[:, None]
        label_type = np.min_scalar_type(int(counts.prod()))  # small labels get a radix sort

        def sort(part: slice) -> list[tuple[int, Array]]:
            numbers, first, last = self._bounds(np.arange(part.start, part.stop))
            first = np.maximum((first - corner - margin) // step, 0)
            last = np.minimum((last - corner + margin) // step, counts - 1)
            spans = np.maximum(last - first + 1, 0)
            triangle, row = expand_ranges(first[1], spans[1])
            pair, tile = expand_ranges(row * counts[0] + first[0][triangle], spans[0][triangle])
            members = numbers.astype(np.int32)[triangle][pair]
            return [(label, members[where]) for label, where in groups(tile.astype(label_type))]

        tiles: list[list[Array]] = [[] for _ in range(int(counts.prod()))]
        for found in workers.map(sort, chunks(self._soup.triangle_count, _CHUNK)):
            for label, numbers in found:
                tiles[label].append(numbers)
        return tiles

    def touching(self, numbers: Array, box: Box) -> Array:
        """Those of the numbered triangles whose bounds reach into `box`."""
        kept = [numbers[:0]]
        for part in chunks(len(numbers), _CHUNK):
            some, (x0, y0), (x1, y1) = self._bounds(numbers[part])
            kept.append(some[(x0 < box.x1) & (x1 >= box.x0) & (y0 < box.y1) & (y1 >= box.y0)])
        return np.concatenate(kept)
