"""Small simulated recordings in each binary format."""

import zlib
from datetime import date, time

import edfio
import h5py
import numpy as np
from scipy.io import savemat

import tcdflow
from tcdflow.simulation import simulate

_SUBJECT = simulate(12, rate_hz=100, abp=True)
VELOCITY, PRESSURE = _SUBJECT.velocity, _SUBJECT.abp
NAME, BORN = "Quillfeather", "1961-03-27"
START_US = 1_629_359_804_860_000
INDEX = [("startidx", "<i8"), ("starttime", "<u8"), ("length", "<i8"), ("frequency", "<f8")]


def by_label(recording):
    return {channel.label: channel for channel in recording.channels}


def events(recording):
    return [(round(event.time_s, 4), event.label) for event in recording.events]


def gapped(samples, at, missing):
    return np.insert(samples, at, np.full(missing, np.nan))


def refusal(path, **options):
    try:
        tcdflow.read(path, **options)
    except tcdflow.InputError as error:
        assert path.stem in str(error)
        return str(error)
    raise AssertionError(f"{path.name} was read")


def patch(path, offset, content):
    whole = bytearray(path.read_bytes())
    whole[offset : offset + len(content)] = content
    path.write_bytes(whole)
    return path


def cut(path, size_bytes):
    path.write_bytes(path.read_bytes()[:size_bytes])
    return path


def labchart(folder, **changes):
    """Two blocks, 10 s apart. The pressure has half the rate, and channel 3 is empty."""
    parts = VELOCITY[:600], PRESSURE[:600:2], VELOCITY[600:], PRESSURE[600::2]
    variables = {
        "data": np.concatenate(parts),
        "datastart": np.array([[1.0, 901], [601, 1501], [-1, -1]]),
        "dataend": np.array([[600.0, 1500], [900, 1800], [-1, -1]]),
        "titles": np.array(["MCA  ", "ABP  ", "Spare"]),
        "unittext": np.array(["cm/s", "mmHg"]),
        "unittextmap": np.array([[1.0, 1], [2, 2], [-1, -1]]),
        "samplerate": np.array([[100.0, 100], [50, 50], [0, 0]]),
        "tickrate": np.array([100.0, 100]),
        "blocktimes": 738_548.5 + np.array([0, 10]) / 86_400,
        "com": np.array([[-1.0, 1, 150, 1, 2], [1, 2, 50, 1, 1]]),
        "comtext": np.array(["stand", "rest "]),
    }
    savemat(folder / "chart.mat", variables | changes, format="4")
    return folder / "chart.mat"


def mat(folder, variables=None, version="7"):
    path = folder / "plain.mat"
    if variables is None:
        about = {"name": NAME, "notes": np.array(["a", 1.0], dtype=object)}
        variables = {"mcav": VELOCITY, "abp": PRESSURE, "fs": 100.0}
        variables |= {} if version == "4" else {"about": about}
    if version != "7.3":
        savemat(path, variables, format=min(version, "5"), do_compression=version == "7")
        return path
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _store(file, name, value)
    return patch(path, 0, b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def _store(group, name, value):
    """As MATLAB lays out version 7.3: transposed, text as UTF-16, cells as references."""
    if isinstance(value, dict):
        struct = group.create_group(name)
        struct.attrs["MATLAB_class"] = np.bytes_("struct")
        for field, inner in value.items():
            _store(struct, field, inner)
        return struct
    if isinstance(value, str):
        group[name] = np.frombuffer(value.encode("utf-16le"), "<u2")[:, None]
        group[name].attrs["MATLAB_class"] = np.bytes_("char")
    elif np.asarray(value).dtype.names:  # a struct array: each field is a list of references
        cells = {field: value[field] for field in value.dtype.names}
        for field in _store(group, name, cells).values():
            del field.attrs["MATLAB_class"]
    elif np.asarray(value).dtype == object:
        refs = group.file.require_group("#refs#")
        cells = [[_store(refs, f"cell{len(refs)}", cell).ref] for cell in value]
        group.create_dataset(name, data=cells, dtype=h5py.ref_dtype)
        group[name].attrs["MATLAB_class"] = np.bytes_("cell")
    elif np.iscomplexobj(value):
        group[name] = value.view([("real", "<f8"), ("imag", "<f8")])[:, None]
    else:
        group[name] = np.atleast_2d(value).T
    return group[name]


def npz(folder, **variables):
    np.savez(folder / "arrays.npz", **(variables or {"mcav": VELOCITY, "fs": 100}))
    return folder / "arrays.npz"


COUNTS = np.round(VELOCITY[:1152] * 10).astype("<i2")


def multidop(folder, lines=("1160 STOP 23:59:59",), channels=2, **settings):
    settings = {"PRF": 5000, "SAMPLE_F": 1000, "DOPCHAN": 136, "EXTCHAN": 0} | settings
    log = [
        "0 TEXT FILE VERSION 8.27L",
        f"0 PATIENT  NAME: Ada {NAME}",
        "0 PATIENT  EXAM: 98-02-03 ",
        *(f"0 SYS {name} {value}" for name, value in settings.items()),
        "0 SYS FDOP1 2000",
        "0 SYS FDOP2 4000",
        "0 START 23:59:48",
        *lines,
    ]
    (folder / "SCAN.TX0").write_bytes("".join(f"   {line}\r\n" for line in log).encode())
    np.stack([COUNTS.reshape(-1, 64)] * channels, axis=1).tofile(folder / "SCAN.TW0")
    return folder / "SCAN.TX0"


def icmplus(folder, runs=((0, 0, 600, 100), (600, 10, 600, 100))):
    """Each run is first sample, start in seconds, length and rate."""
    path = folder / "icm.hdf5"
    rows = [(first, START_US + round(1e6 * start_s), *rest) for first, start_s, *rest in runs]
    with h5py.File(path, "w") as file:
        file["waves/fvl"] = VELOCITY
        file["waves/fvl"].attrs["units"] = np.array([b"cm/s"])
        file["waves/fvl.index"] = np.array(rows, INDEX)
        file["waves/abp"] = np.r_[-99_999, PRESSURE[1:]]
        file["waves/abp.index"] = np.array([(0, START_US + 2_000_000, 1200, 100)], INDEX)
        file["patient.info"] = np.array(
            [("Surname", NAME), ("DOB", BORN)], [("field", "S20"), ("value", "S20")]
        )
        file["annotations/notes"] = np.array(
            [(START_US + 3_500_000, f"{NAME} ({BORN}) coughs")],
            [("starttime", "<u8"), ("text", "S60")],
        )
    return path


def edf(folder, record_s=1.0, labels=("MCA left", "ABP"), bdf=False):
    signal, whole = (edfio.BdfSignal, edfio.Bdf) if bdf else (edfio.EdfSignal, edfio.Edf)
    whole(
        [
            signal(VELOCITY, 100, label=labels[0], physical_dimension="cm/s"),
            signal(PRESSURE[::2], 50, label=labels[1]),
        ],
        patient=edfio.Patient(name=f"Ada_{NAME}", birthdate=date.fromisoformat(BORN)),
        recording=edfio.Recording(startdate=date(2024, 2, 3)),
        starttime=time(9, 30, 0),
        data_record_duration=record_s,
        annotations=[
            edfio.EdfAnnotation(2.5, None, f"{NAME.upper()}, born 27.03.1961, stands"),
            edfio.EdfAnnotation(11.5, 1, "café"),
        ],
    ).write(folder / "study.edf")
    return folder / "study.edf"


DIGITS = np.round(np.column_stack([VELOCITY, PRESSURE]) * 100).astype("<i2")


def wfdb(folder, name="rec", record="2 100 1200", gains=("100/cm/s", "100/mmHg")):
    DIGITS.tofile(folder / f"{name}.dat")
    sums = DIGITS.sum(axis=0).astype("<i2")
    lines = [
        f"{name} {record}",
        f"{name}.dat 16 {gains[0]} 16 0 0 {sums[0]} 0 MCA",
        f"{name}.dat 16 {gains[1]} 16 0 0 {sums[1]} 0 ABP",
        f"# Patient name: {NAME}",
    ]
    (folder / f"{name}.hea").write_text("\n".join(lines) + "\n")
    return folder / f"{name}.hea"


def biopac(folder, markers=((0, "apnd", 0),), compressed=False, count=1200):
    """AcqKnowledge 5. A marker is its tick, type and creation in seconds after START_US."""
    from bioread import headers

    def header(kind, length_field=None, **fields):
        struct = kind.for_revision(132, ">")._struct_class(**fields)
        if length_field:
            setattr(struct, length_field, len(bytes(struct)))
        return bytes(struct)

    graph = {"lVersion": 132, "nChannels": 2, "dSampleTime": 10.0, "bCompressed": compressed}
    parts = [header(headers.GraphHeader, "lExtItemHeaderLen", **graph)]
    for label, unit, divider in ((b"MCA", b"cm/sec", 1), (b"ABP", b"mmHg", 2)):
        about = {"szCommentText": label, "szUnitsText": unit, "lBufLength": count // divider}
        scale = {"dAmplScale": 0.01, "nVarSampleDivider": divider}
        parts.append(header(headers.ChannelHeader, "lChanHeaderLen", **about, **scale))
    parts.append(header(headers.ForeignHeader, "lLength"))
    parts += [header(headers.ChannelDTypeHeader, nSize=2, nType=2)] * 2
    if not compressed:
        parts.append(DIGITS.reshape(-1, 4)[:, :3].astype(">i2").tobytes())
    parts.append(header(headers.MarkerHeader, lMarkersExtra=len(markers) + 1))
    for tick, kind, created_s in markers:
        place = {"lSample": tick, "llDateCreated": START_US // 1000 + 1000 * created_s}
        about = {"nChannel": -1, "sMarkerStyle": kind.encode(), "nTextLength": 4}
        parts += [header(headers.MarkerItemHeader, **place, **about), kind.encode()]
    parts.append(header(headers.JournalLengthHeader, "lJournalDataLen"))
    if compressed:
        parts.append(header(headers.MainCompressionHeader))
        for samples in (DIGITS[:, 0], DIGITS[::2, 1]):
            packed = zlib.compress(samples.tobytes())
            parts += [header(headers.ChannelCompressionHeader, lCompressedLen=len(packed)), packed]
    (folder / "graph.acq").write_bytes(b"".join(parts))
    return folder / "graph.acq"
