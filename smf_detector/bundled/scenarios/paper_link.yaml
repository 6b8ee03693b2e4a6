description: The paper's two agents with [5, 5] added to what agent 1 hears of agent 2 at k = 20 to 25
period: 1.0
duration: 51  # k = 0 to 50
robots:
  agent1: {robot: paper_agent1, start: [0, 0]}
  agent2: {robot: paper_agent2, start: [0, 0]}
graph: {type: complete, pinned: [agent1, agent2]}
leader:
  fuzzy:
    start: {x1: 1, x2: 1}
    initial_shape: [[4, 0], [0, 4]]
    premises:
      x1:
        sets:
          about_one: {triangle: [0, 1, 1]}
          about_zero: {triangle: [0, 0, 1]}
    rules:
      - {when: {x1: about_one}, A: [[0.5, 0.2], [-0.6, 0.7]]}
      - {when: {x1: about_zero}, A: [[0.5, 0.2], [-0.4, 0.7]]}
simulation:
  waveforms: {disturbance: [0.5*sin(2*k)], noise: [0.5*sin(20*k)]}
  attacks:
    - {type: link, robot: agent2, to: [agent1], start: 20, end: 26, offset: [5, 5]}
