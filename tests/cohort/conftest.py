from made_up import study  # noqa: F401
