"""Keeps the time since each device's last contact true when the clock is put back.

A device may send only once a day, so its last contact can lie before the new time too, and still seem more
recent than it was. The register therefore keeps a recent reading of the clock, which shows how far it moved.
"""

from dataclasses import replace

from rhms.storage.register import AlarmEvent, CarePlan, ClockReading, Register

OVERDUE_KEY = "silence"
"""This is the stored key of the alarm about an overdue device. It has nothing to do with silencing."""

_READING_INTERVAL_S = 20.0
# A smaller step delays an alarm by less than the shortest grace that a clinic can set.
_MIN_STEP_S = 30.0
_CORRECTION_TOLERANCE_S = 600.0
_CORRECTED_WITHIN_S = 3600.0
_FAR_OFF_S = 24 * 3600.0


def overdue_event(plan: CarePlan) -> str:
    """Name the silence that has lasted since a device's last contact. The name is stored."""
    return f"{plan.patient_key} {plan.last_contact_at}"


def follow_clock(register: Register) -> None:
    """Move the devices' last contacts with the clock, if that has been put back or has been corrected."""
    last = register.last_clock_reading()
    if last and -_MIN_STEP_S < register.now() - last.time < _READING_INTERVAL_S:
        return
    with register.transaction():
        now = register.now()
        last = register.last_clock_reading() or ClockReading(now)
        jump_s = now - last.time
        if -_MIN_STEP_S < jump_s < _READING_INTERVAL_S + _MIN_STEP_S:
            register.store_clock_reading(replace(last, time=now))
        elif _undoes_last_jump(jump_s, last):
            _undo_last_jump(register, last, now)
            register.store_clock_reading(ClockReading(now))
        else:
            if jump_s < 0:
                for plan in register.care_plans.having("period_s"):
                    _move_contact(register, plan, plan.last_contact_at + jump_s)
            register.store_clock_reading(ClockReading(now, jump_s, now))


def restart_periods(register: Register) -> None:
    """Give each device a whole period from now, for a register that has missed some of their contacts."""
    with register.transaction():
        follow_clock(register)
        for plan in register.care_plans.having("period_s"):
            register.care_plans.put(replace(plan, last_contact_at=register.now()))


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


def _undoes_last_jump(jump_s: float, last: ClockReading) -> bool:
    """Return whether the clock was wrong for a while, and has now been corrected."""
    if (jump_s > 0) == (last.jump_s > 0) or last.jump_s == 0:
        return False
    is_same_size = abs(jump_s + last.jump_s) < min(_CORRECTION_TOLERANCE_S, abs(last.jump_s) / 2)
    if jump_s < 0:
        return is_same_size
    # A computer with a flat clock battery starts in the far past, and soon learns the time.
    was_far_off = jump_s > -last.jump_s > _FAR_OFF_S
    return (is_same_size or was_far_off) and last.time - last.jumped_to < _CORRECTED_WITHIN_S


def _undo_last_jump(register: Register, last: ClockReading, now: float) -> None:
    for plan in register.care_plans.having("period_s"):
        # A step back moved every contact. After a step forward, only those since then are by the wrong clock.
        if last.jump_s < 0 or plan.last_contact_at >= last.jumped_to:
            _move_contact(register, plan, min(plan.last_contact_at - last.jump_s, now))
        elif now < plan.last_contact_at + (plan.period_s or 0):
            # Any alarm that it raised was false, and must not stand in for the real one.
            register.alarm_events.remove(AlarmEvent.of(overdue_event(plan), OVERDUE_KEY).event)
