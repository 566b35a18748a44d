"""Makes, keeps and restores backups.

A backup is a dated folder that holds everything but the catalogue. It shares the files that have not changed
with the backup before it.

- `model` reads a backup, and puts the backups of a folder in order.
- `create` makes one, with `copier` for the files, and checks it.
- `mend` replaces damaged files by their sound copies in backups.
- `restore` makes a storage folder from one.
- `lost_register` puts back the register alone.
- `schedule` holds how often they are made, and how many are kept.
- `status` says how old the last good one is.
"""
