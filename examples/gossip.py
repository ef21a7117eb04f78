import hopcache
from hopcache import DONE, FORWARD, Key, Node, Packet, Verdict

STORED, DROPPED = 0, 1


@hopcache.scheme("gossip")
class Gossip(hopcache.Scheme):
    """Tells its neighbours what it stores, and sends a miss to one that has a copy."""

    counters = ("asked",)

    def __init__(self) -> None:
        self.copies: set[tuple[int, bytes]] = set()

    def keeps(self, node: Node, response: Packet) -> bool:
        return response.hops % 2 == 0

    def changed(self, node: Node, changes: list[tuple[Key, bool]]) -> None:
        for key, is_stored in changes:
            for neighbour in node.neighbours:
                node.send_message(neighbour, STORED if is_stored else DROPPED, repr(key).encode())

    def message(self, node: Node, sender: int, kind: int, payload: bytes) -> None:
        (self.copies.add if kind == STORED else self.copies.discard)((sender, payload))

    def request(self, node: Node, request: Packet) -> Verdict:
        if node.serve(request):
            return DONE
        for neighbour in node.neighbours:
            if (neighbour, repr(request.key).encode()) in self.copies:
                node.count("asked")
                return node.reroute(request, neighbour)
        return FORWARD
