"""Values that vary over a surface: images, patterns and node programs.

In: what is known of some points, such as their UVs.
Out: a colour or a number for each.
May import: base.
"""
