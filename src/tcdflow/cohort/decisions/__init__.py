"""A user's periods, excluded spans and overruled beats."""
