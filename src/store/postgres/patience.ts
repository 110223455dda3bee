import { isRingsumError } from '../../errors/index.js'
import type { Clock } from '../../internal/environment.js'
import { sleep } from '../../internal/wait.js'

/** Enough for a restart, and less than a CometBFT node waits for its signer. */
const [PATIENCE_MS, PAUSE_MS] = [4000, 100]

/** Tries again while the server is away. The query must be one that may run twice. */
export async function patiently<T>(clock: Clock, query: () => Promise<T>): Promise<T> {
  for (const deadline = clock.now() + PATIENCE_MS; ; await sleep(clock, PAUSE_MS)) {
    try {
      return await query()
    } catch (error) {
      if (!isRingsumError(error, 'store/unavailable') || clock.now() >= deadline) throw error
    }
  }
}
