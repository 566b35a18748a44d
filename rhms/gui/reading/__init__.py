"""The page on which an exam is read, and the controllers that load it and edit it."""
