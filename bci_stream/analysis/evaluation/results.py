"""What an evaluation gives. docs/research.md defines each score. Intervals are 95% confidence intervals."""

from pydantic import BaseModel, JsonValue

Interval = tuple[float, float]


class Cue(BaseModel):
    """One scored cue."""

    truth: str
    label: str | None = None  # None if it was refused
    right: float | None = None  # the probability given to the right hand


class PersonResult(BaseModel):
    """One recipe on one person."""

    person: str
    recipe: str
    correct: int
    cues: int
    refused: int
    accuracy: float
    interval: Interval
    auc: float | None
    bits_per_minute: float
    calibration_error: float | None
    seconds_per_cue: float | None = None
    train: tuple[str, ...] = ()
    test: tuple[str, ...] = ()
    in_population: bool = False  # the model drew on a population that was trained on this person
    simulated: bool = False
    eyes_predict: bool = False
    leans_on_eyes: bool = False
    from_epochs: bool = False  # the scored trials came already cut, without the pauses between them
    warnings: tuple[str, ...] = ()
    error: str | None = None  # why there is no model; every cue then counts as wrong
    decisions: tuple[Cue, ...] = ()


class RecipeResult(BaseModel):
    """One recipe on everyone. Each person weighs the same, except in the pooled calibration error."""

    recipe: str
    settings: dict[str, JsonValue]
    people: int
    failures: int
    cues: int
    refused: int
    accuracy: float
    interval: Interval
    auc: float
    bits_per_minute: float
    calibration_error: float | None


class Comparison(BaseModel):
    """A paired test between two recipes."""

    first: str
    second: str
    difference: float  # the first's accuracy minus the second's
    interval: Interval
    test: str
    p_value: float  # two-sided
    p_adjusted: float  # for the number of comparisons


class Evaluation(BaseModel):
    grouping: str  # how files were assigned to people
    leave_out: bool  # whether each person's population was trained on the others, whatever `settings` name
    recipes: list[RecipeResult]
    comparisons: list[Comparison]
    people: list[PersonResult]
    notes: list[str]  # what to know before quoting the figures
