"""The sending side: what a patient's device does."""
