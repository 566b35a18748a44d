"""Decides what a printed exam says in place of a report, as long as nobody has signed one."""

from rhms.analysis.interpretation import Classification, Interpretation
from rhms.record import Record, Report


def automatic_readings(
    record: Record, interpretation: Interpretation | None
) -> list[Report | Interpretation]:
    """Return the latest statement in the file and RHMS's interpretation, in the order to print them.

    A signed report, even a preliminary one, takes the place of both.
    """
    if record.signed_report:
        return []
    from_file = record.reports[-1:]
    if interpretation is None:
        return [*from_file]
    # Text that does not fit goes to another page, and a critical finding must not.
    if interpretation.classification is Classification.CRITICAL:
        return [interpretation, *from_file]
    return [*from_file, interpretation]


def interpretation_texts(interpretation: Interpretation) -> list[str]:
    """Return RHMS's statements, each once. The reason for any classification but normal comes first."""
    texts = [statement.text for statement in interpretation.statements]
    if interpretation.classification is not Classification.NORMAL:
        texts.insert(0, interpretation.reason)
    return list(dict.fromkeys(texts))
