"""Keeps the storage folder and its databases. No other package touches them."""
