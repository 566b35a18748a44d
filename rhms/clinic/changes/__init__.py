"""Every change to the archive goes through here, so that the catalogue and the audit log keep in step."""
