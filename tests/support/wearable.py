"""Makes a wearable's messages, and sets up Debian's Gammu SMSD with its dummy phone."""

from rhms.formats import sms
from rhms.record import Patient
from rhms.telemetry import forms
from rhms.telemetry.forms import Form
from tests.support.records import NOON, exam, take_in

NUMBER = "+9995550100"


def alert(number=NUMBER, **exam_options):
    """Return the name and the content of each file of an alert."""
    return forms.files(exam(Patient(phone=number), alarm=True, **exam_options), Form.SMS)


def rates(bpm, number=NUMBER, start=NOON):
    """Return the name and the content of each file that carries these heart rates."""
    return forms.spooled(sms.rate_messages(start, bpm), Patient(phone=number), start)


def deliver(station, files):
    """Put the files into the inbox, and import them."""
    for name, data in files:
        (station.home.inbox / name).write_bytes(data)
    return take_in(station)


def gammu(folder, home, inbox_format="standard"):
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
