"""From samples to symbols. Needs no GNU Radio."""
