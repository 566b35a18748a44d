"""Philips Sierra XML, versions 1.03 and 1.04."""

from collections.abc import Iterator

import numpy as np

from rhms.formats import common, digits, timeline, xli, xml_text
from rhms.formats.base import Format, FormatError, checked_rate
from rhms.formats.source import Source
from rhms.formats.timeline import Piece
from rhms.formats.values import Values, number
from rhms.formats.xml_node import Node
from rhms.record import (
    Age,
    Alarm,
    Bandwidth,
    Circumstances,
    Device,
    MedianBeat,
    Patient,
    ReadFailure,
    Record,
    Report,
    ReportStatus,
)
from rhms.record.leads import LIMB_LEADS, TWELVE_LEADS
from rhms.record.samples import Counts

MAX_SAMPLES = 1 << 18
_MAX_LEADS = 32

# Each version's name for it.
_MEASUREMENTS = {
    "heartrate": "Heart rate",
    "rrint": "RR",
    "print": "PR",
    "meanprint": "PR",
    "qrsdur": "QRS",
    "meanqrsdur": "QRS",
    "qtint": "QT",
    "meanqtint": "QT",
    "qtcb": "QTc (Bazett)",
    "meanqtc": "QTc (formula not stated)",
    "pfrontaxis": "P axis",
    "qrsfrontaxis": "QRS axis",
    "tfrontaxis": "T axis",
}


def read(source: Source) -> Record:
    document = xml_text.parse(source)
    root, values = Node(document.root), Values(list(document.warnings))
    acquisition, interpretation = root / "dataacquisition", root / "interpretations" / "interpretation"
    waves, about = root / "waveforms" / "parsedwaveforms", acquisition / "signalcharacteristics"
    day, clock = acquisition.attribute("date"), acquisition.attribute("time")
    device = Device(
        "Philips", (acquisition / "machine").text, (acquisition / "machine").attribute("machineid")
    )
    overall = interpretation / "globalmeasurements" or interpretation / "interpretationmeasurements"
    low, _, high = ((about / "signalbandwidth").text or "").partition("-")
    lines = [(each / "leftstatement").text for each in interpretation.children("statement")]
    text = "\n".join(filter(None, [*lines, (interpretation / "severity").text]))
    return Record(
        format="philips-sierra",
        signal=timeline.assemble(_pieces(waves, about), values.warnings),
        acquired=values.time(day and f"{day} {clock or ''}".strip(), "The time of recording"),
        patient=_patient(root / "patient" / "generalpatientdata", values),
        device=device,
        bandwidth=Bandwidth(
            number(waves.attribute("hipass") or low), number(waves.attribute("lowpass") or high)
        ),
        circumstances=Circumstances(institution=(acquisition / "acquirer" / "institutionname").text),
        median_beat=_median_beat(root / "waveforms" / "repbeats"),
        alarms=(Alarm("Marked urgent"),) * ((acquisition.attribute("statflag") or "").lower() == "true"),
        measurements=common.stated((label, (overall / name).text) for name, label in _MEASUREMENTS.items()),
        reports=(Report(text, device.name, None, ReportStatus.DEVICE),) if text else (),
        warnings=tuple(values.warnings),
    )


def _pieces(waves: Node, about: Node) -> Iterator[Piece]:
    rate_hz = checked_rate(number(waves.attribute("samplespersecond") or (about / "samplingrate").text) or 0)
    resolution = (
        waves.attribute("resolution") or (about / "signalresolution").text or (about / "resolution").text
    )
    duration_ms = min(max(number(waves.attribute("durationperchannel")) or 0, 0), 1e9)
    samples = round(duration_ms * rate_hz / 1000)
    names = _lead_names(waves, about)
    if not 3 <= samples <= MAX_SAMPLES:
        raise FormatError(f"its leads have {samples} samples; RHMS reads 3 to {MAX_SAMPLES:,} in this format")
    method = (waves.attribute("compression") or waves.attribute("compressmethod") or "uncompressed").lower()
    is_compressed = method != "uncompressed" and (waves.attribute("compressflag") or "").lower() != "false"
    is_plain_16 = (
        (waves.attribute("dataencoding") or "").lower() == "base64"
        and number(waves.attribute("nbitspersample") or waves.attribute("bitspersample")) in (None, 16)
        and not number(waves.attribute("signaloffset"))
    )
    if (is_compressed and method != "xli") or not is_plain_16:
        raise FormatError(
            "its samples are in a Philips coding that RHMS does not read", ReadFailure.UNSUPPORTED
        )
    data = digits.from_base64(waves.text or "", waves.place)
    if is_compressed:
        leads = xli.decode(data, len(names), samples)
        if names[:6] == list(LIMB_LEADS):
            # The other limb leads are stored as what is left after working them out from I and II.
            one, two = leads[:2]
            three = two - one - leads[2]
            leads[2:6] = (
                three,
                -leads[3] - (one + two) // 2,
                (one - three) // 2 - leads[4],
                (two + three) // 2 - leads[5],
            )
        elif set(names) & set(LIMB_LEADS[2:]):
            raise FormatError(
                "its compressed limb leads are in an order that RHMS does not read", ReadFailure.UNSUPPORTED
            )
    # Unused channels may follow; any other length would start each lead inside its neighbour.
    elif len(data) < 2 * samples * len(names) or len(data) % (2 * samples):
        raise FormatError(f"its samples should take {2 * samples * len(names)} bytes and take {len(data)}")
    else:
        leads = list(np.frombuffer(data, "<i2", samples * len(names)).reshape(len(names), -1))
    for name, counts in zip(names, leads, strict=True):
        yield Piece(name, 0.0, rate_hz, Counts(counts, common.checked_step(number(resolution), name)))


def _lead_names(waves: Node, about: Node) -> list[str]:
    if labels := waves.attribute("leadlabels"):
        names = labels.split()
    else:
        count = int(min(max(number((about / "numberchannelsvalid").text) or 0, 0), _MAX_LEADS + 1))
        is_standard = {"STD-12", "10-WIRE"} & {(about / name).text for name in ("acquisitiontype", "leadset")}
        if not is_standard:
            raise FormatError(
                "it does not name its leads, and is no standard 12-lead", ReadFailure.UNSUPPORTED
            )
        names = [*TWELVE_LEADS, *[""] * count][:count]
    if not 0 < len(names) <= _MAX_LEADS:
        raise FormatError(f"it has {len(names)} leads; RHMS reads 1 to {_MAX_LEADS} in this format")
    return common.named(names)


def _median_beat(beats: Node) -> MedianBeat | None:
    rate_hz, step_uv = number(beats.attribute("samplespersec")), number(beats.attribute("resolution"))
    if not (rate_hz and step_uv) or (beats.attribute("dataencoding") or "").lower() != "base64":
        return None
    nodes = list(beats.children("repbeat"))
    rate_hz, pieces = checked_rate(rate_hz), []
    for node, name in zip(
        nodes, common.named(node.attribute("leadname") or "" for node in nodes), strict=True
    ):
        data = digits.from_base64((node / "waveform").text or node.text or "", node.place)
        counts = Counts(digits.words(data, node.place), common.checked_step(step_uv, name))
        pieces.append(Piece(name, 0.0, rate_hz, counts))
    return common.median_beat(pieces)


def _patient(node: Node, values: Values) -> Patient:
    return Patient(
        id=(node / "patientid").text,
        given_name=(node / "name" / "firstname").text,
        family_name=(node / "name" / "lastname").text,
        birth_date=values.day((node / "age" / "dateofbirth").text, "The birth date"),
        stated_age=next(
            filter(None, (Age.stated(number(n.text), n.name.lower()) for n in (node / "age").children())),
            None,
        ),
        sex=common.SEXES.get(((node / "sex").text or "").lower()),
        height_cm=values.body(node / "height" / "cm", "cm") or values.body(node / "height" / "inch", "in"),
        weight_kg=values.body(node / "weight" / "kg", "kg") or values.body(node / "weight" / "lb", "lb"),
    )


FORMAT = Format("philips", "Philips Sierra XML", xml_text.has_root("restingecgdata"), read)
