"""Entity tags, and `If-Match`: a change that is made only to the state that its sender saw."""

import re
from dataclasses import dataclass
from hashlib import sha256
from typing import Annotated

from fastapi import Depends, Header

from service.problems import Refusal


def tag_of(*parts: bytes) -> str:
    digest = sha256()
    for part in parts:
        digest.update(b"%d:" % len(part))
        digest.update(part)
    return f'"{digest.hexdigest()[:32]}"'


def with_detail(tag: str, detail: bytes) -> str:
    """The tag of an answer that also shows something, such as progress, on which no change depends."""
    return f'{tag[:-1]}.{sha256(detail).hexdigest()[:8]}"'


def names(header: str, tag: str) -> bool:
    """Whether a list of tags has this one. A proxy that compresses may have marked it as weak."""
    listed = {each.removeprefix("W/").strip('"') for each in re.findall(r"[^,\s]+", header)}
    return not listed.isdisjoint(("*", tag.removeprefix("W/").strip('"')))


@dataclass(frozen=True)
class Condition:
    header: str = ""

    @property
    def given(self) -> bool:
        return bool(self.header.strip())

    def names(self, tag: str) -> bool:
        return names(re.sub(r"\.[0-9a-f]+", "", self.header), tag)

    def check(self, tag: str, reason: str) -> None:
        if self.given and not self.names(tag):
            raise Refusal(412, "stale", reason, headers={"ETag": tag})


async def _condition(
    if_match: Annotated[str, Header(description="An `ETag`; 412 if it is no longer the present one")] = "",
) -> Condition:
    return Condition(if_match)


IfMatch = Annotated[Condition, Depends(_condition)]
