"""Peak memory and time of each command on a long file of simulated EEG: 64 channels at 1 kHz.

python benchmarks/long_recordings.py [--hours 10] [--format xdf] [--commands inspect predict]

The file has 300 cues an hour. It is written a trial at a time, to a temporary folder unless one is given.
Each command runs in a process of its own. `mne` is a process that only opens the file with MNE.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import table  # isort: skip

import mne
import numpy as np

from bci_stream.recordings import xdf_chunks
from bci_stream.sources import simulation

RATE, TRIAL_SECONDS, CUE_SECOND = 1000, 12, 4
STEP = 0.1  # µV, in the formats that store whole numbers
OTHERS = (
    "Fpz AF7 AF3 AFz AF4 AF8 F5 F3 F1 Fz F2 F4 F6 FT7 FT8 T7 T8 T9 T10 TP7 TP8 "
    "P7 P5 P3 P1 Pz P2 P4 P6 P8 PO7 PO3 POz PO4 PO8 O1 Oz O2 Iz"
)
CHANNELS = (*simulation.CHANNELS, *OTHERS.split())


def trials(count):
    """Each trial's start in seconds, its cue, and its (samples, channels) in units of `STEP`."""
    person = simulation.SimulatedPerson(accuracy=0.85, channels=CHANNELS)
    slow, last = round(simulation.RATE), person.read(1)
    rows, shares = np.divmod(np.arange(TRIAL_SECONDS * RATE) * slow / RATE, 1)
    rows, shares = rows.astype(int), shares[:, None].astype(np.float32)
    for number, index in enumerate(np.random.default_rng(0).permutation(count) % 2):
        before = person.read(CUE_SECOND * slow)
        person.imagine(cue := ("left", "right")[index])
        made = np.concatenate([last, before, person.read((TRIAL_SECONDS - CUE_SECOND) * slow)])
        last, made = made[-1:], (made / STEP).astype(np.float32)
        yield number * TRIAL_SECONDS, cue, (made[rows] + shares * np.diff(made, axis=0)[rows]).astype("<i2")


def write_edf(path, count):
    def fields(width, *values):
        return "".join(str(value).ljust(width) for value in values).encode()

    width, signals = (3 if path.suffix == ".bdf" else 2), len(CHANNELS) + 1
    kind = path.suffix[1:].upper()
    with path.open("wb") as file:
        file.write(b"\xffBIOSEMI" if width == 3 else fields(8, 0))
        file.write(fields(80, "X X X X", "Startdate X X X X"))
        file.write(fields(8, "01.01.24", "00.00.00", 256 * (signals + 1)) + fields(44, f"{kind}+C"))
        file.write(fields(8, count * TRIAL_SECONDS, 1) + fields(4, signals))
        file.write(fields(16, *CHANNELS, f"{kind} Annotations") + fields(80, *[""] * signals))
        for value in ("uV", -3000, 3000, round(-3000 / STEP), round(3000 / STEP)):
            file.write(fields(8, *[value] * signals))
        file.write(fields(80, *[""] * signals) + fields(8, *[RATE] * len(CHANNELS), 30))
        file.write(fields(32, *[""] * signals))
        for start, cue, samples in trials(count):
            for second, record in enumerate(np.split(samples, TRIAL_SECONDS)):
                note = f"+{start + second}\x14"
                notes = f"{note}\x14\0" + f"{note}{cue}\x14\0" * (second == CUE_SECOND)
                values = record.T.ravel()
                file.write(values if width == 2 else values.astype("<i4")[:, None].view("u1")[:, :3].copy())
                file.write(notes.encode().ljust(30 * width, b"\0"))


def write_brainvision(path, count):
    common, marks = f"[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}.eeg\n", []
    with path.with_suffix(".eeg").open("wb") as file:
        for number, (start, cue, samples) in enumerate(trials(count), 1):
            file.write(samples)
            code = 769 if cue == "left" else 770
            marks.append(f"Mk{number}=Stimulus,S{code},{(start + CUE_SECOND) * RATE + 1},1,0\n")
    path.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n{''.join(marks)}"
    )
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={path.stem}.vmrk\n"
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(CHANNELS)}\n"
        f"SamplingInterval={1e6 / RATE}\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n"
        + "".join(f"Ch{number}={name},,{STEP},uV\n" for number, name in enumerate(CHANNELS, 1))
    )


def write_fif(path, count):
    write_edf(edf := path.with_name("draft.edf"), count)
    mne.io.read_raw_edf(edf, verbose="error").save(path, verbose="error")
    edf.unlink()


def write_xdf(path, count):
    """In chunks of half a second, as LabRecorder writes."""

    def header(stream, kind, rate, form, labels):
        channels = "".join(f"<channel><label>{label}</label></channel>" for label in labels)
        xml = (
            f"<info><name>{kind}</name><type>{kind}</type><channel_count>{len(labels)}</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate><channel_format>{form}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        return chunk(tags.STREAM_HEADER, xml.encode(), stream)

    chunk, tags, size = xdf_chunks.chunk, xdf_chunks.Tag, RATE // 2
    with path.open("wb") as file:
        file.write(xdf_chunks.MAGIC + header(1, "EEG", RATE, "float32", CHANNELS))
        file.write(header(2, "Markers", 0, "string", [""]))
        for start, cue, samples in trials(count):
            for stream in (1, 2):
                file.write(chunk(tags.CLOCK_OFFSET, np.array([start, 0.0], "<f8").tobytes(), stream))
            for first in range(0, len(samples), size):
                if first == CUE_SECOND * RATE:
                    file.write(chunk(tags.SAMPLES, xdf_chunks.string_sample(start + CUE_SECOND, cue), 2))
                values = samples[first : first + size] * np.float32(STEP)
                stamps = start + np.arange(first, first + size) / RATE
                file.write(chunk(tags.SAMPLES, xdf_chunks.numeric_samples(values, stamps), 1))


def write_csv(path, count):
    spelt = np.array([f"{number * STEP:.1f}" for number in range(-(2**15), 2**15)], object)
    with path.open("w") as file:
        file.write(f"time,{','.join(CHANNELS)},marker\n")
        for start, cue, samples in trials(count):
            for number, row in enumerate(spelt[samples.astype(int) + 2**15].tolist()):
                marker = cue * (number == CUE_SECOND * RATE)
                file.write(f"{start + number / RATE:.3f},{','.join(row)},{marker}\n")


WRITERS = {
    "edf": write_edf,
    "bdf": write_edf,
    "vhdr": write_brainvision,
    "fif": write_fif,
    "xdf": write_xdf,
    "csv": write_csv,
}


# A process counts its parent's memory as its own, so a small one starts it.
LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
usage, unit = resource.getrusage(resource.RUSAGE_CHILDREN), 1 if sys.platform == "darwin" else 1024
print(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6)
"""


def measure(*arguments):
    """The seconds by the clock, the seconds of CPU and the peak memory in MB of one process."""
    done = subprocess.run(
        [sys.executable, "-c", LAUNCHER, *map(str, arguments)], capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    seconds, cpu, peak = map(float, done.stdout.split())
    return f"{seconds:.2f}", f"{cpu:.2f}", f"{peak:.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, default=1.0)
    parser.add_argument("--format", choices=WRITERS, default="edf")
    parser.add_argument("--commands", nargs="*", default=["mne", "inspect", "calibrate", "predict"])
    parser.add_argument("--folder", type=Path, help="keep the file and the model here, and use them again")
    parser.add_argument("--python", default=sys.executable, help="that of another installation, to compare")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.folder or Path(temporary)
        path, model = folder / f"simulated-{options.hours:g}h.{options.format}", folder / "model.bci"
        if not path.exists():
            WRITERS[options.format](path, round(options.hours * 3600 / TRIAL_SECONDS))
        ours, rows = (options.python, "-P", "-m", "bci_stream"), []
        for name in options.commands:
            command = {
                "mne": (options.python, "-c", "import mne, sys; mne.io.read_raw(sys.argv[1])", path),
                "calibrate": (*ours, name, path, "-o", model, "--overwrite"),
                "predict": (*ours, name, model if model.exists() else "population", path),
                "connectivity": (
                    *ours,
                    name,
                    path,
                    "--channels",
                    "C3,Cz,C4",
                    "-o",
                    folder / "synchrony.csv",
                    "--overwrite",
                ),
            }.get(name, (*ours, name, path))
            if name != "mne" or options.format not in ("xdf", "csv"):
                rows.append((name, *measure(*command)))
        table(("command", "seconds", "CPU seconds", "peak MB"), rows)


if __name__ == "__main__":
    main()
