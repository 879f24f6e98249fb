dimension: 1
walls: {x1: [0, 1]}
potential: 0
initial: {position: 0.3, width: 0.04}
t_end: 2/pi   # half the revival time
output: {every: 2/pi/600}
tolerance: 1e-5
