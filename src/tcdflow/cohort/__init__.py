"""What a study knows about its recordings: manifests and decisions."""
