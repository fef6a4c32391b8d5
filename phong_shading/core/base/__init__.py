"""Array helpers, colour spaces, sample patterns, errors and limits.

In: plain arrays.
Out: plain arrays.
May import: numpy.
"""
