"""nats-py's client, made to find its way back from every kind of lost connection."""

from nats.aio import client
from nats.errors import Error
from nats.protocol.parser import PERMISSIONS_ERR


class Client(client.Client):
    """nats-py has no settings for these cases, so two of its private methods are extended."""

    async def _process_op_err(self, e: Exception) -> None:
        """The connection is lost. Closing it politely would wait for ever to send what is buffered."""
        if self.is_connected or self.is_connecting:
            self._pending, self._pending_data_size = [], 0
            if writer := getattr(self._transport, "_io_writer", None):
                writer.transport.abort()
        await super()._process_op_err(e)

    async def _process_err(self, err_msg: str) -> None:
        """The server sent `-ERR`. Most such errors pass, but nats-py would close the client for good."""
        error = Error("the server said " + err_msg)
        await self._error_cb(error)
        if PERMISSIONS_ERR not in err_msg:
            await self._process_op_err(error)
