"""Sharing work between cores.

In: a function and its pieces of work.
Out: the results, in order, with progress and cancelling.
May import: base.
"""
