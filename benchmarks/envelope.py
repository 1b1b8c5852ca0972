"""Print the bias of envelopes traced from simulated echoes: python benchmarks/envelope.py

Each cell is the bias of mean / systolic velocity in cm/s, over a minute of echoes.
"""

import sys
import time
from pathlib import Path

from tcdflow.schemas.parameters.envelope import EnvelopeParameters
from tcdflow.signal.envelope.selection import trace
from tcdflow.signal.envelope.spectrogram import from_echoes

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/support"))
from echo_cases import CARRIER_HZ, bias_cm_s, echoes

PUBLISHED = EnvelopeParameters.PUBLISHED
METHODS = {
    "Plain Otsu": EnvelopeParameters(**PUBLISHED, threshold_factors=(1.0,)),
    "Published": EnvelopeParameters(**PUBLISHED),
    "Default": EnvelopeParameters(),
}
CASES = [
    ("normal, 60 cm/s", {}, (3, 6, 10, 15, 20, 30, 40), (1, -1)),
    ("irregular, 60 cm/s", {"irregular": True}, (10, 20), (1,)),
    ("blunted, 22 cm/s", {"waveform": "blunted", "mean_cm_s": 22}, (10, 20), (-1,)),
    (
        "stenotic, 170 cm/s",
        {"waveform": "stenotic", "mean_cm_s": 170, "rate_hz": 20_000.0},
        (10, 20),
        (1,),
    ),
]


def main():
    print(f"| Flow | SNR, dB | Direction | {' | '.join(METHODS)} | Artifact index | CPU, s |")
    print("|---" * (len(METHODS) + 5) + "|")
    rows = [(n, s, snr, way) for n, s, snrs, ways in CASES for snr in snrs for way in ways]
    for seed, (name, subject, snr_db, direction) in enumerate(rows, start=200):
        truth, echo = echoes(60, snr_db, direction, seed=seed, **subject)
        cells = [name, str(snr_db), "towards" if direction > 0 else "away"]
        for params in METHODS.values():
            began = time.process_time()
            traced = trace(
                from_echoes(echo.real, echo.imag, truth.rate_hz, CARRIER_HZ, params), params
            )
            took_s = time.process_time() - began
            mean, systolic = bias_cm_s(direction * traced.velocity_cm_s, traced.rate_hz, truth)
            cells.append(f"{mean:+.1f} / {systolic:+.1f}".replace("+nan / +nan", "gap"))
        cells += [f"{traced.choices[0].artifact_index:.0f}%", f"{took_s:.1f}"]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
