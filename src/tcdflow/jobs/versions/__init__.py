"""Which files are one examination, and which of its versions is the current one."""
