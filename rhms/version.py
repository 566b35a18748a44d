"""Holds the version of RHMS, below every layer so that writers can put it in their files."""

VERSION = "0.1.0"
