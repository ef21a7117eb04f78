import hopcache


@hopcache.scheme("near")
class Near(hopcache.Scheme):
    """Stores an object close to whoever answered."""

    max_hops: int = 2

    def keeps(self, node: hopcache.Node, response: hopcache.Packet) -> bool:
        return response.hops <= self.max_hops


if __name__ == "__main__":
    result = hopcache.run(engine="sim", scheme=["near", "modulo"], max_hops=3, warmup=50_000)
    print(result)
