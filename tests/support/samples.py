"""Small files of other people's formats, built from their layouts alone. It shares no code with RHMS.

Each has leads I and II at 500 Hz and 5 µV a count, and was recorded at 09:30 on 5 March 2024.
"""

import base64
import io
import struct
import zlib
from binascii import crc_hqx
from datetime import datetime

import numpy as np
from pydicom import Dataset, FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian

from tests.support import scp

WHEN = datetime(2024, 3, 5, 9, 30)
COUNTS = {"I": [0, 100, -100, 7, -1, 3, 120, -120, 50, 9], "II": [5, -5, 60, 61, -90, 0, 1, 2, -3, 127]}
MICROVOLTS = {lead: [5 * count for count in counts] for lead, counts in COUNTS.items()}
FRAMES = np.array(list(COUNTS.values())).T


def _base64(data):
    return base64.b64encode(data).decode()


def ishne(frames=FRAMES, declared=None, step_nv=5000, rate_hz=500, second=0):
    head = bytearray(522)
    struct.pack_into("<4ih", head, 10, 0, declared or len(frames), 522, 522, 1)
    struct.pack_into("<40s40s20s", head, 28, "Zoë".encode("latin-1"), b"Case", b"P-1")
    struct.pack_into("<15h", head, 128, 2, 0, 3, 4, 1950, 5, 3, 2024, 6, 3, 2024, 9, 30, second, 2)
    struct.pack_into("<12h", head, 158, 5, 6, *[-9] * 10)
    struct.pack_into("<12h", head, 206, 5000, step_nv, *[-9] * 10)
    struct.pack_into("<h", head, 272, rate_hz)
    head[:10] = b"ISHNE1.0" + struct.pack("<H", crc_hqx(head[10:], 0xFFFF))
    return bytes(head) + np.asarray(frames, "<i2").tobytes()


def ishne_beats():
    beats = b"".join(
        struct.pack("<ccH", label, b" ", step) for label, step in [(b"N", 1), (b"!", 2), (b"V", 3)]
    )
    return b"ANN  1.0" + ishne()[8:522] + struct.pack("<I", 1) + beats


def atc_blocks(coding=1, rate_hz=500, step_nv=5000, second=b"00"):
    return {
        b"info": (b"2024-03-05T09:30:" + second).ljust(40, b"\0"),
        b"fmt ": struct.pack("<BHH3x", coding, rate_hz, step_nv),
        b"ecg ": scp.words(COUNTS["I"]),
        b"ecg2": scp.words(COUNTS["II"]),
        b"ann ": struct.pack("<IIH", 500, 4, 1),
    }


def atc(blocks=None):
    framed = [name + struct.pack("<I", len(data)) + data for name, data in (blocks or atc_blocks()).items()]
    return b"ALIVE\0\0\0\4\0\0\0" + b"".join(block + struct.pack("<I", sum(block)) for block in framed)


def mfer_tag(tag, value, channel=None):
    length = bytes([len(value)]) if len(value) < 0x80 else b"\x84" + struct.pack(">I", len(value))
    return bytes([tag] if channel is None else [tag, channel]) + length + value


def mfer(changed=None, order=">", before_samples=b"", frames=FRAMES, dtype="i2", second=0):
    tags = {
        0x40: b"MFR ".ljust(32),
        0x01: bytes([order == "<"]),
        0x03: b"UTF-8",
        0x81: "Case^Zoë".encode(),
        0x82: b"P-1",
        0x85: struct.pack(f"{order}H5B2H", 2024, 3, 5, 9, 30, second, 0, 0),
        0x0B: struct.pack(f"{order}BbH", 1, -3, 2),
        0x0C: struct.pack(f"{order}BbH", 0, -9, 5000),
        0x05: b"\2",
    } | (changed or {})
    return b"".join(
        [
            *(mfer_tag(tag, value) for tag, value in tags.items() if value is not None),
            *(mfer_tag(0x3F, mfer_tag(0x09, bytes([channel + 1])), channel) for channel in range(2)),
            before_samples,
            mfer_tag(0x1E, np.asarray(frames).astype(order + dtype).tobytes()),
        ]
    )


def edf(channels=None, notes=(b"+0\x14\x14\0+0.004\x150.002\x14Pain\x14", b"+0.01\x14\x14"), **changed):
    """Two data records. A channel is its label, unit, four limits and counts; no notes make it plain EDF."""
    channels = channels or [(f"ECG {lead}", "mV", -5, 5, -1000, 1000, x) for lead, x in COUNTS.items()]
    columns = [np.asarray(channel[6], "<i2").reshape(2, -1) for channel in channels]
    if notes:
        columns.append(np.frombuffer(b"".join(note.ljust(60, b"\0") for note in notes), "<i2").reshape(2, -1))
        channels = [*channels, ("EDF Annotations", "", -1, 1, -32768, 32767)]
    head = {
        "patient": ("P-1 F 03-APR-1950 Case", 80),
        "recording": ("Startdate 05-MAR-2024 X X Cart", 80),
        "start": ("05.03.2409.30.00", 16),
        "header_bytes": (256 * (len(channels) + 1), 8),
        "kind": ("EDF+C" if notes else "", 44),
        "records": (2, 8),
        "duration": (0.01, 8),
        "count": (len(channels), 4),
    }
    rows = [(c[0], "", *c[1:6], "", x.shape[1], "") for c, x in zip(channels, columns, strict=True)]
    fields = [("0", 8), *((changed.get(name, value), width) for name, (value, width) in head.items())]
    fields += [
        (row[at], width) for at, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)) for row in rows
    ]
    return "".join(f"{value:<{width}}" for value, width in fields).encode() + np.hstack(columns).tobytes()


def _twelve_bits(values):
    pairs = np.append(values, [0] * (len(values) % 2)).astype(int).reshape(-1, 2) & 0xFFF
    return b"".join(bytes([a & 255, a >> 8 | b >> 8 << 4, b & 255]) for a, b in pairs)


WFDB_CODINGS = {
    "16": lambda x: x.astype("<i2").tobytes(),
    "16+24": lambda x: struct.pack("<5i4s", 30, 2, len(x) // 2, 0, 4, b"val") + x.astype("<i2").tobytes(),
    "24": lambda x: b"".join(int(value).to_bytes(3, "little", signed=True) for value in x),
    "32": lambda x: x.astype("<i4").tobytes(),
    "61": lambda x: x.astype(">i2").tobytes(),
    "80": lambda x: (x + 128).astype("u1").tobytes(),
    "160": lambda x: (x + 32768).astype("<u2").tobytes(),
    "212": _twelve_bits,
}


def wfdb(coding="16", channels=None, first_line="500 10 09:30:00 05/03/2024"):
    """The files by name, the header first. A channel is its name, its gain with the unit, and its counts."""
    channels = channels or [(lead, "200/mV", counts) for lead, counts in COUNTS.items()]
    name = "rec.mat" if "+" in coding else "rec.dat"
    lines = [
        f"rec {len(channels)} {first_line}",
        *(f"{name} {coding} {gain} 12 0 {x[0]} {sum(x)} 0 {label}" for label, gain, x in channels),
    ]
    return {
        "rec.hea": "".join(f"{line}\n" for line in lines).encode(),
        name: WFDB_CODINGS[coding](np.array([x for _, _, x in channels]).T.ravel()),
        "rec.atr": struct.pack(
            "<3H2sHHH", 1 << 10 | 2, 28 << 10 | 3, 63 << 10 | 2, b"(N", 60 << 10, 5 << 10 | 4, 0
        ),
    }


def dataset(**values):
    item = Dataset()
    item.update(values)
    return item


def dicom_code(value, meaning="-"):
    return [dataset(CodeValue=value, CodingSchemeDesignator="SCPECG", CodeMeaning=meaning)]


def dicom_channel(code, step=5, unit="uV", meaning="-"):
    return dataset(
        ChannelSourceSequence=dicom_code(code, meaning),
        ChannelSensitivity=step,
        ChannelSensitivityUnitsSequence=dicom_code(unit),
    )


def dicom_group(label="RHYTHM", frames=FRAMES, channels=None, rate_hz=500):
    channels = channels or [dicom_channel("5.6.3-9-1"), dicom_channel("5.6.3-9-2", 0.005, "mV")]
    group = dataset(
        MultiplexGroupLabel=label,
        NumberOfWaveformChannels=len(channels),
        NumberOfWaveformSamples=len(frames),
        SamplingFrequency=rate_hz,
        ChannelDefinitionSequence=channels,
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
    )
    group.add_new("WaveformData", "OW", np.asarray(frames, "<i2").tobytes())
    return group


def dicom(groups=None, syntax=ExplicitVRLittleEndian, undefined_length=False, private_bytes=0):
    data = dataset(
        SpecificCharacterSet="ISO_IR 192",
        SOPClassUID="1.2.840.10008.5.1.4.1.1.9.1.2",
        SOPInstanceUID="1.2.3",
        Modality="ECG",
        AcquisitionDateTime="20240305093000",
        PatientName="Case^Zoë",
        PatientID="P-1",
        WaveformAnnotationSequence=[
            dataset(UnformattedTextValue="Sinus rhythm"),
            dataset(ConceptNameCodeSequence=dicom_code("5.13.5-7"), NumericValue=160),
            dataset(
                UnformattedTextValue="Pain",
                ReferencedWaveformChannels=[1, 2],
                TemporalRangeType="SEGMENT",
                ReferencedSamplePositions=[3, 4],
            ),
        ],
        WaveformSequence=groups or [dicom_group(), dicom_group("MEDIAN BEAT", FRAMES[1:4])],
    )
    data["WaveformSequence"].is_undefined_length = undefined_length
    data.file_meta = FileMetaDataset(dataset(TransferSyntaxUID=syntax))
    if private_bytes:
        data.file_meta.FileMetaInformationVersion = b"\0\1".ljust(private_bytes, b"\0")
    out = io.BytesIO()
    data.save_as(out, enforce_file_format=True)
    return out.getvalue()


def _aecg_sequences(time, first, stop):
    leads = "".join(
        f"""<component><sequence><code code="MDC_ECG_LEAD_{lead}"/><value>
<origin value="0" unit="uV"/><scale {scale}/><digits>{" ".join(map(str, COUNTS[lead][first:stop]))}</digits>
</value></sequence></component>"""
        for lead, scale in (("I", 'value="5" unit="uV"'), ("II", 'value="0.005" unit="mV"'))
    )
    return f"""<component><sequenceSet><component><sequence>{time}<increment value="0.002" unit="s"/></value>
</sequence></component>{leads}</sequenceSet></component>"""


def _aecg_annotation(code, value, span="", lead=""):
    boundaries = "".join(
        f"<component><boundary>{each}</boundary></component>"
        for each in (span, lead and f'<code code="MDC_ECG_LEAD_{lead}"/>')
        if each
    )
    return f"""<component><annotation><code code="MDC_ECG_{code}"/>{value}
<support><supportingROI>{boundaries}</supportingROI></support></annotation></component>"""


def aecg():
    qrs = '<value code="MDC_ECG_WAVC_QRSWAVE"/>'
    absolute = """<code code="TIME_ABSOLUTE"/>
<value><low value="20240305093000.004"/><high value="20240305093000.006"/></value>"""
    relative = """<code code="TIME_RELATIVE"/>
<value><low value="2" unit="ms"/><high value="4" unit="ms"/></value>"""
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<AnnotatedECG xmlns="urn:hl7-org:v3">
<componentOf><timepointEvent><componentOf><subjectAssignment><subject><trialSubject><id extension="P-1"/>
<subjectDemographicPerson><name><given>Zoë</given><family>Case</family></name>
<administrativeGenderCode code="F"/><birthTime value="19500403"/></subjectDemographicPerson>
</trialSubject></subject></subjectAssignment></componentOf></timepointEvent></componentOf>
<component><series><code code="RHYTHM"/><effectiveTime><low value="20240305093000"/></effectiveTime>
{_aecg_sequences('<code code="TIME_ABSOLUTE"/><value><head value="20240305093000"/>', 0, 10)}
<derivation><derivedSeries><code code="REPRESENTATIVE_BEAT"/>
{_aecg_sequences('<code code="TIME_RELATIVE"/><value><head value="0" unit="s"/>', 1, 4)}
<subjectOf><annotationSet>{_aecg_annotation("WAVC", qrs, relative)}</annotationSet></subjectOf>
</derivedSeries></derivation>
<subjectOf><annotationSet>{_aecg_annotation("WAVC", qrs, absolute, "II")}
{_aecg_annotation("TIME_PD_PR", '<value value="0.16" unit="s"/>')}
{_aecg_annotation("INTERPRETATION_STATEMENT", "<value>Sinus rhythm</value>")}
</annotationSet></subjectOf></series></component></AnnotatedECG>""".encode()


def _muse_waveform(kind, first, stop):
    data = {lead: scp.words(counts[first:stop]) for lead, counts in COUNTS.items()}
    leads = "".join(
        f"""<LeadData><LeadSampleCountTotal>{stop - first}</LeadSampleCountTotal>
<LeadAmplitudeUnitsPerBit>5</LeadAmplitudeUnitsPerBit><LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>
<LeadID>{lead}</LeadID><LeadTimeOffset>0</LeadTimeOffset><LeadDataCRC32>{zlib.crc32(words)}</LeadDataCRC32>
<WaveFormData>{_base64(words)}</WaveFormData></LeadData>"""
        for lead, words in data.items()
    )
    return f"""<Waveform><WaveformType>{kind}</WaveformType><SampleBase>500</SampleBase>
<SampleExponent>0</SampleExponent><HighPassFilter>16</HighPassFilter>{leads}</Waveform>"""


def muse():
    return f"""<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE RestingECG SYSTEM "restecg.dtd">
<RestingECG><PatientDemographics><PatientID>P-1</PatientID><DateofBirth>04-03-1950</DateofBirth>
<Gender>FEMALE</Gender><HeightCM>170</HeightCM>
<PatientLastName>Case</PatientLastName><PatientFirstName>Zoë</PatientFirstName></PatientDemographics>
<TestDemographics><AcquisitionTime>09:30:00</AcquisitionTime><AcquisitionDate>03-05-2024</AcquisitionDate>
</TestDemographics><RestingECGMeasurements><PRInterval>160</PRInterval></RestingECGMeasurements>
<OriginalDiagnosis><DiagnosisStatement><StmtText>Sinus rhythm</StmtText></DiagnosisStatement>
</OriginalDiagnosis>{_muse_waveform("Median", 1, 4)}{_muse_waveform("Rhythm", 0, 10)}</RestingECG>""".encode(
        "latin-1"
    )


def xli_chunk(codes, first=0):
    data = scp.bits("".join(f"{code:010b}" for code in [*codes, 1023]))
    return struct.pack("<I2xh", len(data), first) + data


def _lzw(data):
    table, run, codes = {bytes([byte]): byte for byte in range(256)}, b"", []
    for byte in (bytes([byte]) for byte in data):
        if run + byte not in table:
            codes.append(table[run])
            table[run + byte], run = len(table), b""
        run += byte
    return [*codes, table[run]]


def xli(leads):
    chunks = []
    for counts in leads:
        a, b, third, *rest = scp.differenced(counts, 2)
        words = np.array([a, b, *(64 - step for step in rest), 0], ">i2").tobytes()
        chunks.append(xli_chunk(_lzw(words[::2] + words[1::2]), -third))
    return b"".join(chunks)


def philips(data=None, compression="XLI", labels="I II", duration_ms=20):
    beats = "".join(
        f'<repbeat leadname="{lead}"><waveform>{_base64(scp.words(counts[1:4]))}</waveform></repbeat>'
        for lead, counts in COUNTS.items()
    )
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<restingecgdata xmlns="http://www3.medical.philips.com"><dataacquisition date="2024-03-05" time="09:30:00">
<signalcharacteristics><acquisitiontype>STD-12</acquisitiontype><numberchannelsvalid>2</numberchannelsvalid>
</signalcharacteristics></dataacquisition><patient><generalpatientdata><patientid>P-1</patientid>
<name><lastname>Case</lastname><firstname>Zoë</firstname></name><height><cm>170</cm></height>
</generalpatientdata></patient><interpretations><interpretation>
<globalmeasurements><print>160</print></globalmeasurements>
<statement><leftstatement>Sinus rhythm</leftstatement></statement></interpretation></interpretations>
<waveforms><parsedwaveforms dataencoding="Base64" compression="{compression}" leadlabels="{labels}"
durationperchannel="{duration_ms}" samplespersecond="500" resolution="5" bitspersample="16">
{_base64(data or xli(COUNTS.values()))}</parsedwaveforms>
<repbeats dataencoding="Base64" samplespersec="500" resolution="5.0">{beats}</repbeats>
</waveforms></restingecgdata>""".encode()


def pc_80b_sections(words=None):
    words = words or [2048 + count for count in COUNTS["I"]]
    return {
        1: scp.header(),
        2: struct.pack("<HHBBBhI", 1, 1, 0, 16, 1, 0, 0),
        3: scp.leads([(1, len(words), 101)]),
        6: scp.streams([scp.words(words)], 5000),
    }


def scp_3_sections():
    return {
        1: scp.header(),
        3: scp.leads([(1, 10, 1), (1, 10, 2)]),
        6: scp.streams([scp.words(counts) for counts in COUNTS.values()], 5000),
        8: scp.statements([b"Sinus rhythm"]),
    }


def of_each_format():
    """For each kind, its files by name. The first is the one to open."""
    return {
        "aecg": {"a.xml": aecg()},
        "atc": {"a.atc": atc()},
        "dicom": {"a.dcm": dicom()},
        "dicom-delimited": {"a.dcm": dicom(undefined_length=True)},
        "edf": {"a.edf": edf(notes=None)},
        "edf+": {"a.edf": edf()},
        "ishne": {"a.ecg": ishne(), "a.ann": ishne_beats()},
        "mfer": {"a.mwf": mfer()},
        "muse": {"a.xml": muse()},
        "philips": {"a.xml": philips()},
        "scp-3": {"a.scp": scp.record(scp_3_sections(), 30)},
        "wfdb": wfdb("212"),
    }
