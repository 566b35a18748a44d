"""`rhms convert`."""

import os
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from rhms import formats
from rhms.cli.files import Files
from rhms.cli.output import OK, REFUSED, USAGE, complain, fraction, say
from rhms.clinic.exporting import conversion
from rhms.clinic.exporting.anonymity import anonymous
from rhms.clinic.exporting.conversion import Converted
from rhms.clinic.exporting.export import Export, watched
from rhms.formats import aslr
from rhms.record import Record, RhmsError
from rhms.storage.audit import Action


def run(arguments: Namespace) -> int:
    output, files, status = Path(arguments.output), Files(arguments), OK
    if (len(arguments.inputs) > 1 or arguments.output.endswith(("/", os.sep))) and not output.is_dir():
        complain(f"{output}: there is no such folder to write into.")
        return USAGE
    if arguments.max_error and arguments.to != "aslr":
        complain("--max-error is for --to aslr.")
        return USAGE
    title = (
        aslr.with_error(arguments.max_error) if arguments.max_error else formats.WRITABLE[arguments.to]
    ).title
    for name in arguments.inputs:
        try:
            record = files.release(
                name, Action.EXPORT, to=output.absolute(), format=arguments.to, anonymized=arguments.anonymize
            )
            with fraction("of this pass over the samples") as progress:
                converted = _convert(record, Path(name), output, arguments, progress)
        except RhmsError as error:
            status = REFUSED
            complain(error)
            continue
        done = f"written as {title}" + ", anonymized" * arguments.anonymize
        say(f"{converted.path}: {done}." + (" It does not hold:" if converted.losses else ""))
        for loss in converted.losses:
            say(f"  - {loss}")
        for warning in record.warnings:
            complain(f"{name}: {warning}")
    return status


def _convert(
    record: Record, source: Path, output: Path, arguments: Namespace, progress: Callable[[float], None]
) -> Converted:
    if output.is_dir():
        return Export(arguments.to, output, arguments.anonymize, arguments.max_error).write(
            record, source.stem, progress
        )
    return conversion.convert(
        watched(anonymous(record) if arguments.anonymize else record, progress),
        arguments.to,
        output,
        overwrite=arguments.overwrite,
        max_error_uv=arguments.max_error,
        sources=[source, *(source.parent / name for name in record.linked_files)],
    )
