import numpy as np
import pytest

from bci_stream import Engine, population_model
from bci_stream.sources.markers import LABELS
from bci_stream.sources.simulation import CHANNELS, RATE, SimulatedPerson


@pytest.mark.parametrize(
    ("accuracy", "least", "most"), [(1.0, 0.95, 1.0), (0.7, 0.6, 0.8), (0.5, 0.38, 0.62)]
)
def test_the_person_is_decoded_as_often_as_asked(accuracy, least, most):
    person, engine, hits = SimulatedPerson(2, accuracy), Engine(population_model(CHANNELS), CHANNELS), []
    engine.push(person.read(round(10 * RATE)))
    for number, hand in enumerate(np.random.default_rng(0).permutation(120) % 2):
        engine.cue(10 + 4.5 * number)
        person.imagine(LABELS[hand])
        (decision,) = engine.push(person.read(round(4.5 * RATE)))
        hits.append(decision.label == LABELS[hand])
    assert least <= np.mean(hits) <= most


def test_further_electrodes_are_simulated_with_or_without_a_place():
    samples = SimulatedPerson(channels=(*CHANNELS, "Pz", "Ch1", "Ch2")).read(round(20 * RATE))
    likeness = np.corrcoef(samples.T)
    assert likeness[-3, CHANNELS.index("CPz")] > 0.3 > abs(likeness[-1, -2])
