"""Who is really running the testbed."""

import os
from typing import NamedTuple


class User(NamedTuple):
    uid: int
    gid: int


def is_root() -> bool:
    return hasattr(os, "geteuid") and os.geteuid() == 0


def sudo_user() -> User | None:
    """The user who called sudo, if that is how this process became root."""
    uid, gid = os.environ.get("SUDO_UID", ""), os.environ.get("SUDO_GID", "")
    return User(int(uid), int(gid)) if is_root() and uid.isdecimal() and gid.isdecimal() else None
