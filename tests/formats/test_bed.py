"""Tests the BED language, on files that are built here byte by byte."""

import re
import struct
import warnings
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree
from numpy.testing import assert_array_equal

import rhms
from rhms.formats import BedDescription, read, read_as_described
from rhms.formats.bed import DescriptionError
from rhms.record import Device, Patient, ReadError, ReadFailure, Sex
from rhms.resources import resource_path
from rhms.storage.record_files import write
from tests.support.shared import FORMATS, needs_shared

# wfdb calls pandas in a deprecated way, already while it is imported.
with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
    import wfdb

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword:DeprecationWarning")

NAN = float("nan")
GUIDE = (Path(__file__).parents[2] / "docs" / "bed.md").read_text(encoding="utf-8")
EXAMPLE = re.search(r"```xml\n(.*?)```", GUIDE, re.DOTALL)[1]
MIT = resource_path("bed/mit-bih-212.xml").read_text("utf-8")
ISHNE = resource_path("bed/ishne.xml").read_text("utf-8")
BYTE_CHANNEL = '<int aECG="channel1" size="1"/>'


def patch_file(length=2):
    """Return a file of the made-up ECG patch that the guide's example describes."""
    return struct.pack(
        ">4s8sB14sHi4H", b"PTCH", b"P-7", 2, b"20240305120000", 250, length, 2048, 2050, 65535, 2044
    )


def document(header="", data=BYTE_CHANNEL, method="littleEndian", data_method=None, variables="", scale="1"):
    """Return a BED document that has the header's fields on line 4, and the data's on line 5."""
    return f"""<bed name="Test" extenders="bin">
    <variables><variable name="increment" value="0.002"/><variable name="scale" value="{scale}"/>
    {variables}</variables>
    <header storeMethod="{method}">{header}</header>
    <data storeMethod="{data_method or method}" comment="#">{data}</data></bed>"""


def load(folder, text):
    (folder / "format.xml").write_text(text, encoding="utf-8")
    return BedDescription.load(folder / "format.xml")


def read_with_document(folder, text, data, name="ecg.bin"):
    (folder / name).write_bytes(data)
    return read_as_described(folder / name, load(folder, text))


def assert_leads(record, *leads):
    assert len(record.signal.stored) == len(leads)
    for name, values in zip(record.signal.stored, leads, strict=True):
        assert_array_equal(record.samples_uv(name), values)
        assert_array_equal(record.samples_uv(name, 1, 3), values[1:3])


def assert_same(record, native):
    assert record.lead_names == native.lead_names
    assert record.sampling_rate_hz == native.sampling_rate_hz
    assert record.acquired == native.acquired
    assert_leads(record, *(native.samples_uv(lead) for lead in native.signal.stored))


def short_text_as_id(value):
    return value if isinstance(value, str) and len(value) < 40 else ""


def test_the_example_in_the_guide(tmp_path):
    (tmp_path / "night.pch").write_bytes(patch_file())
    record = read(tmp_path / "night.pch", [load(tmp_path, EXAMPLE)])
    assert record.lead_names == ["II", "V5"]
    assert record.sampling_rate_hz == 250
    assert record.patient == Patient("P-7", sex=Sex.FEMALE)
    assert record.acquired == datetime(2024, 3, 5, 12)
    assert_leads(record, [0, NAN], [5, -10])
    assert_same(rhms.read(write(record, "aecg", tmp_path / "night.xml")), record)


@needs_shared
@pytest.mark.parametrize(
    ("text", "name"),
    [(MIT, "wfdb/100.hea"), (ISHNE, "ishne/1-300m.ecg")],
    ids=["mit", "ishne"],
)
def test_the_shipped_documents_agree_with_the_native_readers(tmp_path, text, name):
    record = read_as_described(FORMATS / name, load(tmp_path, text))
    native = rhms.read(FORMATS / name)
    assert_same(record, native)
    for part in ("id", "name", "birth_date", "sex"):
        assert getattr(record.patient, part) == getattr(native.patient, part)


@pytest.mark.parametrize("opened_name", ["rec.hea", "rec.dat"])
def test_format_212_as_wfdb_writes_it(tmp_path, opened_name):
    wfdb.wrsamp(
        "rec",
        fs=128,
        units=["mV", "mV"],
        sig_name=["II", "Chest lead"],
        d_signal=np.array([[-2047, 2047], [-2048, -1], [256, -256]]),
        fmt=["212", "212"],
        adc_gain=[200, 80.0],
        baseline=[-5, 100],
        base_datetime=datetime(2024, 3, 5, 1, 2, 3, 500_000),
        write_dir=str(tmp_path),
    )
    record = read_as_described(tmp_path / opened_name, load(tmp_path, MIT))
    assert_leads(record, [-10_210, NAN, 1305], [24_337.5, -1262.5, -4450])
    assert_same(record, rhms.read(tmp_path / "rec.hea"))


def test_a_missing_second_file_is_named(tmp_path):
    with pytest.raises(ReadError) as caught:
        read_with_document(tmp_path, MIT, b"rec 2 360 1\n" + b"rec.dat 212 200\n" * 2, "rec.hea")
    assert caught.value.failure == ReadFailure.INCOMPLETE
    assert caught.value.missing_file == "rec.dat"


def test_all_the_metadata_reach_the_record_and_its_aecg(tmp_path):
    uuid = "0f8fad5b-d9cb-469f-a165-70867728950e"
    texts = {
        "UUID": uuid,
        "PatientID": "P-2",
        "SubjectName": "구 Zoë",
        "Gender": "F",
        "Location": "Ward 3",
        "Comment": "At rest",
        "ManufacturedSeriesDevice": "S-9",
        "ManufacturedModelName": "M",
        "SoftwareName": "1.2",
    }
    header = "".join(f'<string size="-" aECG="{role}"/>' for role in texts)
    header += (
        '<date size="10" aECG="Birthday"/><date size="3" partSize="1" format="dd MM yy" aECG="Date"/>'
        '<time size="8" aECG="Time"/><int size="1" aECG="increment" formula="{self} / 1000"/>'
        '<int size="3" storeMethod="ascii" aECG="scale"/>'
    )
    data = "".join(f"{text}\0" for text in texts.values()) + "1950/04/03\x05\x03\x1812:00:59\x042.5\x01\x02"
    record = read_with_document(tmp_path, document(header), data.encode())
    path = write(record, "aecg", tmp_path / "ecg.xml")
    assert etree.parse(path).find("{*}id").get("root") == uuid
    for version in (record, rhms.read(path)):
        assert version.patient == Patient("P-2", None, "구 Zoë", birth_date=date(1950, 4, 3), sex=Sex.FEMALE)
        assert version.acquired == datetime(2024, 3, 5, 12, 0, 59)
        assert version.sampling_rate_hz == 250
        assert version.device == Device(model="M", serial_number="S-9", software="1.2")
        assert version.circumstances.site == "Ward 3"
        assert version.circumstances.comments == ("At rest",)
        assert_leads(version, [2.5, 5])


def test_variables_assemble_a_date_and_a_time_from_parts_of_any_size(tmp_path):
    header = '<int name="y" size="2"/>' + "".join(f'<int name="{name}" size="1"/>' for name in "mdhn")
    variables = (
        '<variable name="a" aECG="Date" value="{y}/{m}/{d}"/><variable name="b" aECG="Time" value="{h}:{n}"/>'
    )
    record = read_with_document(
        tmp_path, document(header, variables=variables), struct.pack("<H5B", 2024, 3, 5, 9, 7, 0)
    )
    assert record.acquired == datetime(2024, 3, 5, 9, 7)


@pytest.mark.parametrize("text", [b"1950/13/03", b"50/04/03  ", b"not known "])
def test_an_impossible_birth_date_is_unknown_with_a_warning(tmp_path, text):
    record = read_with_document(tmp_path, document('<date size="10" aECG="Birthday"/>'), text + b"\1")
    assert record.patient.birth_date is None
    assert "birth date" in record.warnings[0]


@pytest.mark.parametrize("size", range(1, 9))
@pytest.mark.parametrize("order", ["little", "big"])
@pytest.mark.parametrize("signed", [True, False])
def test_ints_of_every_size_and_order(tmp_path, size, order, signed):
    value_bits = 8 * size - 1 if signed else 8 * size
    # A float would round larger numbers.
    limit = 1 << min(value_bits, 48)
    values = [-limit if signed else 0, limit - 1, 1]
    attributes = f'size="{size}" signed="{str(signed).lower()}"'
    text = document(
        f'<int {attributes} expect="{values[0]}"/>', f'<int aECG="channel1" {attributes}/>', f"{order}Endian"
    )
    data = b"".join(value.to_bytes(size, order, signed=signed) for value in (values[0], *values))
    assert_leads(read_with_document(tmp_path, text, data), values)


@given(
    runs=st.lists(st.tuples(st.integers(0, 29), st.integers(1, 10)), min_size=1, max_size=3),
    frames=st.lists(st.binary(min_size=5, max_size=5), min_size=1, max_size=4),
    signed=st.booleans(),
)
def test_bits_are_picked_alike_in_the_header_and_the_data(tmp_path_factory, runs, frames, signed):
    def expected_value(frame):
        frame_bits = "".join(f"{byte:08b}" for byte in frame)
        bits = "".join(frame_bits[first : first + count] for first, count in runs)
        value = int(bits, 2)
        if signed and bits[0] == "1":
            value -= 1 << len(bits)
        return value

    bits = "".join(f'<bit indexTo="{first}" size="{count}"/>' for first, count in runs)
    field = (
        f'<struct size="5"><int signed="{int(signed)}" %s><concatenate>{bits}</concatenate></int></struct>'
    )
    text = document(field % f'expect="{expected_value(frames[0])}"', field % 'aECG="channel1"')
    record = read_with_document(tmp_path_factory.mktemp("bed"), text, b"".join([frames[0], *frames]))
    assert_leads(record, [expected_value(frame) for frame in frames])


def channel(number, attributes=""):
    return f'<int aECG="channel{number}" size="1" {attributes}/>'


@pytest.mark.parametrize(
    ("data", "leads"),
    [
        (f"<struct>{channel(2)}{channel(1)}</struct>", [[2, 4, 6, 8], [1, 3, 5, 7]]),
        ('<int aECG="channels" size="1" quantity="2"/>', [[1, 3, 5, 7], [2, 4, 6, 8]]),
        (channel(1, 'quantity="4"') + channel(2, 'quantity="4"'), [[1, 2, 3, 4], [5, 6, 7, 8]]),
        (channel(1, 'quantity="3"') + '<int size="2"/>' + channel(2, 'quantity="3"'), [[1, 2, 3], [6, 7, 8]]),
        (
            channel(1, 'quantity="3"') + '<int name="n" size="1"/>' + channel(2, 'quantity="{n}"'),
            [[1, 2, 3, NAN], [5, 6, 7, 8]],
        ),
        (
            '<struct quantity="*">' + channel(1, 'quantity="2"') + channel(2, 'quantity="2"') + "</struct>",
            [[1, 2, 5, 6], [3, 4, 7, 8]],
        ),
        ('<struct size="4">' + channel(1, 'indexTo="2"') + "</struct>", [[3, 7]]),
        (
            f'<struct quantity="2"><string size="1"/><struct quantity="3">{BYTE_CHANNEL}</struct></struct>',
            [[2, 3, 4, 6, 7, 8]],
        ),
        ('<int name="n" size="1"/><string size="{n} + 4"/>' + BYTE_CHANNEL, [[7, 8]]),
        (channel(1, 'quantity="2" formula="-(10 - {self}) * 2 / 4"'), [[-4.5, -4]]),
        (channel(1, 'quantity="4" invalid="4" formula="{self} * {self} % 5 + 7 // 2"'), [[4, 7, 7, NAN]]),
    ],
)
def test_layouts_and_formulas(tmp_path, data, leads):
    assert_leads(read_with_document(tmp_path, document(data=data), bytes(range(1, 9))), *leads)


@pytest.mark.parametrize(
    ("line", "acquired"), [(b"a/1 2 1:02:03 05/03/2024", datetime(2024, 3, 5, 1, 2, 3)), (b"a 2", None)]
)
def test_a_header_of_bare_words_whose_line_may_lack_its_time(tmp_path, line, acquired):
    header = (
        '<struct size="-"><string size="-"/><string size="-"/></struct><string name="n" size="-"/>'
        '<time format="HH:MM:SS" size="-" aECG="Time"/><date format="DD/MM/YYYY" size="-" aECG="Date"/>'
        '<string size="-" aECG="PatientID"/>'
    )
    text = document(header, channel(1, 'quantity="{n}"'), "ascii", "littleEndian")
    record = read_with_document(tmp_path, text, line + b"\nP-4\n\1\2\3")
    assert record.acquired == acquired
    assert record.patient.id == "P-4"
    assert_leads(record, [1, 2])


def test_samples_in_text_keep_their_step_or_their_decimals(tmp_path):
    data = '<int aECG="channels" quantity="{count}" lead="{lead}"/>'
    text = document('<int name="count"/><string name="lead" quantity="{count}"/>', data, "ascii", scale="0.5")
    record = read_with_document(tmp_path, text, b"2\r\nV1,V2\r\n1,-3\r\n# moved, 5\r\n5;7\r\n")
    assert record.lead_names == ["V1", "V2"]
    assert_leads(rhms.read(write(record, "edf", tmp_path / "ecg.edf")), [0.5, 2.5], [-1.5, 3.5])
    assert_leads(read_with_document(tmp_path, text, b"1 II 0.5 nan 1e2"), [0.25, NAN, 50])
    for rows, cause in ((b"1,,3,4,5", "empty cell"), (b"1 x", "not a number"), (b"1 2 3", "cut short")):
        with pytest.raises(ReadError, match=cause):
            read_with_document(tmp_path, text, b"2 V1 V2\n" + rows)


@pytest.mark.parametrize(
    ("header", "head"),
    [
        ('<string aECG="PatientID"/>', b"P-3\r\n"),
        ('<string size="*" aECG="PatientID"/>', b"P-3\n"),
        ('<struct size="*"><string aECG="PatientID"/><int/></struct>', b"P-3\r\n"),
        ('<struct size="-"><int/><string aECG="PatientID"/></struct>', b"5/P-3 "),
        ('<string size="5" indexTo="2" aECG="PatientID"/>', b"xxP-3  "),
    ],
)
def test_binary_samples_start_right_after_a_text_header(tmp_path, header, head):
    record = read_with_document(
        tmp_path, document(header, method="ascii", data_method="bigEndian"), head + b"\n \5"
    )
    assert record.patient.id == "P-3"
    assert_leads(record, [10, 32, 5])


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (document("<int size='1'>"), 4, "not well formed"),
        (document("<float/>"), 4, "float"),
        (document("<int sise='1'/>"), 4, "sise"),
        (document("<int/>"), 4, "needs a size"),
        (document("<int size='{n}'/>"), 4, "nothing is named “n”"),
        (document("<int size='1' quantity='*'/>"), 4, "top of the data"),
        (document("<int size='1' aECG='Weight'/>"), 4, "Weight"),
        (document("<int><bit size='3'/></int>"), 4, "with bits needs a size"),
        (document("<int size='1'><bit size='3'/></int>", method="ascii"), 4, "text has no bits"),
        (document("<date size='12' format='yyyyMMddHHmm'/>"), 4, "a date's format"),
        (document(BYTE_CHANNEL), 4, "belongs in the data"),
        (document(data="<int size='1'/>"), 5, "no int with"),
        (document(data=channel(0)), 5, "channel0"),
        (document(data=channel(1, "storeMethod='ascii'")), 5, "data section in text"),
        (document(scale="2 µV"), 2, "not arithmetic"),
        (document().replace('"scale"', '"gain"'), 1, "no scale"),
        *(
            (document(data=channel(1, f'formula="{formula}"')), 5, "not arithmetic")
            for formula in ("abs({self})", "9 ** 9", "{self}.e", "(1)(2)", "()", "...", "e", "-", "", "1e999")
        ),
    ],
    ids=short_text_as_id,
)
def test_a_faulty_document_is_rejected_with_its_line(tmp_path, text, line, cause):
    with pytest.raises(DescriptionError, match=rf"line {line}\b") as caught:
        load(tmp_path, text)
    assert cause in str(caught.value)


def test_an_absent_document_is_rejected(tmp_path):
    with pytest.raises(DescriptionError, match=r"absent\.xml"):
        BedDescription.load(tmp_path / "absent.xml")


def test_a_file_cut_anywhere_is_incomplete(tmp_path):
    description = load(tmp_path, EXAMPLE)
    path = tmp_path / "cut.pch"
    for length in range(len(patch_file())):
        path.write_bytes(patch_file()[:length])
        with pytest.raises(ReadError) as caught:
            read_as_described(path, description)
        assert caught.value.failure is ReadFailure.INCOMPLETE


COUNT_FIELD = '<int name="n" size="4"/>'


@pytest.mark.parametrize(
    ("text", "count", "cause"),
    [
        (document(COUNT_FIELD, channel(1, 'quantity="{n}"')), 2**31 - 1, "cut short"),
        (document(COUNT_FIELD, channel(1, 'quantity="{n}"')), -1, "not possible"),
        (document(COUNT_FIELD + '<string size="{n}"/>'), 2**31 - 1, "cut short"),
        (document(COUNT_FIELD + '<string size="0" quantity="{n}"/>'), 2**31 - 1, "too many fields"),
        (document(COUNT_FIELD, channel("s", 'quantity="{n}"')), 2**31 - 1, "1 to 255"),
        (document(COUNT_FIELD, channel("s", 'quantity="{n}"')), 0, "1 to 255"),
        (document(COUNT_FIELD, scale="1 / {n}"), 0, "divides by zero"),
        (document(COUNT_FIELD, scale="{n}"), -9, "no usable scale"),
        (document(COUNT_FIELD, scale="-" * 390 + "{scale}"), 0, "circle"),
        (document(COUNT_FIELD, channel(1, 'formula="{self} * {self} + 1 / {n}"')), 0, "divides by zero"),
        (document(COUNT_FIELD, '<int aECG="channel1" size="1"><bit size="9"/></int>'), 0, "outside its size"),
        (document(f'<struct size="2">{COUNT_FIELD}</struct>'), 0, "more than the struct's 2"),
        (document('<int size="4" expect="7"/>'), 8, "expects “7”"),
    ],
    ids=short_text_as_id,
)
def test_absurd_numbers_are_rejected(tmp_path, text, count, cause):
    with pytest.raises(ReadError, match=cause):
        read_with_document(tmp_path, text, struct.pack("<i", count) + bytes(8))


def ishne_file():
    header = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    values_by_offset = {
        22: [522],  # offset of the samples
        132: [3, 4, 1950, 5, 3, 2024],  # birth date and date of recording
        156: [2, 5, 6],  # lead count and lead codes
        206: [999, 999],  # nanovolts of one count
        272: [200],  # sampling rate
    }
    for offset, values in values_by_offset.items():
        struct.pack_into(f"<{len(values)}h", header, offset, *values)
    return bytes(header) + bytes(range(16))


TEXT_TABLE = document(
    '<struct size="*"><int name="n"/><date aECG="Date"/></struct><string size="3" aECG="PatientID"/>',
    '<struct quantity="*"><int/><int aECG="channels" quantity="{n}" formula="{self} * {self}"/></struct>',
    "ascii",
)
HEADER_212 = b"# note\nrec 2 360/1 4 1:02:03 5/3/2024\n" + b"rec.dat 212 200(3)/mV 11 0 0 0 0 II\n" * 2
SPECIMENS = [
    (EXAMPLE, "rec.pch", patch_file()),
    (ISHNE, "rec.ecg", ishne_file()),
    (MIT, "rec.hea", HEADER_212),
    (TEXT_TABLE, "rec.bin", b"2 2024/03/05\nP-1\n0,1,2\n1,3,4\n"),
]
ODD_BYTES = b"\0\1\x7f\x80\xff \n09-/(.e"
ODD_ATTRIBUTE_VALUES = {
    **dict.fromkeys(
        ("size", "quantity", "indexTo", "invalid", "value", "default", "formula"),
        ("0", "1", "2", "3", "9", "-1", "0.5", "4e9", "1e299*1e299", "1/0", "-", "*", "{scale}", "1/{self}"),
    ),
    "aECG": ("channel1", "channel3", "channels", "Date", "Time", "Birthday", "Gender", "scale", "increment"),
    "storeMethod": ("ascii", "bigEndian", "littleEndian"),
    "name": ("self", "scale", "rate", "n", ""),
    "format": ("yyMMdd", "HHmm", ""),
    "partSize": ("1", "9"),
}


def assert_whole_or_rejected(folder, text, name, data):
    (folder / "rec.dat").write_bytes(bytes(range(12)))
    with suppress(ReadError, DescriptionError):
        record = read_with_document(folder, text, data, name)
        for lead in record.lead_names:
            values = record.samples_uv(lead)
            assert len(values) == record.signal.sample_count
            assert len(values) > 0
            assert not np.isinf(values).any()


@pytest.mark.parametrize(("text", "name", "data"), SPECIMENS, ids=[name for _, name, _ in SPECIMENS])
class TestFuzz:
    """Changes version specimen's file, and its description, at random."""

    def test_the_specimen_itself_is_read(self, tmp_path, text, name, data):
        (tmp_path / "rec.dat").write_bytes(bytes(range(12)))
        assert len(read_with_document(tmp_path, text, data, name).signal.stored) == 2

    @given(random=st.randoms(use_true_random=True))
    def test_a_changed_file_is_read_or_rejected(self, tmp_path_factory, text, name, data, random):
        changed = bytearray(data)
        for _ in range(random.randint(1, 4)):
            start = random.randrange(len(changed))
            replaced_length = random.choice([1, 1, 1, 0, 2])
            changed[start : start + replaced_length] = [random.choice(ODD_BYTES)]
        assert_whole_or_rejected(tmp_path_factory.mktemp("bed"), text, name, bytes(changed))

    @settings(max_examples=3 * settings().max_examples)
    @given(random=st.randoms(use_true_random=True))
    def test_a_changed_document_is_followed_or_rejected(self, tmp_path_factory, text, name, data, random):
        root = etree.fromstring(text.encode())
        for _ in range(random.randint(1, 3)):
            element, other = random.choices(root.xpath("*|*//*[not(self::value)]"), k=2)
            own_keys = [key for key in element.attrib if key in ODD_ATTRIBUTE_VALUES]
            any_key = random.choice(list(ODD_ATTRIBUTE_VALUES))
            key = random.choice([*own_keys, any_key])
            action = random.random()
            if action < 0.7:
                element.set(key, random.choice(ODD_ATTRIBUTE_VALUES[key]))
            elif action < 0.85:
                element.attrib.pop(key, None)
            else:
                element.addnext(etree.fromstring(etree.tostring(other, with_tail=False)))
        assert_whole_or_rejected(
            tmp_path_factory.mktemp("bed"), etree.tostring(root, encoding=str), name, data
        )
