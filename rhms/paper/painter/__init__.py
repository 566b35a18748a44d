"""Paints sheets with QPainter, on whatever surface it is given."""
