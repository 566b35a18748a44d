"""What is this computer's own, and not the home folder's: where that is, and the station's name."""

import os
import socket
from dataclasses import asdict, dataclass
from pathlib import Path

import platformdirs

from rhms.storage import durable
from rhms.storage.home import Home, OfflineError

VERSION = 1

_NETWORK_SYSTEMS = {"nfs", "nfs4", "cifs", "smb3", "smbfs", "afpfs", "webdav", "davfs", "9p", "vboxsf"}
_NETWORK_SYSTEMS |= {
    "ceph",
    "afs",
    "lustre",
    "fuse.sshfs",
    "fuse.rclone",
    "fuse.glusterfs",
    "fuse.gvfsd-fuse",
}


@dataclass(frozen=True)
class Choices:
    home: str = ""
    station: str = ""

    @classmethod
    def load(cls) -> "Choices":
        content = durable.read_json(_path(), VERSION) if _path().exists() else {}
        return cls(str(content.get("home") or ""), str(content.get("station") or ""))

    def save(self) -> None:
        durable.make_folder(_path().parent)
        durable.write_json(_path(), VERSION, asdict(self))


def usual_root() -> Path:
    return platformdirs.user_data_path("rhms", appauthor=False)


def default_root() -> Path:
    """A folder that was chosen and is not there is on a share that is away, so it is not made anew."""
    if not (chosen := Choices.load().home):
        return usual_root()
    if not Home.is_at(Path(chosen)):
        raise OfflineError(Path(chosen))
    return Path(chosen)


def station_name() -> str:
    return os.environ.get("RHMS_STATION") or Choices.load().station or socket.gethostname()


def is_on_a_share(path: Path) -> bool:
    import psutil

    if path.drive.startswith(("\\\\", "//")):
        return True
    mounts = [each for each in psutil.disk_partitions(all=True) if path.is_relative_to(each.mountpoint)]
    mount = max(reversed(mounts), key=lambda each: len(each.mountpoint), default=None)
    return mount is not None and (
        mount.fstype.lower() in _NETWORK_SYSTEMS or "remote" in mount.opts.split(",")
    )


def _path() -> Path:
    return platformdirs.user_config_path("rhms", appauthor=False) / "station.json"
