"""Motor-imagery decisions from live EEG."""
