"""What latency.py measures us against. Each runs behind our own server, in place of acquisition and engine.

python benchmarks/peers.py relay|mne-lsl STREAM POLL_SECONDS
"""

import sys
import threading
import time
from collections import deque

import harness  # noqa: F401 (keeps LSL on loopback)
import numpy as np
import pylsl

from bci_stream.engine.events import Decision, Probabilities
from bci_stream.options import Decoding, Reading, Serving
from bci_stream.service.server import Door, Server
from bci_stream.service.service import Service
from bci_stream.sources.montage import sensorimotor

WINDOW = (0.5, 4.0)


def inlet(name):
    opened = pylsl.StreamInlet(pylsl.resolve_byprop("name", name)[0], as_numpy=True)
    opened.open_stream()
    return opened


def relay(name, poll):
    """No processing at all. Yields the newest stamp, and a function that decides."""
    eeg = inlet(name)
    while True:
        _, stamps = eeg.pull_chunk(1.0, min_samples=1)
        if len(stamps):
            yield stamps[-1], lambda: 0.0


def mne_lsl(name, poll):
    """mne-lsl's buffer and filters, then pyRiemann's tangent space and a logistic regression.

    It filters one band where our default filters three, since mne-lsl can only chain its filters.
    """
    import mne_lsl
    from pyriemann.estimation import Covariances
    from pyriemann.tangentspace import TangentSpace
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline

    mne_lsl.set_log_level("ERROR")
    stream = mne_lsl.stream.StreamLSL(bufsize=WINDOW[1], name=name).connect(
        acquisition_delay=None, timeout=20
    )
    stream.pick(list(sensorimotor(stream.ch_names))).filter(8, 30).notch_filter(50).notch_filter(60)
    length = round((WINDOW[1] - WINDOW[0]) * stream.info["sfreq"])
    noise = np.random.default_rng(0).standard_normal((30, len(stream.ch_names), length))
    model = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression()).fit(
        noise, np.arange(30) % 2
    )

    def decide():
        return model.decision_function(stream.get_data(WINDOW[1] - WINDOW[0])[0][np.newaxis])[0]

    while True:
        stream.acquire()
        if stream.n_new_samples:
            yield stream.get_data(1 / stream.info["sfreq"])[1][-1], decide
        time.sleep(poll)


class Peer(threading.Thread):
    failure = None  # the server asks its acquisition for this

    def __init__(self, chunks, name, publish):
        super().__init__(daemon=True)
        self.chunks, self.stream, self.publish = chunks, name, publish

    def run(self):
        markers, cues = inlet(f"{self.stream}-markers"), deque()
        for stamp, decide in self.chunks:
            while cues and cues[0] + WINDOW[1] <= stamp + 0.0021:  # within a sample
                probabilities = Probabilities.from_log_odds(decide())
                fields = {"cue_id": 0, "label": "left", "reason": None, "window_end": stamp}
                self.publish(Decision(cue_time=cues.popleft(), probabilities=probabilities, **fields))
            if markers.samples_available():
                cues.append(markers.pull_sample()[1])


if __name__ == "__main__":
    kind, name, poll = sys.argv[1:]
    service, door = Service(None, Reading(), Decoding()), Door(Serving(port=0))
    chunks = {"relay": relay, "mne-lsl": mne_lsl}[kind](name, float(poll))
    service.acquisition = Peer(chunks, name, service.pipeline.publish)
    address = f"{door.url.replace('http', 'ws')}/v1/events"
    Server(service, door, lambda: print(address, file=sys.stderr, flush=True)).serve_forever()
