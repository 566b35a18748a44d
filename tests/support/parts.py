"""Builds records of a header and a file of samples, in which nothing shows that the two belong together.

Every sample is the code of the patient's one-letter ID, so a wrong pair is plain to see.
"""

import struct

from tests.support import ecgaware, toy
from tests.support.inbox import run_to_the_end

BED_DESCRIPTION = (
    toy.DESCRIPTION.replace('extenders="toy"', 'extenders="hdr.dat"')
    .replace("<header ", '<header extender="hdr" ')
    .replace("<data ", '<data extender="dat" ')
    .replace('size="4"', 'size="1"')
    .replace('value="5"', 'value="1"')
)


def samples_of(patient_id, count=4):
    return struct.pack("<h", ord(patient_id)) * count


def wfdb_header(patient_id, checksum="0", count=4):
    """Return a header for `rec.dat`. With a checksum of None, its signal line stops before that field."""
    last_fields = "" if checksum is None else f" 16 0 0 {checksum} 0 II"
    lines = [
        f"rec 1 500 {count} 09:30:00 05/03/2024",
        f"rec.dat 16 1000{last_fields}",
        f"# patient id: {patient_id}",
        f"# name: Patient {patient_id}",
    ]
    return "".join(f"{line}\n" for line in lines).encode()


def ecgaware_header(patient_id, links=("rec.dat",), alarm="false"):
    channels = [
        ecgaware.channel(f"Lead V{number}", f'<FileLink scale="1">{link}</FileLink>')
        for number, link in enumerate(links, 1)
    ]
    document = ecgaware.study(ecgaware.record("".join(channels), alarm=alarm))
    return document.replace("P-1", patient_id).encode()


def reject_one_by_one(station, *files):
    """Send each name and content in a run of its own, so that no two arrive together."""
    for name, content in files:
        (station.storage.inbox / name).write_bytes(content)
        run_to_the_end(station)


def reject_a_pair(station):
    """Leave patient A's header and samples among the rejected files."""
    reject_one_by_one(station, ("rec.hea", wfdb_header("A")), ("rec.dat", samples_of("A")))


def archived_pairs(station):
    """Return, for each exam, whom its header names and whose samples it has."""
    records = [station.exams.open(entry.path).record for entry in station.catalogue.worklist()]
    return sorted(
        (record.patient.id, chr(int(record.samples_uv(record.lead_names[0])[0]))) for record in records
    )
