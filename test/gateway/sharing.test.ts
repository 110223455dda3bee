import { sharingScenarios } from './sharing-scenarios.js'

sharingScenarios(() => {
  const listeners = new Set()
  return () => ({
    publish(news) {
      // Twice, as it comes to a worker: from its primary, and back from Redis.
      for (const listener of [...listeners, ...listeners]) queueMicrotask(() => listener(news))
    },
    subscribe: (listener) => listeners.add(listener) && (() => listeners.delete(listener)),
  })
})
