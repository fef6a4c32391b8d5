from .phong_shading import register, unregister

__all__ = ["register", "unregister"]
