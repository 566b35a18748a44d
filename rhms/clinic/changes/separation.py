"""Sets apart the exams of different people that are filed as one patient's.

The first release joined all exams with the same ID and birth date, whatever their name and sex. It also
took some placeholders, such as the ID `99999`, for real.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations

from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.changes.filing_writer import FilingWriter
from rhms.clinic.changes.transactions import Transactions
from rhms.clinic.patients.identity import Identity, make_patient_key, patient_key_of_exam
from rhms.clinic.patients.senders import patient_key_of_number
from rhms.storage.archive import ArchivedExam
from rhms.storage.audit import AuditAction
from rhms.storage.entries import CatalogueEntry, IdentityProblem
from rhms.storage.journal import JournalEntry
from rhms.storage.register import CarePlan, Register


@dataclass
class _Person:
    """Gathers the ways in which one person is described among a patient's exams."""

    patient_key: str
    identities: list[Identity] = field(default_factory=list)

    def fits(self, identity: Identity) -> bool:
        return not any(identity.contradicts(known) for known in self.identities)


class PatientSeparator:
    """Gives each further person a patient key of their own, and a conflict for someone to resolve."""

    def __init__(
        self, register: Register, transactions: Transactions, filing_writer: FilingWriter, audit: AuditTrail
    ) -> None:
        self._register = register
        self._transactions = transactions
        self._filing_writer = filing_writer
        self._audit = audit

    def separate(self, entries: Sequence[CatalogueEntry]) -> None:
        """Go through the exams of one patient key, in order of arrival. The first person keeps the key."""
        if not entries:
            return
        old_key = entries[0].filed_patient_key
        people = [_Person(old_key)]
        filed_by_decision = []
        for entry in entries:
            archived = ArchivedExam.containing(entry.path)
            if archived is None:
                continue
            identity = Identity.of_entry(entry)
            if archived.filing.patient_key or archived.is_made_here:
                filed_by_decision.append((archived, identity))
                continue
            if _is_wrongly_identified(entry):
                own_key = patient_key_of_exam(entry.exam_id)
                self._set_apart(archived, own_key, IdentityProblem.UNIDENTIFIED)
                continue
            person = _find_person(identity, people)
            if person is None:
                person = _Person(_key_of_separated(old_key, identity))
                people.append(person)
            if identity not in person.identities:
                person.identities.append(identity)
            self._move(archived, old_key, person.patient_key)

        # These took their patient's details from another exam, and go where that one went.
        for archived, identity in filed_by_decision:
            if person := _find_person(identity, people):
                self._move(archived, old_key, person.patient_key)

    def _move(self, archived: ArchivedExam, old_key: str, new_key: str) -> None:
        if new_key == old_key:
            return
        if archived.filing.patient_key:
            self._filing_writer.change_filing(
                archived, lambda exam: replace(exam.filing, patient_key=new_key), self._audit
            )
        else:
            self._set_apart(archived, new_key, IdentityProblem.CONFLICT)

    def _set_apart(self, archived: ArchivedExam, new_key: str, problem: IdentityProblem) -> None:
        if problem is IdentityProblem.CONFLICT:
            self._share_care_plan(archived.patient_key, new_key)
        details = {"problem": problem, "old_key": archived.patient_key, "new_key": new_key}
        event = self._audit.event(AuditAction.SEPARATED, archived.exam_id, details)
        change = JournalEntry(archived.receipt_path, audit_event=event, exam_folder=archived.folder)
        self._transactions.replace_file(
            archived.exam_id, change, partial(archived.set_apart, new_key, problem)
        )

    def _share_care_plan(self, old_key: str, new_key: str) -> None:
        """The plan may have been meant for either person, so neither loses its limits or its physician."""
        plans = self._register.care_plans
        with self._register.transaction():
            plan = plans.get(old_key)
            if plan is None or plans.get(new_key):
                return
            plans.put(replace(plan, patient_key=new_key))
            # Messages from its phone now wait for a person to say whose they are, and need the limits too.
            number_key = patient_key_of_number(plan.phone) if plan.phone else None
            if number_key and plans.get(number_key) is None:
                plans.put(CarePlan(number_key, physician=plan.physician, limits=plan.limits))


def wrongly_joined(entries: Iterable[CatalogueEntry]) -> Iterator[CatalogueEntry]:
    """Yield one exam of each patient key under which today's rules would not have put all these exams."""
    entries_by_key = defaultdict(list)
    for entry in entries:
        entries_by_key[entry.filed_patient_key].append(entry)
    for own_entries in entries_by_key.values():
        identities = set(map(Identity.of_entry, own_entries))
        has_contradiction = any(first.contradicts(second) for first, second in combinations(identities, 2))
        if has_contradiction or any(map(_is_wrongly_identified, own_entries)):
            yield own_entries[0]


def _is_wrongly_identified(entry: CatalogueEntry) -> bool:
    """Return whether an exam has a patient only by a placeholder, and nobody has decided on that patient."""
    is_undecided = (
        entry.identity_problem is not IdentityProblem.UNIDENTIFIED and not entry.is_identity_resolved
    )
    return is_undecided and not Identity.of_entry(entry).is_sufficient


def _find_person(identity: Identity, people: Sequence[_Person]) -> _Person | None:
    """Return the one person whom the identity fits, or else one who has been described in just this way."""
    fitting = [person for person in people if person.fits(identity)]
    if len(fitting) == 1:
        return fitting[0]
    for person in fitting:
        if any(map(identity.states_the_same_as, person.identities)):
            return person
    return None


def _key_of_separated(old_key: str, identity: Identity) -> str:
    """Return a key that comes out the same if the work is interrupted and done again."""
    facts = (identity.name.key, str(identity.birth_date), str(identity.sex))
    return make_patient_key("separated", old_key, *facts)
