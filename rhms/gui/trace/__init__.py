"""Shows the ECG on the screen.

A `TraceArea` holds a `Pane` for each exam. A pane puts a caption above a `TraceView`, which draws the part of
the paper that its `Viewport` selects. Tools, such as the calipers, take the view's mouse and key events.
"""
