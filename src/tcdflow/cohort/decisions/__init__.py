"""A user's periods, excluded spans, overruled beats and edited onsets."""
