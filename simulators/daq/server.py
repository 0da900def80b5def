"""The loopback gRPC server that carries the calls."""

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc
from nidaqmx._stubs import nidaqmx_pb2 as messages

from simulators.daq.calls import NAMES, answer
from simulators.daq.errors import DaqFailure
from simulators.daq.system import READ_FAILURES, DaqSystem

_SERVICE = "nidaqmx_grpc.NiDAQmx"


class DaqServer:
    def __init__(self, system: DaqSystem) -> None:
        self.system = system
        self._workers = ThreadPoolExecutor(max_workers=8, thread_name_prefix="simulated DAQ")
        handlers = {name: self._handler(name) for name in NAMES}
        self._server = grpc.server(
            self._workers,
            handlers=[grpc.method_handlers_generic_handler(_SERVICE, handlers)],
            options=[("grpc.so_reuseport", 0)],
        )
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"
        # gRPC does not hand out the thread that it starts, and `close` has to wait for it.
        earlier = set(threading.enumerate())
        self._server.start()
        self._threads = [t for t in threading.enumerate() if t not in earlier and "(_serve)" in t.name]

    def close(self) -> None:
        self._server.stop(grace=None).wait()
        self._workers.shutdown()
        for thread in self._threads:
            thread.join(timeout=1.0)

    def _handler(self, name: str) -> grpc.RpcMethodHandler:
        system, reply_type = self.system, getattr(messages, f"{name}Response")

        def handle(request: Any, context: grpc.ServicerContext) -> bytes:
            try:
                with system.clock.lock:
                    system.clock.catch_up()
                    reply = answer(system, name, request, context.peer())
            except DaqFailure as failure:
                # nidaqmx ignores the status field of most replies, so errors travel as aborts.
                metadata = [("ni-error", str(failure.code.value))]
                if name == "ReadAnalogF64" and failure.code in READ_FAILURES:
                    metadata.append(("ni-samps-per-chan-read", "0"))
                context.set_trailing_metadata(metadata)
                context.abort(grpc.StatusCode.UNKNOWN, str(failure))
            return reply if isinstance(reply, bytes) else reply_type(**reply or {}).SerializeToString()

        return grpc.unary_unary_rpc_method_handler(handle, getattr(messages, f"{name}Request").FromString)
