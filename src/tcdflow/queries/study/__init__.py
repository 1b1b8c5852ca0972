"""Tables for statistics: by period, by heartbeat and evenly resampled, with no joins to write."""
