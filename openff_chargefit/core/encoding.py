"""The encoding of users' bytes."""

import math

import charset_normalizer

WIDE = ("utf_32", "utf_16")
"""These are known by the byte-order mark that starts the file."""
# The first that fits is taken: the library's own ranking reads a UTF-8 "±" as "Â±". Any bytes fit Latin-1.
_ENCODINGS = [*WIDE, "utf_8", "cp1252", "latin_1"]


def encoding_of(data: bytes | bytearray) -> str:
    """One in which all of `data` can be read."""
    fitting = charset_normalizer.from_bytes(
        data, cp_isolation=_ENCODINGS, threshold=math.inf, steps=1, preemptive_behaviour=False
    )
    return min((match.encoding for match in fitting), key=_ENCODINGS.index)
