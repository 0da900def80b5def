"""The channel to an NI gRPC device server."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from drivers.errors import SettingError

_GRACE_SECONDS = 30.0
_OPTIONS = (
    ("grpc.max_receive_message_length", -1),  # a reply over 4 MiB would be refused, and its samples lost
    ("grpc.enable_http_proxy", 0),  # http_proxy would divert even 127.0.0.1
    ("grpc.use_local_subchannel_pool", 1),  # or a new channel inherits an old one's wait to reconnect
)


@contextmanager
def session_options(server: str | None) -> Iterator[Any]:
    """nidaqmx's `grpc_options` for the server at "HOST:PORT", or None for this computer's own driver."""
    if server is None:
        yield None
        return
    if not re.fullmatch(r"([\w.-]+|\[[0-9a-fA-F:]+\]):[0-9]{1,5}", server):
        raise SettingError(f"{server!r} is not the address of a DAQ server. Write it like 127.0.0.1:31763.")
    import grpc
    import nidaqmx

    class Deadline(grpc.UnaryUnaryClientInterceptor):
        """nidaqmx sets no deadline, so a server that hung would block its caller for ever."""

        def intercept_unary_unary(self, continuation: Any, details: Any, request: Any) -> Any:
            timeout = getattr(request, "timeout", 0.0) + _GRACE_SECONDS
            return continuation(SimpleNamespace(**{**details._asdict(), "timeout": timeout}), request)

    with grpc.insecure_channel(server, options=_OPTIONS) as channel:
        yield nidaqmx.GrpcSessionOptions(grpc.intercept_channel(channel, Deadline()), "")
