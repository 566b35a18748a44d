"""The first stage prepares the signal: it filters, resamples, and finds what cannot be read."""
