"""Run one step of the set-up, and say that it is running for as long as it does: step.py LABEL COMMAND..."""

import subprocess
import sys
import time

REMINDER = 10.0  # s between two lines


def main(label: str, *command: str) -> int:
    """Return the command's exit status."""
    print(f"{label}...", flush=True)
    start = time.monotonic()
    with subprocess.Popen(command) as child:
        while True:
            try:
                status = child.wait(REMINDER)
                break
            except subprocess.TimeoutExpired:
                print(f"{label}: {time.monotonic() - start:.0f} s so far", flush=True)
    print(f"{label}: {'failed after' if status else 'done in'} {time.monotonic() - start:.0f} s", flush=True)
    return status


if __name__ == "__main__":
    try:
        sys.exit(main(*sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
