"""Files in a program's own format, which tcdflow cannot read, and what to export instead."""

import re
from pathlib import Path

_NATIVE = (
    # Extension, first bytes, what it is, and what to do.
    (
        r"adi(cht|dat|bin)",
        rb"CFWB",
        "a LabChart file",
        "In LabChart, export it as LabChart text with the block header, or as MATLAB",
    ),
    (
        r"smrx?",
        rb"..\(C\) CED 87",
        "a Spike2 file",
        "In Spike2, export it as spreadsheet text or as MATLAB data",
    ),
    (r"vital", rb"VITA\x03\x00", "a VitalDB file", "In Vital Recorder, save it as EDF or CSV"),
    (
        r"dcm|dicom",
        rb".{128}DICM",
        "a DICOM file",
        "On the scanner, export the envelope's samples as text or CSV",
    ),
)


def refusal_of(path: Path, head: bytes) -> str | None:
    for suffix, signature, name, remedy in _NATIVE:
        if re.fullmatch(suffix, path.suffix[1:].lower()) or re.match(signature, head, re.DOTALL):
            return f"is {name}, which tcdflow cannot read. {remedy}."
    return None
