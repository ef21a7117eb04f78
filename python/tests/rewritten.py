"""Modulo caching and FIFO, from their descriptions."""

import hopcache


@hopcache.scheme("py-modulo")
class Modulo(hopcache.Scheme):
    radius: int = 3

    def keeps(self, node, response):
        return (response.object_id + response.hops) % self.radius == 0


@hopcache.policy("py-fifo")
class Fifo(hopcache.Policy):
    def __init__(self):
        self.order = {}

    def stored(self, key, size):
        self.order[key] = None

    def removed(self, key):
        del self.order[key]

    def victim(self):
        return next(iter(self.order))
