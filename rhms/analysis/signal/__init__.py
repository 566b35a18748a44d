"""The first stage resamples the leads, and finds the stretches that cannot be read.

The display filters are here too, though the analysis does not use them.
"""
