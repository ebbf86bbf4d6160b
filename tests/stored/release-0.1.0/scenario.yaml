# The run folders beside this file were written from it by release 0.1.0 (commit f4b836e).
substrate:
  nodes: [{id: a, cpu: 1}, {id: b, cpu: 2}, {id: c, cpu: 8}, {id: s, kind: switch}]
  links: [{u: a, v: s}, {u: b, v: s}, {u: c, v: s}]
  bandwidth: 100
  delay: 2
requests:
  - id: match
    lifetime: 10
    nodes: [{id: game, cpu: 2, memory: 64}, {id: player, cpu: 1, command: "ping -c 3 -i 0.2 game"}]
    links: [{u: game, v: player, bandwidth: 2, max_delay: 8}]
    changes: [{at: 5, resize_nodes: [{id: game, cpu: 8}]}]
  - {id: large, arrival: 1, nodes: [{id: x, cpu: 99}]}
emulation: {duration: 1, impair: [{u: c, v: s, delay: 10}]}
