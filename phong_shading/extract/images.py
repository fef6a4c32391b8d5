"""Blender images to textures, each read once."""

from typing import Any

import numpy as np

from ..core.indexing import chunks
from ..core.limits import check_texture
from ..core.texture import Texture
from .notices import Notices

MISSING = Texture(np.array([[[255, 0, 255, 255]]], np.uint8), is_srgb=True, name="Missing")
_BRIGHTEST_TEXEL = 1e6
_VALUES_AT_ONCE = 1 << 17


class ImageCache:
    def __init__(self) -> None:
        self._textures: dict[int, Texture] = {}

    def forget(self, image: Any) -> None:
        self._textures.pop(image.original.session_uid, None)

    def clear(self) -> None:
        self._textures.clear()

    def texture(self, image: Any, notices: Notices) -> Texture:
        image = image.original
        if image.session_uid not in self._textures:
            self._textures[image.session_uid] = _read(image)
        texture = self._textures[image.session_uid]
        if texture is MISSING:
            notices.add(
                "Image {} is missing, and shows as magenta: use File > External Data > "
                "Find Missing Files",
                image.name,
            )
        elif image.source in ("SEQUENCE", "MOVIE", "TILED"):
            notices.add("Only the first frame or tile of image {} is used", image.name)
        return texture


def stores_srgb(image: Any) -> bool:
    """Whether `image.pixels` are sRGB values. Blender has already made a float image linear."""
    space = image.colorspace_settings
    return not (image.is_float or space.is_data or "linear" in space.name.lower())


def _read(image: Any) -> Texture:
    if image.source == "GENERATED":
        check_texture(image.name, image.generated_width, image.generated_height)
    width, height = image.size
    channels = image.channels
    if not (width and height and channels):
        return MISSING
    check_texture(image.name, width, height)
    values = np.empty(width * height * channels, np.float32)
    image.pixels.foreach_get(values)
    if image.is_float:
        texels = _float_texels(values.reshape(height, width, channels), image.alpha_mode)
    else:
        # Bytes take a quarter of the memory. Converting a piece at a time stays in the cache.
        packed = np.empty(len(values), np.uint8)
        for part in chunks(len(values), _VALUES_AT_ONCE):
            packed[part] = values[part] * np.float32(255) + np.float32(0.5)
        texels = packed.reshape(height, width, 4)
        if image.alpha_mode == "NONE":
            texels[..., 3] = 255
    return Texture(texels, stores_srgb(image), image.name)


def _float_texels(values: Any, alpha_mode: str) -> Any:
    values = np.nan_to_num(values, copy=False).clip(-_BRIGHTEST_TEXEL, _BRIGHTEST_TEXEL)
    texels = np.ones((*values.shape[:2], 4), np.float32)
    texels[..., :3] = values[..., :3] if values.shape[2] >= 3 else values[..., :1]
    if values.shape[2] == 4 and alpha_mode != "NONE":
        alpha = texels[..., 3:] = values[..., 3:]
        if alpha_mode != "CHANNEL_PACKED":  # Blender keeps float pixels premultiplied
            texels[..., :3] /= np.where(alpha > 1e-6, alpha, 1)
    return texels
