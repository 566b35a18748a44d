"""What a signed-in user may do, with a class for each subject. A `Session` hands them out.

Each method checks the user's rights, and writes the audit log where that is called for. Unless it says
otherwise, a method may touch the disk, so the window calls it off the GUI thread.
"""
