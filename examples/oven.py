"""A small simulator that knows nothing of fsp: a probe in an oven whose heater goes off at 30 min.

Usage: oven.py INPUT, where INPUT has lines such as `power = 2.5`. It prints the probe's reading
every five minutes. Like many real programs, it fails for some inputs.
"""

import sys

STEP = 0.25  # minutes
ROOM = 20.0  # degrees Celsius


def main(path: str) -> None:
    with open(path) as file:
        given = {name.strip(): float(value) for name, value in (line.split("=") for line in file)}
    air = probe = ROOM
    for step in range(1, 241):
        heat = given["power"] if step * STEP <= 30 else 0
        probe += STEP * (air - probe) / given["lag"]
        air += STEP * (heat - given["leak"] * (air - ROOM))
        if abs(probe) > 1e4:
            sys.exit(f"the integration diverged at {step * STEP} min")
        if step % 20 == 0:
            print(step * STEP, probe)


if __name__ == "__main__":
    main(sys.argv[1])
