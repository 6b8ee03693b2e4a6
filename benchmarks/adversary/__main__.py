"""Search for episodes that break a promise. The exit status is 1 if one is found."""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.release import TOP, checkout


def main() -> int:
    """Run the searches that the command line asks for."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.adversary", description=__doc__)
    parser.add_argument(
        "games", nargs="*", metavar="GAME", help="lies, spots, commands, links, fleets or sightings"
    )
    parser.add_argument("--episodes", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--robot", action="append", default=[], help="only this robot; may be repeated")
    parser.add_argument("--against", metavar="PATH_OR_COMMIT", help="attack other code than this checkout's")
    parser.add_argument("--simplify", action="store_true", help="reduce each break to its fewest choices")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        try:
            sys.path.insert(0, str(checkout(arguments.against or str(TOP), folder)))
        except ValueError as error:
            parser.error(str(error))
        # Only now is it settled which smf_detector these import.
        import smf_detector
        from benchmarks.adversary.campaign import FILES, GAMES, campaign, report

        for given, known in ((arguments.games, GAMES), (arguments.robot, FILES)):
            if unknown := set(given) - set(known):
                parser.error(f"no '{', '.join(unknown)}'; choose from {', '.join(known)}")
        print(f"Attacking {Path(smf_detector.__file__).parent}", flush=True)
        results = campaign(arguments.episodes, arguments.seed, arguments.games or GAMES, arguments.robot)
        return int(report(results, arguments.simplify) > 0)


if __name__ == "__main__":
    sys.exit(main())
