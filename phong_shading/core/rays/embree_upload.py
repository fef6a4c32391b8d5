"""Handing a mesh to an embreex scene as two blocks of memory, through Embree's C interface.

embreex itself copies a number at a time with the GIL held, which takes about as long as building
the hierarchy and casting a bake's shadow rays together, and freezes Blender's window meanwhile.
"""

import ctypes
import os
import sys
from ctypes import byref, c_char_p, c_int, c_size_t, c_uint, c_void_p
from typing import Any

import numpy as np

from ..base.vectors import Array

# Embree 4's RTC_GEOMETRY_TYPE_, RTC_BUFFER_TYPE_ and RTC_FORMAT_ constants
_TRIANGLE = 0
_INDEX, _VERTEX = 0, 1
_UINT3, _FLOAT3 = 0x5003, 0x9003
_VERSION_MAJOR = 1  # RTC_DEVICE_PROPERTY_

_SIGNATURES = {
    "rtcGetSceneDevice": (c_void_p, c_void_p),
    "rtcGetDeviceProperty": (ctypes.c_ssize_t, c_void_p, c_int),
    "rtcGetDeviceError": (c_int, c_void_p),
    "rtcSetDeviceErrorFunction": (None, c_void_p, c_void_p, c_void_p),
    "rtcReleaseDevice": (None, c_void_p),
    "rtcNewGeometry": (c_void_p, c_void_p, c_int),
    "rtcSetNewGeometryBuffer": (c_void_p, c_void_p, c_int, c_uint, c_int, c_size_t, c_size_t),
    "rtcCommitGeometry": (None, c_void_p),
    "rtcAttachGeometry": (c_uint, c_void_p, c_void_p),
    "rtcReleaseGeometry": (None, c_void_p),
    "rtcCommitScene": (None, c_void_p),
}


class _SceneFields(ctypes.Structure):
    """An `EmbreeScene` after its object header, as embreex's rtcore_scene.pxd declares it."""

    _fields_ = (("handle", c_void_p), ("is_committed", c_int), ("device", c_void_p))


class _LibraryInfo(ctypes.Structure):
    """POSIX's Dl_info."""

    _fields_ = (("path", c_char_p), ("rest", c_void_p * 3))


def upload(scene: Any, vertices: Array, triangles: Array) -> bool:
    """Fill and build a new `EmbreeScene`. False, with nothing done, on an unknown embreex."""
    handle = _handle_of(scene)
    if handle is None or (embree := _library_of(_allocated(handle))) is None:
        return False
    device = embree.rtcGetSceneDevice(handle)
    try:
        if embree.rtcGetDeviceProperty(device, _VERSION_MAJOR) != 4:
            return False
        # embreex's own handler calls Python, which crashes while ctypes has released the GIL.
        embree.rtcSetDeviceErrorFunction(device, None, None)
        _fill(embree, device, handle, vertices, triangles)
        if embree.rtcGetDeviceError(device):  # its input is sound, so only memory or threads lack
            raise MemoryError
    finally:
        embree.rtcReleaseDevice(device)
    scene.is_committed = 1
    return True


def _fill(embree: Any, device: int, handle: int, vertices: Array, triangles: Array) -> None:
    geometry = _allocated(embree.rtcNewGeometry(device, _TRIANGLE))
    try:
        for kind, layout, rows in (
            (_VERTEX, _FLOAT3, np.ascontiguousarray(vertices, np.float32)),
            (_INDEX, _UINT3, np.ascontiguousarray(triangles, np.int32)),
        ):
            stride = 3 * rows.itemsize
            buffer = embree.rtcSetNewGeometryBuffer(geometry, kind, 0, layout, stride, len(rows))
            ctypes.memmove(_allocated(buffer), rows.ctypes.data, rows.nbytes)
        embree.rtcCommitGeometry(geometry)
        embree.rtcAttachGeometry(handle, geometry)
    finally:
        embree.rtcReleaseGeometry(geometry)
    embree.rtcCommitScene(handle)


def _allocated(address: int | None) -> int:
    if not address:
        raise MemoryError
    return address


def _handle_of(scene: Any) -> int | None:
    """The scene's RTCScene, if the object's size and its one public field are as expected."""
    if type(scene).__basicsize__ != object.__basicsize__ + ctypes.sizeof(_SceneFields):
        return None
    fields = _SceneFields.from_address(id(scene) + object.__basicsize__)
    before, marker = scene.is_committed, 0x5EE_D1E5
    scene.is_committed = marker
    is_known = fields.is_committed == marker
    scene.is_committed = before
    return (fields.handle or 0) if is_known else None


def _library_of(handle: int) -> ctypes.CDLL | None:
    """The Embree that made `handle`: the loader may have bound embreex to Blender's own copy.

    The handle is a C++ object, whose first word points at a table inside its library.
    """
    table = c_void_p.from_address(handle)
    if sys.platform == "win32":
        module, from_address = c_void_p(), 4
        if not ctypes.WinDLL("kernel32").GetModuleHandleExW(from_address, table, byref(module)):
            return None
        library = ctypes.CDLL("embree", handle=module.value)
    else:
        info, loader = _LibraryInfo(), ctypes.CDLL(None)
        if not (hasattr(loader, "dladdr") and loader.dladdr(table, byref(info))):
            return None
        try:
            library = ctypes.CDLL(os.fsdecode(info.path))
        except OSError:  # linked into the executable, which cannot be opened as a library
            return None
    if not all(hasattr(library, name) for name in _SIGNATURES):
        return None
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library
