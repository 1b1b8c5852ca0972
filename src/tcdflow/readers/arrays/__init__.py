"""Formats of named arrays, such as MAT and NPZ: from variables to a recording."""
