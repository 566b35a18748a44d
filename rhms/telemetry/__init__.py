"""Simulates the sending side: a patient's heart, and the device that records and sends its ECG."""
