"""Keeps this computer's own settings: where its storage folder is, and the station's name."""

import os
import socket
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from rhms.storage import durable
from rhms.storage.folder import OfflineError, StorageFolder

VERSION = 1

_NETWORK_FILE_SYSTEMS = {
    "9p",
    "afpfs",
    "afs",
    "ceph",
    "cifs",
    "davfs",
    "fuse.glusterfs",
    "fuse.gvfsd-fuse",
    "fuse.rclone",
    "fuse.sshfs",
    "lustre",
    "nfs",
    "nfs4",
    "smb3",
    "smbfs",
    "vboxsf",
    "webdav",
}


@dataclass(frozen=True)
class StationSettings:
    """Holds the contents of `station.json`, whose keys are a stored format. What is not chosen is empty."""

    storage_folder: str = ""
    station_name: str = ""

    @classmethod
    def load(cls) -> "StationSettings":
        path = _settings_path()
        content = durable.read_json(path, VERSION) if path.exists() else {}
        return cls(
            storage_folder=str(content.get("home") or ""), station_name=str(content.get("station") or "")
        )

    def save(self) -> None:
        path = _settings_path()
        durable.make_folder(path.parent)
        durable.write_json(path, VERSION, {"home": self.storage_folder, "station": self.station_name})


def standard_storage_root() -> Path:
    """Return where the storage folder is if none has been chosen."""
    return platformdirs.user_data_path("rhms", appauthor=False)


def configured_storage_root() -> Path:
    """Return the storage folder that this computer uses unless a command names another."""
    chosen = StationSettings.load().storage_folder
    if not chosen:
        return standard_storage_root()
    # A chosen folder that is not there is on a share that is offline, so it must not be made anew.
    if not StorageFolder.exists_at(Path(chosen)):
        raise OfflineError(Path(chosen))
    return Path(chosen)


def station_name() -> str:
    return os.environ.get("RHMS_STATION") or StationSettings.load().station_name or socket.gethostname()


def is_on_a_share(path: Path) -> bool:
    """Return whether a path is on a network file system."""
    import psutil

    if path.drive.startswith(("\\\\", "//")):
        return True
    mounts = [mount for mount in psutil.disk_partitions(all=True) if path.is_relative_to(mount.mountpoint)]
    if not mounts:
        return False
    # The deepest mount holds the path. Of two at one place, the later one hides the earlier.
    innermost = max(reversed(mounts), key=lambda mount: len(mount.mountpoint))
    return innermost.fstype.lower() in _NETWORK_FILE_SYSTEMS or "remote" in innermost.opts.split(",")


def _settings_path() -> Path:
    return platformdirs.user_config_path("rhms", appauthor=False) / "station.json"
