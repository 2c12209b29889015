"""Writes that happen together or not at all, and only if what they were decided on still holds.

A transaction is one script, not MULTI, which a full Redis refuses even for deleting. It takes no lock, so
a process that is killed leaves nobody waiting.
"""

import uuid
from collections.abc import Callable
from typing import Any, TypeVar

from redis import Redis
from redis.client import Pipeline

T = TypeVar("T")

PASSING = "railmend-passing:"
"""Of keys that mean something only to the processes now running."""
EVEN_WHEN_FULL = f"redis.call('DEL', '{PASSING}nothing')"
"""Redis lets a script go on past `maxmemory` once it has begun with a write that takes no room."""

# The mark in KEYS[1] keeps a commit that is sent again, after a lost answer, from being applied twice.
_COMMIT = f"""
if redis.call('EXISTS', KEYS[1]) == 1 then return 1 end
local at = 3
local function next_command()
  local first = at + 1
  at = first + ARGV[at]
  return redis.call(unpack(ARGV, first, at - 1))
end
for _ = 1, ARGV[2] do
  local found = next_command()
  if (found and '=' .. found or '') ~= ARGV[at] then return 0 end
  at = at + 1
end
if ARGV[1] == '1' then {EVEN_WHEN_FULL} end
redis.call('SET', KEYS[1], 1, 'EX', 60)
while at <= #ARGV do next_command() end
return 1
"""


class Transaction(Pipeline):
    """Collects writes as a pipeline does. `atomically` commits them."""

    def __init__(self, redis: Redis) -> None:
        super().__init__(redis.connection_pool, redis.response_callbacks, True, None)
        self.multi()
        self._redis: Any = redis
        self._seen: dict[tuple[str, ...], Any] = {}

    def see(self, *command: str) -> Any:
        """Read one value now, as by GET, HGET, EXISTS or ZSCORE, and commit only if it stays the same."""
        if command not in self._seen:
            self._seen[command] = self._redis.execute_command(*command)
        return self._seen[command]

    def commit(self, essential: bool) -> bool:
        if not self.command_stack:
            return True
        arguments: list[Any] = [int(essential), len(self._seen)]
        for command, found in self._seen.items():
            text = found if found is None or isinstance(found, bytes) else b"%.17g" % found
            arguments += [len(command), *command, b"" if text is None else b"=" + text]
        for (name, *rest), _ in self.command_stack:
            words = [*name.split(), *rest]
            arguments += [len(words), *words]
        mark = f"{PASSING}committed:{uuid.uuid4().hex}"
        return bool(self._redis.register_script(_COMMIT)([mark], arguments))


def atomically(redis: Redis, deed: Callable[[Transaction], T], essential: bool = False) -> T:
    """Call `deed` and commit its writes; call it again whenever something that it saw has changed.

    An `essential` deed is stored even when Redis is full.
    """
    while True:
        transaction = Transaction(redis)
        outcome = deed(transaction)
        if transaction.commit(essential):
            return outcome
