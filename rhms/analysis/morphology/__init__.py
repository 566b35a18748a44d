"""The fourth stage measures the median beat: its waves, intervals, axes and ST levels."""
