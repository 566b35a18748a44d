"""The catalogue's schema. A released step is never edited: a change is a new step at the end."""

from rhms.storage.sqlite import Database, Migrations

migrations = Migrations("rhms")


@migrations()
def m001_exams(db: Database) -> None:
    exams = db.table("exams")
    exams.create(
        {
            "exam_id": str,
            "path": str,
            "patient_key": str,
            "patient_id": str,
            "patient_name": str,
            "birth_date": str,
            "acquired": str,
            "starts": str,
            "received": str,
            "recorded_s": float,
            "lead_count": int,
            "alarm": int,
            "status": str,
            "diagnosis": str,
            "id_key": str,
            "search_text": str,
            "queue": int,
            "queue_order": float,
            "revision": int,
        },
        pk="exam_id",
        not_null={"path", "patient_key", "received", "alarm", "status", "search_text", "queue", "revision"},
    )
    for columns in (["queue", "queue_order"], ["patient_key"], ["id_key"], ["revision"]):
        exams.create_index(columns)
    db.table("copied_files").create(
        {"path": bytes, "size": int, "modified_ns": int, "exam_id": str}, pk="path"
    )
    db.table("state").create({"key": str, "value": str}, pk="key")


@migrations()
def m002_awaited_files(db: Database) -> None:
    db.table("awaited_files").create({"path": bytes, "exam_id": str}, pk="path")


@migrations()
def m003_recalled_files(db: Database) -> None:
    db.table("recalled_files").create({"path": bytes, "sha256": str}, pk="path")


@migrations()
def m004_triage(db: Database) -> None:
    exams = db.table("exams")
    for name in ("verdict", "headline"):
        exams.add_column(name, str)
    db.execute("alter table exams add column analyser integer not null default 0")
    db.execute("alter table exams add column urgency integer not null default 0")
    db.execute("update exams set urgency = 3 where queue = 1")
    db.execute("drop index idx_exams_queue_queue_order")
    for columns in (["queue", "urgency", "queue_order"], ["analyser"]):
        exams.create_index(columns)
