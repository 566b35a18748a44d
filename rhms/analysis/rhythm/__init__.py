"""The third stage judges the rhythm: premature beats, atrial fibrillation and ventricular fibrillation."""
