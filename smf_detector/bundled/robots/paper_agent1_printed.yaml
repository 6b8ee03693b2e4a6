# Agent 1 of Rahimifard, Moradi Sizkouhi and Selmic, with the numbers as printed.
# They do not cover the plant: see `smf check`. B is from the plant's equations; the printed B is M.
model:
  type: fuzzy
  period: 1.0
  states: [x1, x2]
  inputs: [u1, u2]
  max_input: 100.0  # the paper has no limit
  premises:
    x1:
      sets:
        about_one: {triangle: [0, 1, 1]}
        about_zero: {triangle: [0, 0, 1]}
  shared: {B: [[1, 0], [0.3, 0.9]], M: [[1], [1]]}
  rules:
    - {when: {x1: about_one}, A: [[0.5, -0.3], [0.1, 0.2]], C: [[1.1, 1.1]]}
    - {when: {x1: about_zero}, A: [[0.2, -0.3], [0.3, 0.2]], C: [[1, 1]]}
  errors:
    state: {H: [[0.1], [0.1]], E: [[0, 0.5]]}
    output: {H: [[0.1]], E: [[0, 0.5]]}
  disturbance: {radius: 1, schedule: [[0, 1], [50, 0]]}
  noise: {radius: 1, schedule: [[0, 1], [50, 0]]}
  initial: {center: [1, 1], shape: [[100, 0], [0, 100]]}
  plant:
    next:
      - 0.2*x1 - 0.3*(x2 - x1**2) + u1 + w1
      - 0.3*x1 + 0.2*(x2 - x1**2) + 0.3*u1 + 0.9*u2 + w1
    output: [x1 + 0.1*x1**2 + x2 + v1]
commands: {on_timeout: hold}
detector: {gate: true, links: {timeout: 3.0}}
