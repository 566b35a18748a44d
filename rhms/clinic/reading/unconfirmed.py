"""Decides what a printed exam says in place of a report, as long as nobody has confirmed one."""

from rhms.analysis.interpretation import Classification, Interpretation
from rhms.record import Record, Report


def automatic_readings(
    record: Record, interpretation: Interpretation | None
) -> list[Report | Interpretation]:
    """Return the latest statement in the file and RHMS's interpretation, in the order to print them.

    A signed report takes the place of both. Only a confirmed one takes the place of a critical finding.
    """
    is_critical = interpretation is not None and interpretation.classification is Classification.CRITICAL
    if report := record.signed_report:
        return [interpretation] if interpretation and is_critical and not report.is_confirmed else []
    from_file = record.reports[-1:]
    if interpretation is None:
        return [*from_file]
    # Text that does not fit goes to another page, and a critical finding must not.
    if is_critical:
        return [interpretation, *from_file]
    return [*from_file, interpretation]


def interpretation_texts(interpretation: Interpretation) -> list[str]:
    """Return RHMS's statements, each once. The reason for any classification but normal comes first."""
    texts = [statement.text for statement in interpretation.statements]
    if interpretation.classification is not Classification.NORMAL:
        texts.insert(0, interpretation.reason)
    return list(dict.fromkeys(texts))
