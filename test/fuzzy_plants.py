"""Random Takagi-Sugeno models, and a plant for them that shares no code with the product."""

import math
from itertools import product

import numpy as np

KINDS = ("partition", "overlapping", "sparse", "gaussian", "linear")


def on_sphere(rng, size):
    point = rng.normal(size=size)
    return point / np.linalg.norm(point)


def _sets(rng, kind):
    a, b, c = np.sort(rng.uniform(-2, 2, 3)).tolist()
    if kind == "gaussian":
        return {"s0": {"gaussian": [a, rng.uniform(0.1, 1)]}, "s1": {"gaussian": [c, rng.uniform(0.1, 1)]}}
    if kind == "partition":
        return {"s0": {"triangle": [a, a, b]}, "s1": {"triangle": [a, b, c]}, "s2": {"triangle": [b, c, c]}}
    return {"s0": {"trapezoid": [a, a, b, c + 1]}, "s1": {"trapezoid": [a - 1, b, c, c]}}


def random_model(rng, kind, size=2, premises=1):
    """Return the `model` section of a stable model that uses every key."""

    def matrix(rows, columns, scale):
        return (scale * rng.normal(size=(rows, columns))).tolist()

    states, outputs = [f"x{i}" for i in range(size)], int(rng.integers(1, 3))
    variables = {
        f"p{i}": {
            "of": dict(zip(states, on_sphere(rng, size).tolist(), strict=True)),
            "sets": _sets(rng, kind),
        }
        for i in range(0 if kind == "linear" else premises)
    }
    whens = [
        dict(zip(variables, names, strict=True))
        for names in product(*(v["sets"] for v in variables.values()))
    ]
    if kind == "sparse":
        whens = [*whens[1:], {}]
    a, c = 0.5 * np.linalg.qr(rng.normal(size=(size, size)))[0], rng.normal(size=(outputs, size))
    rules = [
        {
            "when": when,
            "A": (a + matrix(size, size, 0.06)).tolist(),
            "B": (np.eye(size, 2) + matrix(size, 2, 0.1)).tolist(),
            "M": (np.eye(size, 2) + matrix(size, 2, 0.1)).tolist(),
            "offset": matrix(1, size, 0.1)[0],
            "C": (c + matrix(outputs, size, 0.05)).tolist(),
            "D": (np.eye(outputs) + matrix(outputs, outputs, 0.1)).tolist(),
            "output_offset": matrix(1, outputs, 0.05)[0],
        }
        for when in whens
    ]
    return {
        "type": "fuzzy",
        "period": 0.1,
        "states": states,
        "inputs": ["u0", "u1"],
        "max_input": [1.0, 0.7] if rng.random() < 0.5 else 1.0,
        "premises": variables,
        "rules": rules,
        "disturbance": {"shape": [[0.01, 0.004], [0.004, 0.005]], "schedule": [[0.5, 1.0], [2.0, 0.1]]},
        "noise": {"radius": 0.1, "schedule": [[0.0, 0.5], [3.0, 2.0]]},
        "errors": {
            "state": {"H": matrix(size, 2, 0.1), "E": matrix(1, size, 0.2)},
            "disturbance": {"H": matrix(size, 1, 0.3), "E": matrix(2, 2, 0.5)},
            "output": {"H": matrix(outputs, 1, 0.1), "E": matrix(2, size, 0.2)},
            "noise": {"H": matrix(outputs, 1, 0.3), "E": matrix(1, outputs, 0.5)},
            "remainder": rng.uniform(0, 0.01, size).tolist(),
            "output_remainder": rng.uniform(0, 0.01, outputs).tolist(),
        },
        "initial": {"center": [0.2] * size, "shape": np.eye(size).tolist()},
    }


def grade(form, x):
    if "gaussian" in form:
        return math.exp(-0.5 * ((x - form["gaussian"][0]) / form["gaussian"][1]) ** 2)
    a, b, c, d = form.get("trapezoid") or [form["triangle"][i] for i in (0, 1, 1, 2)]
    if x < b:
        return 1.0 if a == b else max(0.0, (x - a) / (b - a))
    return 1.0 if x <= c or c == d else max(0.0, (d - x) / (d - c))


class FuzzyTruth:
    """Blends the rules by the textbook formula, with every noise and error term at its bound."""

    def __init__(self, model, rng):
        self.model, self.rng = model, rng

    def weights(self, x):
        premises = self.model["premises"]
        theta = {name: np.dot(list(premise["of"].values()), x) for name, premise in premises.items()}
        strengths = [
            math.prod(
                grade(premises[name]["sets"][choice], theta[name]) for name, choice in rule["when"].items()
            )
            for rule in self.model["rules"]
        ]
        return np.array(strengths) / sum(strengths)

    def next(self, x, u, t):
        limit = self.model["max_input"]
        u = (
            np.clip(u, np.negative(limit), limit)
            if isinstance(limit, list)
            else u / max(1, np.linalg.norm(u) / limit)
        )
        w = self._noise(np.linalg.cholesky(self.model["disturbance"]["shape"]), "disturbance", t)
        rules = [
            np.dot(r["A"], x) + np.dot(r["B"], u) + np.dot(r["M"], w) + r["offset"]
            for r in self.model["rules"]
        ]
        return (
            self.weights(x) @ rules
            + self._error("state", x)
            + self._error("disturbance", w)
            + self._rest("remainder")
        )

    def output(self, x, t):
        v = self._noise(self.model["noise"]["radius"] * np.eye(len(self.model["rules"][0]["C"])), "noise", t)
        rules = [np.dot(r["C"], x) + np.dot(r["D"], v) + r["output_offset"] for r in self.model["rules"]]
        return (
            self.weights(x) @ rules
            + self._error("output", x)
            + self._error("noise", v)
            + self._rest("output_remainder")
        )

    def _noise(self, root, key, t):
        factor = np.interp(t, *np.transpose(self.model[key]["schedule"]))
        return math.sqrt(factor) * root @ on_sphere(self.rng, len(root))

    def _error(self, key, signal):
        h, e = (np.array(self.model["errors"][key][name]) for name in "HE")
        return h @ on_sphere(self.rng, h.shape[1]) * np.linalg.norm(e @ signal)

    def _rest(self, key):
        bounds = self.model["errors"][key]
        return self.rng.choice([-1.0, 1.0], len(bounds)) * bounds
