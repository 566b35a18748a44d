#!/bin/bash
# The main job, with whichever `rhms` is on the path and by the keyboard alone: take a file in, confirm it,
# print it, back it up; then start the demo. Needs a display, xdotool, xwd and pdftotext.   main_job.sh ECG-FILE HOME
set -euo pipefail
file=$1 home=$2
cd "$(mktemp -d)"
trap 'kill $(jobs -p) 2>/dev/null || true' EXIT

until_true() {
  for _ in $(seq 600); do "$@" && return; sleep 0.05; done
  echo "gave up waiting for: $*" >&2
  return 1
}
# Only a drawn sheet of ECG paper has this many pixels in the colour of its strong lines.
paper_shows() { [ "$(xwd -root -silent | LC_ALL=C grep -aoP '\xae\xae\xee' | wc -l)" -gt 20000 ]; }
confirmed() { [[ $(rhms list --home "$home" --json) == *'"status": "confirmed"'* ]]; }

rhms doctor --home "$home"
rhms ingest --home "$home" --once
cp "$file" "$home/inbox/"
rhms ingest --home "$home" --once
record=$(rhms list --home "$home" --json | sed -E 's/.*"path": "([^"]*)".*/\1/')

start=$(date +%s%N)
rhms --home "$home" "$record" &
until_true paper_shows
echo "first trace after $((($(date +%s%N) - start) / 1000000)) ms"
rhms --home "$home" "$record"  # A second launch returns at once.
xdotool mousemove 600 400 search --onlyvisible --name '^RHMS$' windowfocus --sync
sleep 2
xdotool key n F8 sleep 0.5 type "Dr Trial"  # It asks for the name first.
xdotool key Return F8
sleep 2
confirmed || xdotool key alt+c  # It asks again if the ECG is abnormal, or has no patient.
until_true confirmed
kill %1
wait %1

rhms print "$record" report.pdf
pdftotext report.pdf
grep "Confirmed, Dr Trial" report.txt
rhms verify --home "$home"
rhms backup "$PWD/backups" --home "$home"
rhms restore "$PWD/backups" --home "$PWD/restored"

# The list of common passwords has to be in the package too.
add_user() { echo "$1" | rhms user add trial --name Trial --role administrator --home "$PWD/accounts"; }
if add_user 1234567890; then exit 1; fi
add_user "seven herons wade north"

rhms demo &
until_true paper_shows
kill $!
wait $!
echo "the main job and the demo work"
