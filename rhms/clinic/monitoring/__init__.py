"""Watches over patients: their care plans, their alarms, and the messages that reach a physician."""
