"""The packet link, without a flowgraph. docs/packets.md gives the format."""
