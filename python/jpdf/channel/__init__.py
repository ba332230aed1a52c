"""The channel emulator. Needs no GNU Radio."""
