"""What a study knows about its recordings: manifests, decisions and named queries."""
