"""The storage folder and its databases. No other package touches them."""
