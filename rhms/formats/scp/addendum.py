"""Reads and writes section 208, RHMS's own, which holds what SCP-ECG has no room for.

The section is a magic string, a version and a length, followed by JSON. Its keys are a stored format.
"""

import hashlib
import json
import struct
from dataclasses import dataclass, field

from rhms.formats.base import FormatError
from rhms.formats.json_items import (
    MALFORMED_JSON_ERRORS,
    Json,
    checked_number,
    checked_seconds,
    checked_text,
    dump,
    load,
)
from rhms.formats.scp.container import Container
from rhms.formats.scp.numbering import VENDOR_SECTIONS, ScpSection
from rhms.record import Activity, Alarm, Annotation, AnnotationChanges, Measurement, Report

VERSION = 1
MAGIC = b"RHMS-ADD"

_PREAMBLE = struct.Struct("<8sHI")  # It holds the magic string, the version and the length of the JSON.


@dataclass
class Addendum:
    """Holds the contents of section 208. The defaults are those of a file that has no such section."""

    reports: list[Report] = field(default_factory=list)
    section_8_sha256: str | None = None
    """The digest of our copy of the last report. If section 8 has another, another program wrote there."""
    replaced_sections_8: list[str] = field(default_factory=list)
    """Each section 8 that another program wrote and a save has replaced is kept here, in Base64."""
    replaced_physicians: list[str] = field(default_factory=list)
    """These are the confirming physicians that tag 21 named before each of our confirmations."""
    annotations: list[Annotation] = field(default_factory=list)
    removed_annotations: list[Annotation] = field(default_factory=list)
    """A save never changes sections 4 and 7, so the annotations removed from them are listed here."""
    measurements: list[Measurement] = field(default_factory=list)
    activities: list[Activity] = field(default_factory=list)
    alarms: list[Alarm] = field(default_factory=list)
    exact_rate_hz: float | None = None
    """It is given where the sample interval is not a whole number of microseconds."""
    max_error_uv: float | None = None
    lead_names: list[str] = field(default_factory=list)
    """They are given where some lead has no SCP-ECG code."""
    block_starts_s: list[float] = field(default_factory=list)
    """These are the exact starts of the blocks of section 206, whose own times are whole seconds."""
    invalid_samples: dict[str, list[tuple[int, int]]] = field(default_factory=dict)
    copy_of: str | None = None
    original_warnings: list[str] = field(default_factory=list)
    is_undated: bool = False
    """The time of recording is unknown, and the dates in section 206 are placeholders."""
    has_no_altitudes: bool = False
    """The altitudes are unknown, and those in section 207 are placeholders."""
    _json_as_read: Json = field(default_factory=dict)

    @classmethod
    def decode(cls, data: bytes) -> "Addendum":
        try:
            _, version, length = _PREAMBLE.unpack_from(data)
            if version > VERSION:
                raise FormatError("its reports and annotations were saved by a newer version of RHMS")
            return cls._from_json(json.loads(data[_PREAMBLE.size : _PREAMBLE.size + length]))
        except (struct.error, *MALFORMED_JSON_ERRORS) as error:
            raise FormatError("the section with its reports and annotations is damaged") from error

    @classmethod
    def _from_json(cls, content: Json) -> "Addendum":
        invalid_samples = {}
        for lead, runs in content.get("invalid_samples", {}).items():
            invalid_samples[lead] = [(int(start), int(stop)) for start, stop in runs]
        return cls(
            reports=load(Report, content.get("reports", ())),
            section_8_sha256=content.get("section_8_sha256"),
            replaced_sections_8=list(map(checked_text, content.get("replaced_sections_8", ()))),
            replaced_physicians=list(map(checked_text, content.get("replaced_tags_21", ()))),
            annotations=load(Annotation, content.get("annotations", ())),
            removed_annotations=load(Annotation, content.get("removed_annotations", ())),
            measurements=load(Measurement, content.get("measurements", ())),
            activities=load(Activity, content.get("activities", ())),
            alarms=load(Alarm, content.get("alarms", ())),
            exact_rate_hz=checked_number(content["rate_hz"]) if "rate_hz" in content else None,
            max_error_uv=checked_number(content["max_error_uv"]) if "max_error_uv" in content else None,
            lead_names=list(map(checked_text, content.get("lead_names", ()))),
            block_starts_s=list(map(checked_seconds, content.get("block_starts_s", ()))),
            invalid_samples=invalid_samples,
            copy_of=checked_text(content["copy_of"]) if "copy_of" in content else None,
            original_warnings=list(map(checked_text, content.get("original_warnings", ()))),
            is_undated=bool(content.get("undated")),
            has_no_altitudes=bool(content.get("no_altitudes")),
            _json_as_read=content,
        )

    def encode(self) -> bytes:
        """Return the section's data. Keys that this version does not know stay as they were."""
        content = self._json_as_read | {
            "reports": dump(self.reports),
            "section_8_sha256": self.section_8_sha256,
            "replaced_sections_8": self.replaced_sections_8,
            "replaced_tags_21": self.replaced_physicians,
            "annotations": dump(self.annotations),
            "removed_annotations": dump(self.removed_annotations),
            "measurements": dump(self.measurements),
            "activities": dump(self.activities),
            "alarms": dump(self.alarms),
            "rate_hz": self.exact_rate_hz,
            "max_error_uv": self.max_error_uv,
            "lead_names": self.lead_names,
            "block_starts_s": self.block_starts_s,
            "invalid_samples": self.invalid_samples,
            "copy_of": self.copy_of,
            "original_warnings": self.original_warnings,
            "undated": self.is_undated,
            "no_altitudes": self.has_no_altitudes,
        }
        non_empty = {key: value for key, value in content.items() if value}
        body = json.dumps(non_empty, ensure_ascii=False, separators=(",", ":")).encode()
        return _PREAMBLE.pack(MAGIC, VERSION, len(body)) + body

    @property
    def annotation_changes(self) -> AnnotationChanges:
        """The changes that people have made to the device's own annotations."""
        return AnnotationChanges(tuple(self.removed_annotations), tuple(self.annotations))

    def remember_section_8(self, section_8: bytes) -> None:
        """Note that RHMS wrote this section 8, as a copy of a report that the addendum holds."""
        self.section_8_sha256 = hashlib.sha256(section_8).hexdigest()

    def is_our_section_8(self, section_8: bytes) -> bool:
        return hashlib.sha256(section_8).hexdigest() == self.section_8_sha256

    def report_history(self, section_8: bytes | None, its_report: Report | None) -> list[Report]:
        """Return our reports, and then that of section 8 unless it is only our copy of one of them."""
        if section_8 is None or its_report is None or self.is_our_section_8(section_8):
            return self.reports
        return [*self.reports, its_report]


def find_addendum(container: Container) -> int | None:
    """Return the addendum's section number: 208, or a later one where another maker had taken that."""
    for section_number in sorted(container.sections):
        if section_number in VENDOR_SECTIONS and container.read(section_number, 0, len(MAGIC)) == MAGIC:
            return section_number
    return None


def free_section_number(container: Container) -> int:
    """Return the section number for a new addendum."""
    for candidate in range(ScpSection.ADDENDUM, VENDOR_SECTIONS.stop):
        if candidate not in container.sections:
            return candidate
    raise FormatError("every private section number is taken")
