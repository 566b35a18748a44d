"""Defines the tables of the two databases.

A released step is never edited: a change is a new step at the end.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

CREATE_VERSIONS_TABLE = "create table if not exists versions (part text primary key, steps integer not null)"


class Dialect(Enum):
    """Lists the kinds of SQL that RHMS speaks."""

    SQLITE = auto()
    POSTGRES = auto()


@dataclass(frozen=True)
class Migration:
    """Holds one migration: the statements for both dialects, and then those for each alone."""

    common: Sequence[str]
    sqlite: Sequence[str] = ()
    postgres: Sequence[str] = ()

    def statements(self, dialect: Dialect) -> list[str]:
        if dialect is Dialect.POSTGRES:
            return [*self.common, *self.postgres]
        # SQLite stores a table in the order of its key only if the key's type is spelled `integer`.
        common = [statement.replace("bigint", "integer") for statement in self.common]
        return [*common, *self.sqlite]


@dataclass(frozen=True)
class Schema:
    """Holds the migrations that make one database, and the tables that result."""

    name: str
    steps: Sequence[Migration]
    primary_keys: Mapping[str, str]
    """This names the key column of each table that holds data, as of the last step."""
    advice_if_lost: str = ""
    """This tells the user what to do if the database is damaged or gone."""


_SEARCH_ADD = "insert into search (rowid, search_text) values (new.place, new.search_text);"
_SEARCH_DROP = (
    "insert into search (search, rowid, search_text) values ('delete', old.place, old.search_text);"
)

# `catalogue_rows.py` and `tracked_files.py` say what the columns mean.
_CATALOGUE_1 = Migration(
    [
        """create table exams (
            place bigint primary key, exam_id text not null unique, path text not null,
            patient_key text not null, filed_key text not null, patient_id text, patient_name text,
            birth_date text, acquired text, starts text, received text not null,
            recorded_s double precision not null, lead_count integer not null, alarm integer not null,
            status text not null, diagnosis text, verdict text, headline text, analyser integer not null,
            restriction integer not null, specialties text not null, doubt text, is_settled integer not null,
            af_burden double precision, analysed_s double precision, due_at double precision, study text,
            phone_key text, incident text,
            id_key text, search_text text not null, identity_length integer not null)""",
        "create index exams_of_patient on exams (patient_key)",
        "create index exams_with_id on exams (id_key)",
        "create index exams_to_analyse on exams (analyser, place)",
        "create index exams_due on exams (due_at) where due_at is not null",
        "create index exams_of_study on exams (study) where study is not null",
        "create index exams_with_phone on exams (phone_key, patient_key) where phone_key is not null",
        "create index exams_in_doubt on exams (place) where doubt is not null and is_settled = 0",
        """create table copied_files (
            path text primary key, size bigint not null, modified_ns bigint not null, exam_id text)""",
        "create table awaited_files (path text primary key, exam_id text not null)",
        "create table recalled_files (path text primary key, sha256 text not null)",
        "create table catalogue_state (name text primary key, number bigint not null)",
    ],
    sqlite=[
        "create index exams_text on exams (place, search_text)",
        "create virtual table search using fts5"
        " (search_text, content='', detail=none, columnsize=0, tokenize='trigram case_sensitive 1')",
        f"create trigger search_add after insert on exams begin {_SEARCH_ADD} end",
        f"create trigger search_drop after delete on exams begin {_SEARCH_DROP} end",
    ],
    postgres=[
        "create extension if not exists pg_trgm",
        "create index exams_text on exams using gin (search_text gin_trgm_ops)",
    ],
)
_CATALOGUE_2 = Migration(
    [
        "alter table exams add column sex text",
        "alter table exams add column signed_here integer",
        "alter table exams add column row_version integer not null default 0",
        "create index exams_by_row_version on exams (row_version, received)",
        "create index exams_born_on on exams (birth_date)",
    ]
)
CATALOGUE = Schema(
    "catalogue",
    [_CATALOGUE_1, _CATALOGUE_2],
    {
        "exams": "place",
        "catalogue_state": "name",
        "copied_files": "path",
        "awaited_files": "path",
        "recalled_files": "path",
    },
    "No exam is lost, and `rhms rebuild` makes it anew",
)

_APPEND_ONLY_MESSAGE = "'the audit log is append-only'"

# The dataclasses in `register.py` and `audit.py` say what the columns mean.
_REGISTER_1 = Migration(
    [
        "create table register_state (name text primary key, content text not null)",
        """create table users (
            login text primary key, name text not null, password_hash text not null, roles text not null,
            specialty integer, is_available integer not null, is_active integer not null,
            addresses text not null)""",
        """create table attempts (
            login_hash text primary key, failures integer not null, not_before double precision not null)""",
        """create table audit (
            number bigint primary key, at text not null, actor text not null, station text not null,
            action text not null, exam_id text, details text not null, hash text not null)""",
        "create index audit_of_exam on audit (exam_id, action)",
        """create table patients (
            patient_key text primary key, physician text, station text, phone text, limits text not null,
            mode text not null, period_s integer, heard_at double precision not null)""",
        """create table alarms (
            alarm_id text primary key, patient_key text not null, raised text not null,
            raised_at double precision not null, physician text, passed_at double precision not null,
            tried text not null, is_told integer not null, acknowledged_by text,
            acknowledged_at double precision)""",
        "create index alarms_open on alarms (acknowledged_at)",
        "create table alarm_events (event text primary key)",
        """create table hushes (
            subject text primary key, until double precision not null, excess double precision not null)""",
        """create table messages (
            message_id text primary key, alarm_id text not null, login text not null, address text not null,
            title text not null, body text not null, tries integer not null,
            next_at double precision not null)""",
        """create table seats (
            seat_id text primary key, station text not null, login text, exam_id text,
            seen_at double precision not null)""",
        """create table handovers (
            subject text primary key, is_patient integer not null, physician text, station text,
            sender text not null, note text not null, is_seen integer not null)""",
    ],
    sqlite=[
        f"create trigger audit_no_{change} before {change} on audit"
        f" begin select raise(abort, {_APPEND_ONLY_MESSAGE}); end"
        for change in ("update", "delete")
    ],
    postgres=[
        "create function refuse_change() returns trigger language plpgsql"
        f" as $$ begin raise exception {_APPEND_ONLY_MESSAGE}; end $$",
        "create trigger audit_append_only before update or delete or truncate on audit"
        " execute function refuse_change()",
    ],
)
_REGISTER_2 = Migration(
    [
        "alter table users add column must_change_password integer not null default 0",
        "alter table alarms add column returns_at double precision",
        "create index alarms_returning on alarms (returns_at) where returns_at is not null",
        "create index audit_of_action on audit (action, number)",
        "create index audit_of_actor on audit (actor, number)",
        "create index audit_by_time on audit (at)",
    ]
)
REGISTER = Schema(
    "register",
    [_REGISTER_1, _REGISTER_2],
    {
        "register_state": "name",
        "users": "login",
        "attempts": "login_hash",
        "audit": "number",
        "patients": "patient_key",
        "alarms": "alarm_id",
        "alarm_events": "event",
        "hushes": "subject",
        "messages": "message_id",
        "seats": "seat_id",
        "handovers": "subject",
    },
    "It alone holds the users, the care plans, the open alarms and the audit log. The ECGs and their reports"
    " are safe. Put it back, or restore it with `rhms restore BACKUP --register-only`."
    " With no backup, `rhms rebuild --new-register` starts an empty one",
)
