"""Keeps the time since each device's last contact true when the clock is put back.

A device may send only once a day, so its last contact can lie before the new time too, and still seem more
recent than it was. The register therefore keeps a recent reading of the clock, which shows how far it moved.
"""

from dataclasses import replace

from rhms.storage.register import AlarmEvent, CarePlan, Register

OVERDUE_KEY = "silence"
"""This is the stored key of the alarm about an overdue device. It has nothing to do with silencing."""

_READING_INTERVAL_S = 20.0
# A smaller step delays an alarm by less than the shortest grace that a clinic can set.
_MIN_STEP_S = 30.0


def overdue_event(plan: CarePlan) -> str:
    """Name the silence that has lasted since a device's last contact. The name is stored."""
    return f"{plan.patient_key} {plan.last_contact_at}"


def follow_clock(register: Register) -> None:
    """Move the devices' last contacts back as far as the clock has been put back, if it has been."""
    reading = register.last_clock_reading()
    if reading is not None and -_MIN_STEP_S < register.now() - reading < _READING_INTERVAL_S:
        return
    with register.transaction():
        now = register.now()
        step_back_s = (register.last_clock_reading() or now) - now
        if step_back_s >= _MIN_STEP_S:
            for plan in register.care_plans.having("period_s"):
                _move_contact(register, plan, plan.last_contact_at - step_back_s)
        register.store_clock_reading(now)


def expecting_plans(register: Register) -> list[CarePlan]:
    """Return the plans of the devices that have to send, none with its last contact in the future."""
    if not register.care_plans.having("period_s"):
        return []
    follow_clock(register)
    plans = register.care_plans.having("period_s")
    if all(plan.last_contact_at < register.now() + _MIN_STEP_S for plan in plans):
        return plans
    with register.transaction():
        now = register.now()
        for plan in register.care_plans.having("period_s"):
            if plan.last_contact_at > now:
                _move_contact(register, plan, now)
    return register.care_plans.having("period_s")


def _move_contact(register: Register, plan: CarePlan, contact_at: float) -> None:
    """Change a last contact's time. A silence that has raised its alarm does not raise it again."""
    moved_plan = replace(plan, last_contact_at=contact_at)
    register.care_plans.put(moved_plan)
    if register.alarm_events.get(AlarmEvent.of(overdue_event(plan), OVERDUE_KEY).event):
        register.alarm_events.put(AlarmEvent.of(overdue_event(moved_plan), OVERDUE_KEY))
