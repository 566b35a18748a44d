"""Makes a wearable's messages, and sets up Debian's Gammu SMSD with its dummy phone."""

from rhms.formats import sms
from rhms.record import Patient
from rhms.telemetry import transmission
from rhms.telemetry.transmission import TransmissionFormat
from tests.support.records import NOON, exam, take_in

PHONE_NUMBER = "+9995550100"


def alert_files(number=PHONE_NUMBER, **exam_options):
    """Return the name and the content of each file of an alert."""
    return transmission.encode_record(
        exam(Patient(phone=number), alarm=True, **exam_options), TransmissionFormat.SMS
    )


def rate_files(bpm, number=PHONE_NUMBER, start=NOON):
    """Return the name and the content of each file that carries these heart rates."""
    return transmission.as_gammu_files(sms.rate_messages(start, bpm), Patient(phone=number), start)


def deliver(station, files):
    """Put the files into the inbox, and import them."""
    for name, data in files:
        (station.storage.inbox / name).write_bytes(data)
    return take_in(station)


def gammu_arguments(folder, home, inbox_format="standard"):
    """Write settings for Gammu SMSD, and return the command-line arguments that name them."""
    for name in ("phone", "sent", "error"):
        (folder / name).mkdir()
    settings = folder / "gammurc"
    settings.write_text(
        f"[gammu]\nmodel = dummy\nconnection = none\ndevice = {folder / 'phone'}\n"
        f"[smsd]\nservice = files\ninboxformat = {inbox_format}\ninboxpath = {home.inbox}/\n"
        f"outboxpath = {home.sms_outbox}/\nsentsmspath = {folder}/sent/\nerrorsmspath = {folder}/error/\n"
        f"logfile = {folder}/log\ncommtimeout = 0\nloopsleep = 0\nreceivefrequency = 0\n"
    )
    return "-c", settings
