"""What a source of EEG means, be it a file or a live stream: its channels, its markers and its clock."""
