"""Refusing to mix two versions of a user's code in one store."""

from jaxmoea.core.component import Component
from jaxmoea.core.users_code import has_users_code
from jaxmoea.files import specs
from jaxmoea.store.fingerprints import fingerprints
from jaxmoea.store.record import Record
from jaxmoea.sweeps.study.grid import Part
from jaxmoea.sweeps.study.study import Study


class ChangedCode(ValueError):
    """A store began with other code of the user's, or it cannot be told that it did not."""

    def __init__(self, folder: object, change: str) -> None:
        super().__init__(
            f"{folder} cannot go on: {change}. Nothing was changed. Choose another folder, or "
            "restore the code. If you know that it computes what it did, pass same_code=True, or "
            "--same-code on the command line."
        )


def code_digests(study: Study) -> dict[str, str]:
    """The digest of each traced problem and algorithm of the user's, under a name for messages."""
    digests: dict[str, str] = {}
    seen: set[int] = set()
    for number, part in enumerate(study.grid.parts):
        code = study.code(part)
        if id(code) not in seen:
            seen.add(id(code))
            digests |= {
                f"{number} {_name(part, role)}": text for role, text in code.portable.items()
            }
    return digests


def traced_change(study: Study, stored: Record, current: Record) -> str | None:
    """What has changed in the code that JAX traces, or for version 1 in the user's source."""
    if stored.format_version == 1:
        now = fingerprints(study.arguments())
        changed = [name for name, digest in stored.code.items() if now.get(name) != digest]
        return f"the code or data of {changed[0]} has changed" if changed else None
    now = code_digests(study)
    changed = [key.partition(" ")[2] for key in stored.code if now.get(key) != stored.code[key]]
    if not changed:
        return None
    for library in ("jax", "jaxmoea"):
        then, here = stored.versions[library], current.versions[library]
        if then != here:
            return (
                f"{changed[0]} gives another program than it did. Its code or data may have "
                f"changed, but it may also be because the store began on {library} {then} and this "
                f"is {here}"
            )
    return f"the code or data of {changed[0]} has changed, or something that it reads or calls"


def _name(part: Part, role: str) -> str:
    return f"the {role} ({', '.join(_users_names(part.root[role]))})"


def _users_names(value: object) -> list[str]:
    if not isinstance(value, Component):
        return [specs.describe(value)] if has_users_code(value) else []
    own = specs.describe(type(value))
    inner = [name for field in vars(value).values() for name in _users_names(field)]
    return [own] * (":" in own) + inner
