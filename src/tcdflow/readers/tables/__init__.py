"""Formats with a row for each sample: from parsed columns to a recording."""
