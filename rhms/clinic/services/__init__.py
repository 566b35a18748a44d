"""Holds what a signed-in user may do, with a class for each subject. A `Session` hands them out.

A service checks the user's rights, and writes the audit log, wherever an act calls for that. Unless it says
otherwise, a method may touch the disk, so the window calls it off the GUI thread.

Two classes here have no user. `ExamWriter` does the saving for `ExamService`, and `StatusService` keeps a
window up to date even while it is locked.
"""
