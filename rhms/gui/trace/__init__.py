"""The ECG on the screen."""
