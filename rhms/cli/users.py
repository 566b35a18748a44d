"""`rhms user` and `rhms audit`."""

from argparse import Namespace
from dataclasses import replace

from rhms.cli.output import OK, USAGE, complain, say
from rhms.cli.signing_in import existing_root, new_password, open_session
from rhms.clinic.users import accounts
from rhms.storage.register import Role, User


def run(arguments: Namespace) -> int:
    if (arguments.action == "list") == bool(arguments.login):
        complain("`add` and `change` take a LOGIN, and `list` takes none.")
        return USAGE
    session = open_session(arguments)
    users = {user.login: user for user in session.users.all()}
    if arguments.action == "list":
        policy = session.settings.policy()
        for user in users.values():
            state = "closed" if not user.is_active else "available" if user.is_available else "away"
            specialty = policy.specialty_names(filter(None, [user.specialty]))
            say(f"{user.login:<16}  {user.name:<28}  {state:<9}  {', '.join(user.roles)}; {specialty}")
        return OK
    is_new = arguments.action == "add"
    known = User(arguments.login, "") if is_new else users.get(accounts.normalise_login(arguments.login))
    if known is None:
        raise accounts.AccountError(f"There is no user “{arguments.login}”.")
    given = {
        "name": arguments.name,
        "roles": arguments.role and tuple(dict.fromkeys(map(Role, arguments.role))),
        "specialty": arguments.specialty,
        "addresses": arguments.address and tuple(filter(None, arguments.address)),
        "is_available": arguments.available,
        "is_active": arguments.active,
    }
    user = replace(known, **{name: value for name, value in given.items() if value is not None})
    password = new_password(user.login) if is_new or arguments.new_password else None
    saved = session.users.save(user, password, is_new=is_new)
    say(f"{saved.login}: {'added' if is_new else 'changed'}.")
    return OK


def audit(arguments: Namespace) -> int:
    count = open_session(arguments, existing_root(arguments)).administration.export_audit(arguments.output)
    say(f"{arguments.output}: {count:,} entries written.")
    return OK
