# Agent 2 of Rahimifard, Moradi Sizkouhi and Selmic, with assumptions that hold.
# The plant is A(x1) x + B u + M w with A linear in x1, so two rules are exact between their peaks.
model:
  type: fuzzy
  period: 1.0
  states: [x1, x2]
  inputs: [u1, u2]
  max_input: 3.0
  premises:
    x1:
      sets:
        high: {triangle: [-2, 2, 2]}
        low: {triangle: [-2, -2, 2]}
  region: {x1: [-2, 2]}
  shared: {B: [[0.9, 0.2], [0, 1]], M: [[1], [1]]}
  rules:
    - {when: {x1: high}, A: [[0.7, -0.1], [-0.1, 0.5]], C: [[1.2, 1]]}
    - {when: {x1: low}, A: [[0.3, -0.1], [1.9, 0.5]], C: [[0.8, 1]]}
  disturbance: 0.5
  noise: 0.5
  initial: {center: [0.5, 0.5], shape: [[1, 0], [0, 1]]}
  plant:
    next:
      - 0.5*x1 - 0.1*(x2 - x1**2) + 0.9*u1 + 0.2*u2 + w1
      - 0.9*x1 + 0.5*(x2 - x1**2) + u2 + w1
    output: [x1 + 0.1*x1**2 + x2 + v1]
commands: {on_timeout: hold}
detector: {gate: true, links: {timeout: 3.0}}
