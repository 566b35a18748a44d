"""Tables of dataclasses, whose fields may be renamed and added to."""

import subprocess
import sys
from dataclasses import dataclass
from typing import Annotated

import pytest

from rhms.storage.db.migrations import Migration, Schema
from rhms.storage.db.sqlite import Sqlite
from rhms.storage.db.stored_keys import Key
from rhms.storage.db.table import Table
from tests.support.records import exam, written

CREATE_TABLE = "create table wards (k text primary key, n integer, b text not null)"
SCHEMA = Schema("test", [Migration([CREATE_TABLE])], {"wards": "k"})


@dataclass(frozen=True)
class Bed:
    number: Annotated[int, Key("no")]
    is_monitored: Annotated[bool, Key("monitored")] = True


@dataclass(frozen=True)
class Ward:
    name: Annotated[str, Key("k")]
    floor: Annotated[int | None, Key("n")] = 1
    beds: Annotated[tuple[Bed, ...], Key("b")] = ()


@dataclass(frozen=True)
class LaterWard(Ward):
    phone: Annotated[str, Key("phone")] = "none"
    nurses: Annotated[tuple[str, ...], Key("nurses")] = ()


@pytest.fixture
def database(tmp_path):
    return Sqlite(SCHEMA, tmp_path / "test.sqlite")


def test_fields_are_stored_under_their_keys(database: Sqlite):
    Table(database, "wards", Ward).put(Ward("A", 2, (Bed(7, False),)))
    assert database.execute("select * from wards") == [
        {"k": "A", "n": 2, "b": '[{"no": 7, "monitored": false}]'}
    ]


def test_a_query_names_fields_and_not_columns(database: Sqlite):
    wards = Table(database, "wards", Ward)
    for ward in (Ward("A", 2), Ward("B", None), Ward("C", 3)):
        wards.put(ward)
    assert wards.get("C") == Ward("C", 3)
    assert wards.all(floor=2) == [Ward("A", 2)]
    assert wards.all(floor=None) == [Ward("B", None)]
    assert wards.having("floor") == [Ward("A", 2), Ward("C", 3)]
    assert wards.latest("floor", 1) == [Ward("C", 3)]
    with pytest.raises(KeyError):
        wards.all(n=2)


def test_a_row_and_a_json_item_that_lack_a_new_field_get_its_default(database: Sqlite):
    database.upsert("wards", {"k": "A", "n": 2, "b": '[{"no": 7}]'})
    assert Table(database, "wards", LaterWard).all() == [LaterWard("A", 2, (Bed(7, True),), "none", ())]


def test_a_new_column_that_is_null_in_an_old_row_gives_the_default(database: Sqlite):
    Table(database, "wards", Ward).put(Ward("A"))
    database.execute("alter table wards add column phone text")
    database.execute("alter table wards add column nurses text")
    assert Table(database, "wards", LaterWard).all() == [LaterWard("A", 1, (), "none", ())]


def test_a_field_that_states_no_key_is_an_error(database: Sqlite):
    @dataclass(frozen=True)
    class Unkeyed:
        name: str

    with pytest.raises(TypeError, match=r"Unkeyed\.name does not state its stored key"):
        Table(database, "wards", Unkeyed)


def test_an_unchanged_row_is_loaded_once_and_a_changed_one_anew(database: Sqlite):
    wards = Table(database, "wards", Ward)
    wards.put(Ward("A", 2))
    assert wards.get("A") is wards.get("A")
    wards.put(Ward("A", 3))
    assert wards.get("A") == Ward("A", 3)


def test_describing_a_file_does_not_load_cattrs(tmp_path):
    path = written(tmp_path / "a.scp", exam())
    program = "import sys; from rhms.cli.main import main; main(sys.argv[1:]); print('cattrs' in sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", program, "info", path, "--json"], text=True)
    assert output.splitlines()[-1] == "False"
