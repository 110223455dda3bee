// One publisher and two subscribers, each with a buffer of its own.
import { createPublisher, filter, map } from 'ringsum/observable'

const { observable, publish, drain } = createPublisher<number>()
const squares = map(observable, (n) => n * n).subscribe()
const odd = filter(observable, (n) => n % 2 === 1).subscribe()

for (const n of [1, 2, 3]) publish(n)
void drain()

for await (const n of squares) console.log('square', n)
for await (const n of odd) console.log('odd', n)
