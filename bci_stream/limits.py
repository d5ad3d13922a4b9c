"""Limits on input, set above real use. docs/api.md lists them."""

MAX_CHANNELS = 1024
MIN_RATE = 64.0
MAX_RATE = 20_000.0
MAX_WORKING_RATE = 2_000.0
MAX_BANDS = 32
MAX_FILTERED_RATE = 2**21  # bands × channels × working rate
MAX_SPEED = 1000
MAX_MARKER_OFFSET = 10  # seconds
MAX_WINDOW_SECONDS = 20
FEWEST_TRIALS = 5  # of each class, to calibrate
MAX_NAME_LENGTH = 100  # of a person, in characters
MAX_MODEL_BYTES = 256 * 2**20
MAX_JOB_GIGABYTES = 4.0  # of one calibration or connectivity job, by its estimate
MAX_JOB_HOURS = 12.0
MAX_MESSAGE_BYTES = 16 * 2**10
MAX_CUES_PER_SECOND = 50
MAX_PENDING_CUES = 1024
MAX_DISTANT_CUES = 512  # of those, for times far ahead
MAX_SUBSCRIBERS = 512
MAX_QUEUED_EVENTS = 1024
MAX_REPLAYED_DECISIONS = 1000
