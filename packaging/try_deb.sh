#!/bin/bash
# Installs the .deb in a fresh Debian with no Python, does the main job there, then upgrades and purges it.
# Run as root, with debootstrap and xvfb installed.   try_deb.sh PACKAGE.deb ECG-FILE
set -euo pipefail
[ -n "${IN_OWN_NAMESPACE:-}" ] || IN_OWN_NAMESPACE=1 exec xvfb-run -a -s "-screen 0 1366x768x24 -ac" unshare --mount --pid --fork "$0" "$@"
package=$(realpath "$1") file=$(realpath "$2") here=$(dirname "$(realpath "$0")")
root=$(mktemp -d)
trap 'umount -R "$root/dev" "$root/proc" "$root/tmp/.X11-unix" && rm -rf --one-file-system "$root"' EXIT
chmod 755 "$root"
debootstrap --variant=minbase "$(. /etc/os-release && echo "$VERSION_CODENAME")" "$root" >/dev/null
mkdir -p "$root/tmp/.X11-unix"
mount --rbind /dev "$root/dev"
mount -t proc proc "$root/proc"
mount --bind /tmp/.X11-unix "$root/tmp/.X11-unix"
cp /etc/hosts /etc/resolv.conf "$root/etc/"
cp "$package" "$root/tmp/rhms.deb"
install -m 644 "$file" "$root/tmp/exam"
install "$here/main_job.sh" "$root/tmp/"

inside() { chroot "$root" env -i PATH=/usr/sbin:/usr/bin:/sbin:/bin DEBIAN_FRONTEND=noninteractive DISPLAY="$DISPLAY" "$@"; }
apt_get() { inside apt-get -y -qq --no-install-recommends "$@" >/dev/null; }
as() { inside setpriv --reuid "$1" --regid "$1" --init-groups env HOME="/home/$1" LANG=C.UTF-8 "${@:2}"; }
data() { (cd "$root/var/lib/rhms" && find . -type f -exec sha256sum {} + | sort); }

apt_get update
apt_get install /tmp/rhms.deb
inside useradd --create-home --groups rhms doctor
# With nothing but what the package itself depends on.
as doctor rhms doctor
status=0
as doctor timeout 8 rhms demo || status=$?
[ $status = 124 ]

apt_get install xdotool x11-apps poppler-utils desktop-file-utils shared-mime-info
if inside sh -c 'command -v python3 python'; then exit 1; fi
inside desktop-file-validate /usr/share/applications/rhms.desktop
grep application/x-scp-ecg "$root/usr/share/applications/mimeinfo.cache" "$root/usr/share/mime/globs"
# The unit's own command and account make the storage folder, and take a file in after the reader has worked there.
read -ra service < <(sed -n 's/^ExecStart=//p' "$root/lib/systemd/system/rhms.service")
as rhms env XDG_CACHE_HOME=/tmp/cache "${service[@]}" --once
as doctor /tmp/main_job.sh /tmp/exam /var/lib/rhms
as doctor rhms simulate /var/lib/rhms/inbox --format ecgaware --count 2
as rhms env XDG_CACHE_HOME=/tmp/cache "${service[@]}" --once

before=$(data)
inside sh -c 'dpkg-deb -R /tmp/rhms.deb /tmp/next && sed -i "s/^Version: .*/&+next/" /tmp/next/DEBIAN/control &&
  dpkg-deb -Znone -b /tmp/next /tmp/next.deb >/dev/null'
apt_get install /tmp/next.deb
[ "$(data)" = "$before" ]
as doctor rhms verify --home /var/lib/rhms
before=$(data)
apt_get purge rhms
[ "$(data)" = "$before" ]
[ ! -e "$root/usr/lib/rhms" ]
echo "installing, upgrading and purging work, and leave the clinic's data whole"
