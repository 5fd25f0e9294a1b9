"""The one path that every command takes: validate, act once, reply."""

from collections import OrderedDict

import structlog

from furnaced.config.problems import suggest
from furnaced.control.controller import Mode, Refused
from furnaced.daemon import commands
from furnaced.daemon.commands import Command, CommandId, Stop
from furnaced.daemon.furnace import Furnace
from furnaced.daemon.payloads import Json

log = structlog.get_logger()

REMEMBERED_IDS = 4096


class Dispatcher:
    def __init__(self, furnaces: dict[str, Furnace]) -> None:
        self._furnaces = furnaces
        self._seen: OrderedDict[tuple[str, CommandId], tuple[Command, Json]] = OrderedDict()

    def submit(self, furnace: str, payload: bytes, refusal: str | None = None) -> Json:
        """Carry out a command and return the reply. `refusal` is a reason that its transport already has."""
        try:
            if refusal:
                raise Refused(refusal)
            if furnace not in self._furnaces:
                raise Refused(f'there is no furnace "{furnace[:100]}"; {suggest(furnace, self._furnaces)}')
            identity, command = commands.parse(commands.decode(payload))
        except Refused as refused:
            log.warning("command refused", furnace=furnace[:100], reason=str(refused))
            return _reply(commands.salvage_id(payload), str(refused))

        if (repeat := self._repeat(furnace, identity, command)) is not None:
            return repeat
        try:
            command.apply(self._furnaces[furnace])
            reply = _reply(identity)
        except Refused as refused:
            reply = _reply(identity, str(refused))
        log.info("command", furnace=furnace, command=repr(command), **reply)
        self._seen[furnace, identity] = command, reply
        if len(self._seen) > REMEMBERED_IDS:
            self._seen.popitem(last=False)
        return reply

    def _repeat(self, furnace: str, identity: CommandId, command: Command) -> Json | None:
        """The reply to an id that has been used, or None if the command is to be carried out."""
        if (furnace, identity) not in self._seen:
            return None
        earlier, reply = self._seen[furnace, identity]
        if command != earlier:
            # A clash of ids does not stand between an operator and a stop.
            return None if isinstance(command, Stop) else _reply(identity, "this id was used for another command")
        if isinstance(command, Stop) and self._furnaces[furnace].controller.mode not in (Mode.OFF, Mode.TRIPPED):
            # "ok" would tell the sender that a running furnace is off.
            return _reply(identity, "this id was used before, so the furnace was NOT stopped; send a new id")
        return reply | {"repeated": True}


def _reply(identity: CommandId | None, error: str | None = None) -> Json:
    return {"id": identity, "ok": error is None, "error": error}
