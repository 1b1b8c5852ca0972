"""`tcdflow parameters`."""

import json

from tcdflow.cli.options import NO_TUNING, Tuning
from tcdflow.cli.output import printing


@printing()
def parameters(*, tuning: Tuning = NO_TUNING) -> None:
    """Print every parameter with its meaning, as a TOML file that --params accepts."""
    for name, section in tuning.resolve():
        print(f"[{name}]")
        for field, value in section.model_dump(mode="json").items():
            for line in (type(section).model_fields[field].description or "").splitlines():
                print(f"# {line}".rstrip())
            print(f"# {field} is not set" if value is None else f"{field} = {json.dumps(value)}")
        print()
