"""What the tests of games share: a source of steering, and a desktop to press keys on."""

import os
import subprocess

from live import wait_until

from bci_stream.engine.steering import Steering
from bci_stream.service.listener import Listener


class Steered(Listener):
    """Once it is given a `pipeline`, publishes `value` as steering with each chunk of EEG."""

    def __init__(self, value=0.0):
        self.value, self.pipeline = value, None

    def eeg(self, samples, stamps):
        if self.pipeline:
            self.pipeline.publish(Steering(time=stamps[-1], value=self.value, reason=None))


class Desktop:
    """An X server of its own, with one window that has the focus. `env` leads a program to it."""

    def __enter__(self):
        from Xlib import X, display

        command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-r", "-screen", "0", "64x64x24"]
        self._server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
        name = f":{int(self._server.stdout.readline())}"
        self.env, self._display, self._seen = os.environ | {"DISPLAY": name}, display.Display(name), []
        window = self._display.screen().root.create_window(
            0, 0, 64, 64, 0, X.CopyFromParent, event_mask=X.KeyPressMask | X.KeyReleaseMask
        )
        window.map()
        window.set_input_focus(X.RevertToParent, X.CurrentTime)
        self._display.sync()
        return self

    def __exit__(self, *error):
        self._display.close()
        self._server.terminate()
        self._server.communicate()

    def heard(self):
        """What the window has heard, such as ["+a", "-a"]. Like a game, it ignores synthetic events."""
        from Xlib import XK, X

        names = {XK.string_to_keysym(name): name.lower() for name in ("Left", "Right", "space", "a", "d")}
        while self._display.pending_events():
            if (event := self._display.next_event()).type in (
                X.KeyPress,
                X.KeyRelease,
            ) and not event.send_event:
                key = names[self._display.keycode_to_keysym(event.detail, 0)]
                self._seen.append(("+" if event.type == X.KeyPress else "-") + key)
        return self._seen

    def until(self, last):
        wait_until(lambda: self.heard()[-1:] == [last], last)
