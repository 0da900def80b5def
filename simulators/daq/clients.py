"""Whether a client is still connected, which gRPC tells only through its channelz diagnostics."""

import json

from grpc._cython import cygrpc


def is_connected(peer: str) -> bool:
    """`peer` is as a call's context gives it, like ipv4:127.0.0.1:50378."""
    for server in json.loads(cygrpc.channelz_get_servers(0)).get("server", []):
        try:
            sockets = json.loads(cygrpc.channelz_get_server_sockets(int(server["ref"]["serverId"]), 0, 0))
        except ValueError:  # another rig's server, which has just closed
            continue
        if any(socket["name"].endswith(peer) for socket in sockets.get("socketRef", [])):
            return True
    return False
