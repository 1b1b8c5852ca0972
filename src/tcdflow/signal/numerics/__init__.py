"""Array helpers that know nothing of physiology."""
