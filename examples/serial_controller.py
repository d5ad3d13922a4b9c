"""Drive a device on a serial port, and stop it at the first doubt. This is not a medical device.

Sends one letter a line: L (left), R (right) or S (stop), and repeats it with every heartbeat. This program
can be killed and a cable can fall out, so the device must also stop by itself after 1 s without a line.

Needs `pip install pyserial`.
"""

import argparse
import signal
import sys
import time

import serial

import bci_stream

LETTERS = {"left": b"L\n", "right": b"R\n"}
STOP = b"S\n"


def drive(client, device, seconds):
    label, until = None, 0.0
    for event in client:
        if event.type == "decision":  # a missed decision has the type "replayed"
            label, until = event.label, time.monotonic() + seconds  # a refusal has no label
        elif event.type == "control":  # self-paced mode: move while a hand is held, and stop at "rest"
            label, until = event.state, time.monotonic() + seconds
        elif event.type == "stop":
            label = None
        elif event.type != "heartbeat":
            continue
        if not client.live or time.monotonic() > until:
            label = None
        device.write(LETTERS.get(label, STOP))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("port", help="such as /dev/ttyUSB0 or COM3")
    parser.add_argument("url", nargs="?", default="http://127.0.0.1:8000", help="default: %(default)s")
    parser.add_argument("--baud", type=int, default=115200, help="default: %(default)s")
    parser.add_argument("--seconds", type=float, default=1.0, help="of movement for each decision")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # end as on Ctrl-C
    with (
        serial.Serial(arguments.port, arguments.baud, write_timeout=0.5) as device,
        bci_stream.Client(arguments.url) as client,
    ):
        try:
            device.write(STOP)
            drive(client, device, arguments.seconds)
        finally:
            device.write(STOP)


try:
    main()
except KeyboardInterrupt:
    pass
except (OSError, ValueError) as error:
    sys.exit(str(error))
