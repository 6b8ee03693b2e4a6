"""A differential drive with the habits of real drivers. It shares no code with the models."""

import math
from dataclasses import dataclass

import numpy as np
from log_files import Run

TICK = 0.005


@dataclass(frozen=True)
class Base:
    top: float = math.inf  # m/s of each wheel
    track: float = 0.24
    rule: str = "scale"  # or clip, or keep_turn
    acceleration: float = math.inf  # m/s² of each wheel
    driver_period: float = TICK
    phase: float = 0.0  # s of its first tick
    delay: float = 0.0
    jitter: float = 0.0  # s by which a reading is older or newer than its stamp
    noise: float = 0.001

    def targets(self, v, w):
        swing = 0.5 * self.track * w
        if self.rule == "keep_turn":
            swing = max(-self.top, min(self.top, swing))
            v = math.copysign(min(abs(v), self.top - abs(swing)), v)
        share = min(1.0, self.top / (abs(v) + abs(swing) + 1e-12)) if self.rule == "scale" else 1.0
        return [max(-self.top, min(self.top, share * (v + side))) for side in (-swing, swing)]

    def drive(self, commands, duration, period=0.1, seed=0):
        """Return a row each period. `commands` gives (v, w) for the time of each row."""
        rng, rows = np.random.default_rng(seed), np.arange(round(duration / period)) * period
        sent = [commands(t) for t in rows]
        per_row, per_take, late = (round(x / TICK) for x in (period, self.driver_period, self.delay))
        x = y = yaw = 0.0
        wheels, wanted, path, room = [0.0, 0.0], [0.0, 0.0], [], self.acceleration * TICK
        for tick in range(len(rows) * per_row):
            path.append((x, y, yaw))
            if (tick - round(self.phase / TICK)) % per_take == 0 and tick >= late:
                wanted = self.targets(*sent[(tick - late) // per_row])
            wheels = [now + max(-room, min(room, to - now)) for now, to in zip(wheels, wanted, strict=True)]
            step, turn = 0.5 * sum(wheels) * TICK, (wheels[1] - wheels[0]) / self.track * TICK
            x, y = x + step * math.cos(yaw + 0.5 * turn), y + step * math.sin(yaw + 0.5 * turn)
            yaw += turn
        seen = np.round((rows + self.jitter * rng.uniform(-1, 1, len(rows))) / TICK).astype(int)
        read = np.array(path)[seen.clip(0, len(path) - 1)] + self.noise * rng.uniform(
            -0.7, 0.7, (len(rows), 3)
        )
        read[:, 2] = (read[:, 2] + math.pi) % math.tau - math.pi
        names = ("t", "x", "y", "yaw", "cmd_v", "cmd_w")
        return Run(
            dict(zip(names, np.column_stack([rows, read, sent]).T, strict=True)), np.array(path)[::per_row]
        )


def steps(speed, turn_rate, hold, seed=0):
    """Random commands up to these sizes, each held for a time."""
    table = np.random.default_rng(seed).choice([-1.0, -0.5, 0.0, 0.5, 1.0], (4000, 2)) * [speed, turn_rate]
    return lambda t: tuple(table[int(t / hold + 1e-6)].tolist())
