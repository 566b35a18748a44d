"""The program's version, low enough in the layers for writers to put it in their files."""

VERSION = "0.1.0"
