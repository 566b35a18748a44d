"""Builds small files of other people's formats from their layouts alone, with no code of RHMS's.

Each has leads I and II at 500 Hz and 5 µV a count, and was recorded at 09:30 on 5 March 2024.
"""

import base64
import io
import struct
import zlib
from binascii import crc_hqx
from datetime import datetime
from enum import IntEnum

import numpy as np
from pydicom import Dataset, FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian

from tests.support import scp

RECORDING_TIME = datetime(2024, 3, 5, 9, 30)
COUNTS = {"I": [0, 100, -100, 7, -1, 3, 120, -120, 50, 9], "II": [5, -5, 60, 61, -90, 0, 1, 2, -3, 127]}
MICROVOLTS = {lead: [5 * count for count in counts] for lead, counts in COUNTS.items()}
FRAMES = np.array(list(COUNTS.values())).T


def _base64(data):
    return base64.b64encode(data).decode()


ISHNE_HEADER_BYTES = 522
ISHNE_UNUSED_LEADS = [-9] * 10


def ishne(frames=FRAMES, declared=None, step_nv=5000, rate_hz=500, second=0):
    """Return an ISHNE file. `declared` is the sample count in its header, and `step_nv` is lead II's."""
    header = bytearray(ISHNE_HEADER_BYTES)

    def put(offset, layout, *values):
        struct.pack_into(f"<{layout}", header, offset, *values)

    put(14, "i", declared or len(frames))
    put(18, "2i", ISHNE_HEADER_BYTES, ISHNE_HEADER_BYTES)  # offsets of the free text and the samples
    put(26, "h", 1)  # version
    put(28, "40s40s20s", "Zoë".encode("latin-1"), b"Case", b"P-1")
    put(128, "h", 2)  # female
    put(132, "3h", 3, 4, 1950)  # birth date
    put(138, "3h", 5, 3, 2024)  # date of recording
    put(144, "3h", 6, 3, 2024)  # date of the file
    put(150, "3h", 9, 30, second)  # start time
    put(156, "h", 2)  # lead count
    put(158, "12h", 5, 6, *ISHNE_UNUSED_LEADS)  # codes of I and II
    put(206, "12h", 5000, step_nv, *ISHNE_UNUSED_LEADS)  # nanovolts of one count
    put(272, "h", rate_hz)
    put(0, "8sH", b"ISHNE1.0", crc_hqx(header[10:], 0xFFFF))
    return bytes(header) + np.asarray(frames, "<i2").tobytes()


def ishne_beats():
    """Return the `.ann` file that goes with `ishne()`."""
    signature = b"ANN  1.0"
    header = signature + ishne()[len(signature) : ISHNE_HEADER_BYTES]
    start_sample = struct.pack("<I", 1)
    beats = [struct.pack("<ccH", label, b" ", step) for label, step in [(b"N", 1), (b"!", 2), (b"V", 3)]]
    return header + start_sample + b"".join(beats)


def atc_blocks(coding=1, rate_hz=500, step_nv=5000, second=b"00"):
    return {
        b"info": (b"2024-03-05T09:30:" + second).ljust(40, b"\0"),
        b"fmt ": struct.pack("<BHH3x", coding, rate_hz, step_nv),
        b"ecg ": scp.words(COUNTS["I"]),
        b"ecg2": scp.words(COUNTS["II"]),
        b"ann ": struct.pack("<IIH", 500, 4, 1),
    }


def atc(blocks=None):
    content = b"ALIVE\0\0\0" + struct.pack("<I", 4)
    for name, data in (blocks or atc_blocks()).items():
        block = name + struct.pack("<I", len(data)) + data
        content += block + struct.pack("<I", sum(block))
    return content


class MferTag(IntEnum):
    """Names the MFER tags that the tests write."""

    BYTE_ORDER = 0x01
    TEXT_ENCODING = 0x03
    BLOCK_LENGTH = 0x04
    CHANNEL_COUNT = 0x05
    SEQUENCE_COUNT = 0x06
    FRAME_POSITION = 0x07
    LEAD = 0x09
    SAMPLE_TYPE = 0x0A
    SAMPLING = 0x0B
    RESOLUTION = 0x0C
    OFFSET = 0x0D
    COMPRESSION = 0x0E
    FILTER = 0x11
    NULL_VALUE = 0x12
    SAMPLES = 0x1E
    CHANNEL_SETTINGS = 0x3F
    PREAMBLE = 0x40
    PATIENT_NAME = 0x81
    PATIENT_ID = 0x82
    START_TIME = 0x85


def mfer_tag(tag, value, channel=None):
    # A length from 0x80 on is written as 0x84, which says that four bytes of length follow.
    length = bytes([len(value)]) if len(value) < 0x80 else b"\x84" + struct.pack(">I", len(value))
    return bytes([tag] if channel is None else [tag, channel]) + length + value


def mfer(changed=None, order=">", frames=FRAMES, dtype="i2", second=0):
    """Return an MFER file. `changed` adds or replaces tags, and removes those whose value is None."""
    tags = {
        MferTag.PREAMBLE: b"MFR ".ljust(32),
        MferTag.BYTE_ORDER: b"\1" if order == "<" else b"\0",
        MferTag.TEXT_ENCODING: b"UTF-8",
        MferTag.PATIENT_NAME: "Case^Zoë".encode(),
        MferTag.PATIENT_ID: b"P-1",
        MferTag.START_TIME: struct.pack(f"{order}H5B2H", 2024, 3, 5, 9, 30, second, 0, 0),
        # Each of these two is a unit, a power of ten and a mantissa: 2e-3 s, and 5000e-9 V.
        MferTag.SAMPLING: struct.pack(f"{order}BbH", 1, -3, 2),
        MferTag.RESOLUTION: struct.pack(f"{order}BbH", 0, -9, 5000),
        MferTag.CHANNEL_COUNT: b"\2",
    }
    tags.update(changed or {})
    content = b"".join(mfer_tag(tag, value) for tag, value in tags.items() if value is not None)
    for channel, lead_code in enumerate([b"\1", b"\2"]):
        content += mfer_tag(MferTag.CHANNEL_SETTINGS, mfer_tag(MferTag.LEAD, lead_code), channel)
    return content + mfer_tag(MferTag.SAMPLES, np.asarray(frames).astype(order + dtype).tobytes())


EDF_CHANNEL_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


def edf(channels=None, notes=(b"+0\x14\x14\0+0.004\x150.002\x14Pain\x14", b"+0.01\x14\x14"), **changed):
    """Return an EDF file of two data records. `changed` replaces fields of its main header.

    A channel is its label, its unit, its physical and digital limits, and its counts. `notes` are the
    annotations of each data record; with none, the file is plain EDF.
    """
    if not channels:
        channels = [(f"ECG {lead}", "mV", -5, 5, -1000, 1000, counts) for lead, counts in COUNTS.items()]
    if notes:
        note_words = np.frombuffer(b"".join(note.ljust(60, b"\0") for note in notes), "<i2")
        channels = [*channels, ("EDF Annotations", "", -1, 1, -32768, 32767, note_words)]
    main_fields = {
        "version": ("0", 8),
        "patient": ("P-1 F 03-APR-1950 Case", 80),
        "recording": ("Startdate 05-MAR-2024 X X Cart", 80),
        "start": ("05.03.2409.30.00", 16),
        "header_bytes": (256 * (len(channels) + 1), 8),
        "kind": ("EDF+C" if notes else "", 44),
        "records": (2, 8),
        "duration": (0.01, 8),
        "count": (len(channels), 4),
    }
    header = ""
    for name, (value, width) in main_fields.items():
        header += str(changed.get(name, value)).ljust(width)
    channel_fields = [
        (label, "", unit, *limits, "", len(counts) // 2, "") for label, unit, *limits, counts in channels
    ]
    for index, width in enumerate(EDF_CHANNEL_FIELD_WIDTHS):
        header += "".join(str(fields[index]).ljust(width) for fields in channel_fields)
    data_records = np.hstack([np.asarray(counts, "<i2").reshape(2, -1) for *_, counts in channels])
    return header.encode() + data_records.tobytes()


def _pack_12_bit(counts):
    """Pack each two counts into three bytes, of which the middle one has the high four bits of both."""
    values = [int(count) & 0xFFF for count in counts]
    if len(values) % 2:
        values.append(0)
    packed = bytearray()
    for first, second in zip(values[::2], values[1::2], strict=True):
        first_high, first_low = divmod(first, 256)
        second_high, second_low = divmod(second, 256)
        packed.extend([first_low, (second_high << 4) | first_high, second_low])
    return bytes(packed)


def _pack_as_matlab_file(counts):
    header = struct.pack("<5i4s", 30, 2, len(counts) // 2, 0, 4, b"val")
    return header + counts.astype("<i2").tobytes()


WFDB_CODINGS = {
    "16": lambda counts: counts.astype("<i2").tobytes(),
    "16+24": _pack_as_matlab_file,
    "24": lambda counts: b"".join(int(count).to_bytes(3, "little", signed=True) for count in counts),
    "32": lambda counts: counts.astype("<i4").tobytes(),
    "61": lambda counts: counts.astype(">i2").tobytes(),
    "80": lambda counts: (counts + 128).astype("u1").tobytes(),
    "160": lambda counts: (counts + 32768).astype("<u2").tobytes(),
    "212": _pack_12_bit,
}


def _wfdb_annotations():
    def word(code, value):
        return struct.pack("<H", (code << 10) | value)

    normal_beat = word(1, 2)
    rhythm_change = word(28, 3)
    rhythm_text = word(63, 2) + b"(N"
    annotator_number = word(60, 0)
    ventricular_beat = word(5, 4)
    end = word(0, 0)
    return normal_beat + rhythm_change + rhythm_text + annotator_number + ventricular_beat + end


def wfdb(coding="16", channels=None, first_line="500 10 09:30:00 05/03/2024"):
    """Return the files by name, the header first. A channel is a name, a gain with its unit, and counts."""
    if not channels:
        channels = [(lead, "200/mV", counts) for lead, counts in COUNTS.items()]
    name = "rec.mat" if "+" in coding else "rec.dat"
    header = f"rec {len(channels)} {first_line}\n"
    for label, gain, counts in channels:
        header += f"{name} {coding} {gain} 12 0 {counts[0]} {sum(counts)} 0 {label}\n"
    interleaved = np.array([counts for _, _, counts in channels]).T.ravel()
    return {
        "rec.hea": header.encode(),
        name: WFDB_CODINGS[coding](interleaved),
        "rec.atr": _wfdb_annotations(),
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
    boundaries = ""
    if span:
        boundaries += f"<component><boundary>{span}</boundary></component>"
    if lead:
        boundaries += f'<component><boundary><code code="MDC_ECG_LEAD_{lead}"/></boundary></component>'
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
    document = f"""<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE RestingECG SYSTEM "restecg.dtd">
<RestingECG><PatientDemographics><PatientID>P-1</PatientID><DateofBirth>04-03-1950</DateofBirth>
<Gender>FEMALE</Gender><HeightCM>170</HeightCM>
<PatientLastName>Case</PatientLastName><PatientFirstName>Zoë</PatientFirstName></PatientDemographics>
<TestDemographics><AcquisitionTime>09:30:00</AcquisitionTime><AcquisitionDate>03-05-2024</AcquisitionDate>
</TestDemographics><RestingECGMeasurements><PRInterval>160</PRInterval></RestingECGMeasurements>
<OriginalDiagnosis><DiagnosisStatement><StmtText>Sinus rhythm</StmtText></DiagnosisStatement>
</OriginalDiagnosis>{_muse_waveform("Median", 1, 4)}{_muse_waveform("Rhythm", 0, 10)}</RestingECG>"""
    return document.encode("latin-1")


XLI_END_CODE = 1023
XLI_DIFFERENCE_BIAS = 64


def xli_chunk(codes, first=0):
    """Return one lead of Philips XLI data, from its ten-bit LZW codes and its first difference."""
    data = scp.bits("".join(f"{code:010b}" for code in [*codes, XLI_END_CODE]))
    return struct.pack("<I2xh", len(data), first) + data


def _lzw_codes(data):
    table = {bytes([value]): value for value in range(256)}
    codes = []
    run = b""
    for value in data:
        byte = bytes([value])
        if run + byte not in table:
            codes.append(table[run])
            table[run + byte] = len(table)
            run = b""
        run += byte
    return [*codes, table[run]]


def xli(leads):
    """Compress the counts of each lead as Philips XLI does."""
    chunks = []
    for counts in leads:
        first, second, first_difference, *differences = scp.differenced(counts, 2)
        biased = [XLI_DIFFERENCE_BIAS - difference for difference in differences]
        words = np.array([first, second, *biased, 0], ">i2").tobytes()
        high_bytes = words[::2]
        low_bytes = words[1::2]
        chunks.append(xli_chunk(_lzw_codes(high_bytes + low_bytes), -first_difference))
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
    """Return the SCP-ECG sections of a PC-80B hand-held recorder, whose samples have 2048 for 0 µV."""
    words = words or [2048 + count for count in COUNTS["I"]]
    return {
        1: scp.header(),
        2: struct.pack("<HHBBBhI", 1, 1, 0, 16, 1, 0, 0),
        3: scp.leads([(1, len(words), 101)]),
        6: scp.streams([scp.words(words)], 5000),
    }


def scp_3_sections():
    """Return the sections of an SCP-ECG 3.0 file."""
    return {
        1: scp.header(),
        3: scp.leads([(1, 10, 1), (1, 10, 2)]),
        6: scp.streams([scp.words(counts) for counts in COUNTS.values()], 5000),
        8: scp.statements([b"Sinus rhythm"]),
    }


def of_each_format():
    """Return the files of each kind by name. The first of them is the one to open."""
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
