"""The numbers in exported files, read without Blender's importers."""

import json
import struct
import zlib

import numpy as np

_COMPONENTS = {5121: ("u1", 255), 5123: ("<u2", 65535), 5126: ("<f4", 1)}


def chunks(path):
    """The document and the binary data."""
    data = path.read_bytes()
    (length,) = struct.unpack_from("<I", data, 12)
    return json.loads(data[20 : 20 + length]), data[28 + length :]


def gltf(path):
    """The document, and for each primitive its material and COLOR_0 (linear)."""
    document, binary = chunks(path)
    primitives = []
    for primitive in (p for mesh in document["meshes"] for p in mesh["primitives"]):
        accessor = document["accessors"][primitive["attributes"]["COLOR_0"]]
        kind, most = _COMPONENTS[accessor["componentType"]]
        start = document["bufferViews"][accessor["bufferView"]].get("byteOffset", 0)
        width = int(accessor["type"][-1])
        colors = np.frombuffer(binary, kind, accessor["count"] * width, start).reshape(-1, width)
        primitives.append((document["materials"][primitive["material"]], colors / most))
    return document, primitives


def fbx_layers(path):
    """The palette of each colour layer."""
    layers = []
    for part in path.read_bytes().split(b"\x06Colorsd")[1:]:
        count, is_packed, size = struct.unpack_from("<III", part)
        body = part[12 : 12 + size]
        layers.append(
            np.frombuffer(zlib.decompress(body) if is_packed else body, "<f8", count).reshape(-1, 4)
        )
    return layers


def ply_colors(path):
    header, body = path.read_bytes().split(b"end_header\n")
    lines = [
        line.split()
        for line in header.decode().split("element vertex ")[1].split("element")[0].splitlines()
    ]
    fields = [(name, {"float": "<f4", "uchar": "u1"}[kind]) for _, kind, name in lines[1:]]
    vertices = np.frombuffer(body, fields, int(lines[0][0]))
    return np.stack([vertices[name] for name in ("red", "green", "blue", "alpha")], axis=1)
