"""What /metrics shows."""

import math
from typing import Any

from numpy.typing import NDArray
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily

from bci_stream.decoding.model import Model
from bci_stream.dsp.arrays import Floats
from bci_stream.engine.events import Decision, Event
from bci_stream.lsl.acquisition import Source
from bci_stream.service.hub import Hub
from bci_stream.service.listener import Listener
from bci_stream.service.pipeline import Pipeline
from bci_stream.service.recording import RecordingListener

_BUCKETS = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1.0, 3.0)


class Metrics(Listener):
    def __init__(self, pipeline: Pipeline, hub: Hub) -> None:
        self._pipeline, self._hub, self._registry = pipeline, hub, CollectorRegistry()
        ours: dict[str, Any] = {"namespace": "bci_stream", "registry": self._registry}
        self._latency = Histogram(
            "decision_latency_seconds",
            "From the last sample's stamp to its decision.",
            buckets=_BUCKETS,
            **ours,
        )
        self._decisions = Counter("decisions", "Cues answered.", ["outcome"], **ours)
        self._samples = Counter("samples", "EEG samples received.", **ours)
        self._starts = Counter("engine_starts", "Connections to an amplifier, and changes of model.", **ours)
        for outcome in ("left", "right", "refused"):
            self._decisions.labels(outcome)
        for name, meaning, value in (
            ("data_age_seconds", "Since the newest sample's stamp.", self._data_age),
            ("streaming", "1 while cues can be decoded.", lambda: pipeline.status.state == "streaming"),
            (
                "effective_rate_hertz",
                "The EEG's true rate.",
                lambda: pipeline.status.effective_rate or math.nan,
            ),
            ("pending_cues", "Cues that wait for their EEG.", lambda: len(pipeline.decoder.pending)),
            ("subscribers", "Open WebSockets.", lambda: len(hub.subscribers)),
        ):
            Gauge(name, meaning, **ours).set_function(value)
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> list[CounterMetricFamily]:
        """The counts that others keep."""
        recordings = [each for each in self._pipeline.listeners if isinstance(each, RecordingListener)]
        unrecorded = sum(each.recorder.dropped for each in recordings)
        return [
            CounterMetricFamily(
                "bci_stream_dropped_subscribers", "Closed for not reading.", self._hub.dropped
            ),
            CounterMetricFamily(
                "bci_stream_dropped_from_recording", "Samples and events not saved.", unrecorded
            ),
        ]

    def begin(self, source: Source, model: Model | None) -> None:
        self._starts.inc()

    def eeg(self, samples: NDArray[Any], stamps: Floats) -> None:
        self._samples.inc(len(stamps))

    def event(self, event: Event, text: str) -> None:
        if isinstance(event, Decision):
            self._decisions.labels(event.label or "refused").inc()
            if event.window_end is not None:
                self._latency.observe(max(self._pipeline.clock() - event.window_end, 0.0))

    def _data_age(self) -> float:
        latest = self._pipeline.latest
        return math.nan if latest is None else self._pipeline.clock() - latest
