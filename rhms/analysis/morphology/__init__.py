"""The fourth stage builds and measures the median beat, follows the ST level, and scores the wave shapes."""
