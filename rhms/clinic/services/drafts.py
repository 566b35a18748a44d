"""Keeps the signed-in user's unsaved work on each exam."""

import hashlib

from rhms.clinic.exams.model import Exam
from rhms.clinic.reading.draft import Draft
from rhms.clinic.services.exams import ExamService
from rhms.storage.drafts import Drafts
from rhms.storage.folder import StorageFolder
from rhms.storage.register import User

_FOLDER_NAME_LENGTH = 16


class DraftService:
    """Keeps each user's own drafts. One from before there were users goes to whoever can use it."""

    def __init__(self, user: User | None, storage: StorageFolder, exams: ExamService) -> None:
        self._is_signed_in = user is not None
        self._storage = storage
        self._exams = exams
        self._unowned = Drafts(storage.drafts)
        self._own = Drafts(storage.drafts / _folder_name(user)) if user else self._unowned

    def load(self, exam: Exam) -> Draft:
        """Return the user's draft for the exam, less what has been saved into the record since."""
        if self._is_signed_in and self._exams.why_unchangeable(exam):
            return Draft()
        drafts = self._own if self._own.has(exam.key) else self._unowned
        return drafts.load(exam.key, Draft.from_json).without_saved(exam.record)

    def save(self, exam: Exam, draft: Draft) -> None:
        """Store the draft. An empty one removes what was stored."""
        self._storage.check_online()
        self._own.save(exam.key, draft.to_json())
        if self._is_signed_in:
            self._unowned.save(exam.key, {})

    def exam_keys(self) -> frozenset[str]:
        """Return the keys of the exams that have a draft."""
        return self._own.exam_keys() | self._unowned.exam_keys()


def _folder_name(user: User) -> str:
    return hashlib.sha256(user.login.encode()).hexdigest()[:_FOLDER_NAME_LENGTH]
