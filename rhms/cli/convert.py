"""`rhms convert` writes records in another format, and says what that format cannot hold."""

import os
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from rhms import formats
from rhms.cli.input_files import InputFiles
from rhms.cli.output import FAILED, OK, USAGE, complain, progress_bar, say
from rhms.clinic.exporting import conversion
from rhms.clinic.exporting.anonymity import anonymous_record
from rhms.clinic.exporting.conversion import ConversionResult
from rhms.clinic.exporting.export import FolderExporter, with_progress
from rhms.formats import aslr
from rhms.record import Record, RhmsError
from rhms.storage.audit import AuditAction


def run(arguments: Namespace) -> int:
    output = Path(arguments.output)
    files = InputFiles(arguments)
    needs_folder = len(arguments.inputs) > 1 or arguments.output.endswith(("/", os.sep))
    if needs_folder and not output.is_dir():
        complain(f"{output}: there is no such folder to write into.")
        return USAGE
    if arguments.max_error and arguments.to != "aslr":
        complain("--max-error can only be used with --to aslr.")
        return USAGE

    status = OK
    for file in arguments.inputs:
        try:
            release = files.releasing(
                file,
                AuditAction.EXPORT,
                to=output.absolute(),
                format=arguments.to,
                anonymized=arguments.anonymize,
            )
            with release as record, progress_bar("of this pass over the samples") as progress:
                converted = _convert(record, Path(file), output, arguments, progress)
        except RhmsError as error:
            status = FAILED
            complain(error)
            continue
        _print_result(converted, arguments)
        for warning in record.warnings:
            complain(f"{file}: {warning}")
    return status


def _convert(
    record: Record, source: Path, output: Path, arguments: Namespace, progress: Callable[[float], None]
) -> ConversionResult:
    if output.is_dir():
        export = FolderExporter(arguments.to, output, arguments.anonymize, arguments.max_error)
        return export.write(record, source.stem, progress)
    linked_files = [source.parent / name for name in record.linked_files]
    if arguments.anonymize:
        record = anonymous_record(record)
    return conversion.convert(
        with_progress(record, progress),
        arguments.to,
        output,
        overwrite=arguments.overwrite,
        max_error_uv=arguments.max_error,
        sources=[source, *linked_files],
    )


def _print_result(converted: ConversionResult, arguments: Namespace) -> None:
    summary = f"{converted.path}: written as {_format_title(arguments)}"
    if arguments.anonymize:
        summary += ", anonymized"
    if not converted.losses:
        say(f"{summary}.")
        return
    say(f"{summary}. It does not hold:")
    for loss in converted.losses:
        say(f"  - {loss}")


def _format_title(arguments: Namespace) -> str:
    if arguments.max_error:
        return aslr.format_with_max_error(arguments.max_error).title
    return formats.WRITABLE_FORMATS[arguments.to].title
