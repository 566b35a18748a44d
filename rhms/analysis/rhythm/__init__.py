"""The third stage finds PACs, atrial fibrillation (AF) and possible ventricular fibrillation (VF)."""
