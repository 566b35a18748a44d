"""The second stage detects the beats, classifies them, and groups them into templates."""
