import { setImmediate as tick } from 'node:timers/promises'
import { createPublisher, filter, map, merge, replay } from 'ringsum/observable'
import { describe, expect, test } from 'vitest'
import { collect, manualClock, recordingLogger } from '../support/clock.js'
import { coded } from '../support/errors.js'

async function all(subscription) {
  const values = []
  for await (const value of subscription) values.push(value)
  return values
}

describe('a publisher', () => {
  test('gives each subscriber the values published after it subscribed, in order', async () => {
    const { observable, publish, drain } = createPublisher()
    const early = all(observable.subscribe())
    publish(10)
    const late = all(observable.subscribe())
    publish(undefined)
    publish(30)
    await drain()
    expect([await early, await late]).toEqual([
      [10, undefined, 30],
      [undefined, 30],
    ])
  })

  test.each([
    ['a call', ({ subscription }) => subscription.unsubscribe()],
    ['a signal', ({ controller }) => controller.abort()],
    ['unsubscribeAll', ({ observable }) => observable.unsubscribeAll()],
  ])('ends a subscription by %s, and frees its id', async (_, end) => {
    const { observable, publish, drain } = createPublisher()
    const controller = new AbortController()
    const subscription = observable.subscribe({ id: 'reader', signal: controller.signal })
    const values = all(subscription)
    publish(1)
    end({ subscription, controller, observable })
    const next = all(observable.subscribe({ id: 'reader' }))
    publish(2)
    await drain()
    expect([await values, await next]).toEqual([[1], [2]])
  })

  test('unsubscribes on leaving the loop, and on a signal that is already aborted', async () => {
    const { observable, publish } = createPublisher()
    const subscription = observable.subscribe({ id: 'reader' })
    publish(1)
    for await (const _ of subscription) break
    expect(await all(observable.subscribe({ id: 'reader', signal: AbortSignal.abort() }))).toEqual([])
  })

  test('refuses a repeated id, and sizes that make no sense', () => {
    const { observable } = createPublisher()
    observable.subscribe({ id: 'reader' })
    expect(() => observable.subscribe({ id: 'reader' })).toThrow(coded('observable/duplicate-id', /reader/))
    expect(() => observable.subscribe({ bufferSize: 0 })).toThrow(coded('argument/invalid'))
    expect(() => createPublisher({ replay: -1 })).toThrow(coded('argument/invalid'))
  })

  test('refuses values past its own buffer, until they have been fanned out', async () => {
    const { observable, publish } = createPublisher({ bufferSize: 2 })
    const values = collect(observable)
    expect([1, 2, 3].map(publish)).toEqual([true, true, false])
    await tick()
    expect(publish(4)).toBe(true)
    await tick()
    expect(values).toEqual([1, 2, 4])
  })

  test.each([
    ['drop-oldest', [4, 5]],
    ['drop-newest', [1, 2]],
  ])('applies %s to a full subscriber alone', async (overflow, kept) => {
    const logger = recordingLogger()
    const { observable, publish, drain } = createPublisher({ logger })
    const [slow, quick] = [observable.subscribe({ id: 'slow', bufferSize: 2, overflow }), collect(observable)]
    for (const value of [1, 2, 3, 4, 5]) publish(value)
    void drain()
    expect([await all(slow), slow.dropped]).toEqual([kept, 3])
    await tick()
    expect(quick).toEqual([1, 2, 3, 4, 5])
    expect(logger.lines[0]).toMatchObject({ level: 'warn', id: 'slow', reason: 'overflow' })
  })

  test("drops a value after each subscriber's own timeout", async () => {
    const clock = manualClock()
    const { observable, publish, drain } = createPublisher({ clock })
    const [hasty, patient] = [observable.subscribe({ timeoutMs: 100 }), observable.subscribe({ timeoutMs: 1000 })]
    publish('first')
    await clock.advance(60)
    publish('second')
    await clock.advance(60)
    void drain()
    expect([await all(hasty), await all(patient), hasty.dropped]).toEqual([['second'], ['first', 'second'], 1])
    expect(clock.pending()).toBe(0)
  })

  test('drains until a stuck subscriber times out, and takes nothing more', async () => {
    const clock = manualClock()
    const { observable, publish, drain } = createPublisher({ clock })
    observable.subscribe({ timeoutMs: 100 })
    publish(1)
    let drained = false
    void drain().then(() => {
      drained = true
    })
    await clock.advance(99)
    expect([drained, publish(2)]).toEqual([false, false])
    await clock.advance(1)
    expect(drained).toBe(true)
    expect(await all(observable.subscribe())).toEqual([])
  })

  test('halts when a drain is given up', async () => {
    const { observable, publish, drain } = createPublisher()
    const stuck = observable.subscribe()
    publish(1)
    await drain({ signal: AbortSignal.timeout(1) })
    expect(await all(stuck)).toEqual([])
  })

  test('discards what is buffered on halt, and passes an error on', async () => {
    const { observable, publish, halt } = createPublisher()
    const [idle, waiting] = [observable.subscribe(), all(observable.subscribe())]
    publish(1)
    halt(new Error('broken'))
    await expect(waiting).rejects.toThrow('broken')
    await expect(idle.next()).rejects.toThrow('broken')
  })
})

describe('operators', () => {
  test('map and filter keep the order, also when they wait', async () => {
    const { observable, publish, drain } = createPublisher()
    const slowlyDoubled = map(observable, (n) => new Promise((resolve) => setTimeout(resolve, 5 - n, 2 * n)))
    const values = all(filter(slowlyDoubled, async (n) => n !== 4).subscribe())
    for (const n of [1, 2, 3]) publish(n)
    await drain()
    expect(await values).toEqual([2, 6])
  })

  test('merge ends when all its sources have', async () => {
    const [a, b] = [createPublisher(), createPublisher()]
    const values = all(merge([a.observable, b.observable]).subscribe())
    a.publish('a')
    await a.drain()
    b.publish('b')
    await b.drain()
    expect(await values).toEqual(['a', 'b'])
  })

  test('replay gives a late subscriber the last values, then the new ones', async () => {
    const { observable, publish, drain } = createPublisher()
    const recent = replay(observable, 2)
    for (const n of [1, 2, 3]) publish(n)
    await tick()
    const values = all(recent.subscribe())
    publish(4)
    await drain()
    expect([await values, await all(recent.subscribe())]).toEqual([
      [2, 3, 4],
      [3, 4],
    ])
  })

  test('a throwing callback fails its own subscribers, and leaves the source alone', async () => {
    const { observable, publish, drain } = createPublisher()
    const failing = expect(all(map(observable, JSON.parse).subscribe())).rejects.toThrow(SyntaxError)
    const others = all(observable.subscribe())
    publish('{')
    await failing
    publish('}')
    await drain()
    expect(await others).toEqual(['{', '}'])
  })

  test('a signal detaches an operator', async () => {
    const controller = new AbortController()
    const values = all(map(createPublisher().observable, String, { signal: controller.signal }).subscribe())
    controller.abort()
    expect(await values).toEqual([])
  })
})
