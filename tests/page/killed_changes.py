"""Makes every kind of change to copies of a data folder, and kills each copy's process at a later step.

Beside the folder, killed-N is the copy whose process got SIGKILL just before its Nth call that touches the
disk, and whole-N is the folder after N changes. It prints the exit status of each process.
"""

import json
import os
import shutil
import signal
import sys
from pathlib import Path

from bci_stream.page.people import People

DISK_CALLS = {"write", "fsync", "replace", "rename", "unlink", "rmdir", "mkdir"}


def changes(root, model):
    people = People(root)
    yield
    yield (ada := people.add("Ada").id)
    yield people.give(ada, model.partition("/")[0])
    yield people.rename(ada, "Ада")
    (sitting,) = people.sittings(people.get(ada))
    sitting.done.append(sitting.plan.pop())
    yield sitting.save()
    yield people.choose_model(ada, None)
    yield people.delete(ada)


def die_before(step):
    def count(frame, event, function):
        nonlocal step
        if event == "c_call" and function.__name__ in DISK_CALLS and (step := step - 1) < 0:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.setprofile(count)


def main(root, model):
    statuses = []
    while 0 not in statuses:
        copy = shutil.copytree(root, root.with_name(f"killed-{len(statuses):03}"))
        if not (child := os.fork()):
            die_before(len(statuses))
            list(changes(copy, model))
            os._exit(0)
        statuses.append(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    for number, _ in enumerate(changes(root, model)):
        shutil.copytree(root, root.with_name(f"whole-{number}"))
    print(json.dumps(statuses))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
