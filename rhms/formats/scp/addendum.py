"""Section 208, our own: what SCP-ECG has no room for, as JSON behind a magic string and a version."""

import json
import struct
from dataclasses import dataclass, field

from rhms.formats.base import FormatError
from rhms.formats.json_items import MALFORMED, Json, dump, load, number, seconds, text
from rhms.formats.scp.container import Container
from rhms.record import Activity, Alarm, Annotation, AnnotationChanges, Measurement, Report

NUMBER = 208
VERSION = 1
MAGIC = b"RHMS-ADD"

_HEAD = struct.Struct("<8sHI")
_VENDOR_SECTIONS = range(128, 1024)


@dataclass
class Addendum:
    reports: list[Report] = field(default_factory=list)
    section_8_sha256: str | None = None
    """Of the section 8 that repeats the last report. If it differs, another program has written there."""
    replaced_sections_8: list[str] = field(default_factory=list)
    """In Base64, those that other programs wrote and a save has replaced."""
    replaced_tags_21: list[str] = field(default_factory=list)
    """The confirming physicians that the file named before each of our confirmations."""
    annotations: list[Annotation] = field(default_factory=list)
    removed_annotations: list[Annotation] = field(default_factory=list)
    """Those of sections 4 and 7, which a save never changes."""
    measurements: list[Measurement] = field(default_factory=list)
    activities: list[Activity] = field(default_factory=list)
    alarms: list[Alarm] = field(default_factory=list)
    rate_hz: float | None = None
    max_error_uv: float | None = None
    lead_names: list[str] = field(default_factory=list)
    block_starts_s: list[float] = field(default_factory=list)
    invalid_samples: dict[str, list[tuple[int, int]]] = field(default_factory=dict)
    copy_of: str | None = None
    original_warnings: list[str] = field(default_factory=list)
    undated: bool = False
    no_altitudes: bool = False
    _as_read: Json = field(default_factory=dict)

    @classmethod
    def decode(cls, data: bytes) -> "Addendum":
        try:
            _, version, length = _HEAD.unpack_from(data)
            if version > VERSION:
                raise FormatError("its reports and annotations were saved by a newer version of RHMS")
            content = json.loads(data[_HEAD.size : _HEAD.size + length])
            return cls(
                reports=load(Report, content.get("reports", ())),
                section_8_sha256=content.get("section_8_sha256"),
                replaced_sections_8=list(map(text, content.get("replaced_sections_8", ()))),
                replaced_tags_21=list(map(text, content.get("replaced_tags_21", ()))),
                annotations=load(Annotation, content.get("annotations", ())),
                removed_annotations=load(Annotation, content.get("removed_annotations", ())),
                measurements=load(Measurement, content.get("measurements", ())),
                activities=load(Activity, content.get("activities", ())),
                alarms=load(Alarm, content.get("alarms", ())),
                rate_hz=number(content["rate_hz"]) if "rate_hz" in content else None,
                max_error_uv=number(content["max_error_uv"]) if "max_error_uv" in content else None,
                lead_names=list(map(text, content.get("lead_names", ()))),
                block_starts_s=list(map(seconds, content.get("block_starts_s", ()))),
                invalid_samples={
                    lead: [(int(start), int(stop)) for start, stop in runs]
                    for lead, runs in content.get("invalid_samples", {}).items()
                },
                copy_of=text(content["copy_of"]) if "copy_of" in content else None,
                original_warnings=[text(each) for each in content.get("original_warnings", ())],
                undated=bool(content.get("undated")),
                no_altitudes=bool(content.get("no_altitudes")),
                _as_read=content,
            )
        except (struct.error, *MALFORMED) as error:
            raise FormatError("the section with its reports and annotations is damaged") from error

    @property
    def annotation_changes(self) -> AnnotationChanges:
        """To the device's own annotations."""
        return AnnotationChanges(tuple(self.removed_annotations), tuple(self.annotations))

    def encode(self) -> bytes:
        """Keys that this version does not know stay as they were."""
        content = self._as_read | {
            "reports": dump(self.reports),
            "section_8_sha256": self.section_8_sha256,
            "replaced_sections_8": self.replaced_sections_8,
            "replaced_tags_21": self.replaced_tags_21,
            "annotations": dump(self.annotations),
            "removed_annotations": dump(self.removed_annotations),
            "measurements": dump(self.measurements),
            "activities": dump(self.activities),
            "alarms": dump(self.alarms),
            "rate_hz": self.rate_hz,
            "max_error_uv": self.max_error_uv,
            "lead_names": self.lead_names,
            "block_starts_s": self.block_starts_s,
            "invalid_samples": self.invalid_samples,
            "copy_of": self.copy_of,
            "original_warnings": self.original_warnings,
            "undated": self.undated,
            "no_altitudes": self.no_altitudes,
        }
        filled = {key: value for key, value in content.items() if value}
        body = json.dumps(filled, ensure_ascii=False, separators=(",", ":")).encode()
        return _HEAD.pack(MAGIC, VERSION, len(body)) + body


def find(container: Container) -> int | None:
    """Its section number: 208, or a later one where another maker had taken that."""
    numbers = (each for each in sorted(container.sections) if each in _VENDOR_SECTIONS)
    return next((each for each in numbers if container.read(each, 0, len(MAGIC)) == MAGIC), None)


def free_number(container: Container) -> int:
    for candidate in range(NUMBER, _VENDOR_SECTIONS.stop):
        if candidate not in container.sections:
            return candidate
    raise FormatError("every private section number is taken")
