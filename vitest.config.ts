import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'

const source = fileURLToPath(new URL('src', import.meta.url))

// These folders start no process and wait for no chain, and together take under half a minute.
const QUICK = 'test/{chain,client,curve,evm,formats,net,observable,policy,session,store,wallet}/**/*.test.ts'

export default defineConfig({
  resolve: {
    alias: [
      { find: /^ringsum(\/.+)?$/, replacement: `${source}$1/index.ts` },
      { find: '#platform', replacement: `${source}/internal/node/platform.ts` },
    ],
  },
  test: {
    // Many tests mostly wait for a chain. More at once would starve those that follow it in real time.
    maxWorkers: 2,
    testTimeout: 120_000,
    hookTimeout: 60_000,
    expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 20 } },
    projects: [
      { extends: true, test: { name: 'quick', include: [QUICK] } },
      {
        extends: true,
        test: { name: 'unit', include: ['{test,examples}/**/*.test.ts'], exclude: [QUICK, 'test/{interop,chaos}/**'] },
      },
      ...['interop', 'chaos'].map((name) => ({
        extends: true as const,
        test: {
          name,
          include: [`test/${name}/**/*.test.ts`],
          testTimeout: 300_000,
          hookTimeout: 300_000,
        },
      })),
      {
        extends: true,
        test: {
          name: 'fuzz',
          include: ['test/fuzz/*.ts', 'test/kernel/{arithmetic,engine}.test.ts', 'test/relay/wire.test.ts'],
          env: { FUZZ_SCALE: process.env.FUZZ_SCALE ?? '200' },
          testTimeout: 4 * 3_600_000,
        },
      },
    ],
  },
})
