"""One heart, several channels: the heartbeats that a recording's channels and ECG share."""
