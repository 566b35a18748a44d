"""Runs the storage service, which takes files into the archive, analyses them, and keeps alarms moving.

`Intake` watches the folders, and hands each finished file to the `Importer`. `AnalysisQueue` then analyses
it. `tasks.py` lists all the service's tasks, and `storage_service.py` runs them.

For a copy that stalls, `completeness.py` judges whether a file is all there, and `PartialExams` lets the
whole replace the part.
"""
