from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bci_stream.cli import flags
from bci_stream.cli.output import complain, progress_bar, say
from bci_stream.errors import InputError, about
from bci_stream.options import Reading


def run(
    reading: Annotated[Reading, flags.FILE - {"events"} | flags.CUES - {"rest"}],
    paths: Annotated[list[Path], Argument(metavar="DIR|FILE...", help="Recordings of three people or more.")],
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help="Where to save the population.")],
    overwrite: flags.Overwrite = False,
) -> None:
    """Train a population model on your own cohort."""
    from bci_stream.analysis.evaluation.people import find_people
    from bci_stream.calibration.default.population import Member, check_size, pool, study
    from bci_stream.recordings.read import open_all
    from bci_stream.recordings.saving import check_writable

    people, grouping = find_people(paths)
    if any(output.resolve() == file.resolve() for files in people.values() for file in files):
        raise InputError(f"{output} is one of the recordings. Choose another name for the output.")
    check_writable(output, overwrite)
    complain(f"Grouped {sum(map(len, people.values()))} recordings {grouping}.")
    check_size(len(people))
    members: list[Member] = []
    with progress_bar() as progress:
        for name, files in people.items():
            progress(f"Measuring {name}", len(members) / len(people))
            with about(name):
                members.append(study(list(open_all(files, reading)), reading))
    population = pool(members)
    population.save(output, overwrite)
    say(f"People      {population.people}, with {population.trials} trials")
    say(f"Electrodes  {len(population.signal.channels)}; learned on {', '.join(population.motor)}")
    say(f"Accuracy    {population.accuracy:.1%} on people held out, with no calibration")
    complain(f"Saved {output}. Use it with `bci-stream calibrate --set population={output}`.")
