"""`tcdflow parameters`."""

from typing import TYPE_CHECKING

from tcdflow.cli.options import NO_TUNING, Tuning
from tcdflow.cli.output import printing

if TYPE_CHECKING:
    from tcdflow.schemas.parameters.base import Section

_EXAMPLES = {
    "triggers": 'cue = {channel = "Analog 1"}',
    "periods": 'baseline = {marker = "CO2 on", span_s = [-60, 0]}',
    "responses": 'words = {marker = "cue", epoch_s = [-15, 25], baseline_s = [-15, -5], '
    "interest_s = [5, 15]}",
}


@printing()
def parameters(*, tuning: Tuning = NO_TUNING) -> None:
    """Print every parameter with its meaning, as a TOML file that --params accepts."""
    for name, section in tuning.resolve():
        if name == "protocol":
            _print_protocol(section)
        else:
            _print_section(name, section)


def _print_section(name: str, section: "Section") -> None:
    from tcdflow.schemas.parameters.overrides import toml_value

    print(f"[{name}]")
    for field, value in section.model_dump(mode="json").items():
        for line in (type(section).model_fields[field].description or "").splitlines():
            print(f"# {line}".rstrip())
        print(f"# {field} is not set" if value is None else f"{field} = {toml_value(value)}")
    print()


def _print_protocol(protocol: "Section") -> None:
    from tcdflow.schemas.parameters.overrides import toml_key

    for part, entries in protocol:
        print(f"[protocol.{part}]\n# {type(protocol).model_fields[part].description}")
        print("" if entries else f"# For example: {_EXAMPLES[part]}\n")
        for name, entry in entries.items():
            _print_section(f"protocol.{part}.{toml_key(name)}", entry)
