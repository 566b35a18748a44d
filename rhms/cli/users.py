"""`rhms user` lists, adds and changes the clinic's users, and `rhms audit` exports what they did."""

from argparse import Namespace
from collections.abc import Iterable
from dataclasses import replace

from rhms.cli.output import OK, USAGE, complain, say
from rhms.cli.signing_in import ask_for_new_password, existing_root, open_session
from rhms.clinic.policy import Policy
from rhms.clinic.users import accounts
from rhms.storage.register import Role, User


def run(arguments: Namespace) -> int:
    needs_login = arguments.action != "list"
    has_login = bool(arguments.login)
    if has_login != needs_login:
        complain("`add` and `change` take a LOGIN, and `list` takes none.")
        return USAGE
    session = open_session(arguments)
    users = session.users.all()
    if arguments.action == "list":
        _print_users(users, session.settings.policy())
        return OK

    is_new = arguments.action == "add"
    user = User(arguments.login, "") if is_new else _find_user(users, arguments.login)
    user = _with_given_options(user, arguments)
    password = None
    if is_new or arguments.new_password:
        password = ask_for_new_password(user.login)
    user = session.users.save(user, password, is_new=is_new)
    say(f"{user.login}: {'added' if is_new else 'changed'}.")
    if password and user.must_change_password:
        say("The window will ask them for a password of their own when they sign in.")
    return OK


def export_audit(arguments: Namespace) -> int:
    session = open_session(arguments, existing_root(arguments))
    entry_count = session.administration.export_audit(arguments.output)
    say(f"{arguments.output}: {entry_count:,} entries written.")
    return OK


def _print_users(users: Iterable[User], policy: Policy) -> None:
    for user in users:
        roles = ", ".join(user.roles)
        specialty = policy.specialty_names([user.specialty] if user.specialty else [])
        say(f"{user.login:<16}  {user.name:<28}  {_account_state(user):<9}  {roles}; {specialty}")


def _account_state(user: User) -> str:
    if not user.is_active:
        return "closed"
    return "available" if user.is_available else "away"


def _find_user(users: Iterable[User], typed_login: str) -> User:
    login = accounts.normalise_login(typed_login)
    for user in users:
        if user.login == login:
            return user
    raise accounts.AccountError(f"There is no user “{typed_login}”.")


def _with_given_options(user: User, arguments: Namespace) -> User:
    """Return the user with what the command line sets. Whatever it leaves out stays as it is."""
    if arguments.name is not None:
        user = replace(user, name=arguments.name)
    if arguments.role is not None:
        distinct_roles = dict.fromkeys(Role(name) for name in arguments.role)
        user = replace(user, roles=tuple(distinct_roles))
    if arguments.specialty is not None:
        user = replace(user, specialty=arguments.specialty)
    if arguments.address is not None:  # `--address ""` removes all of their addresses.
        user = replace(user, addresses=tuple(address for address in arguments.address if address))
    if arguments.available is not None:
        user = replace(user, is_available=arguments.available)
    if arguments.active is not None:
        user = replace(user, is_active=arguments.active)
    return user
