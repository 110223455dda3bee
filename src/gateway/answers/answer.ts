import { caching } from '../cache/caching.js'
import type { GatewayContext } from '../dispatch/attempt.js'
import type { Answerer } from '../dispatch/job.js'
import { keepingFilters } from './filters.js'
import { askingSuppliers } from './quorum.js'
import { splittingRanges } from './ranges.js'

/** The way of every request, over HTTP or on a WebSocket. `isShared` says that there are other gateways on a bus. */
export const createAnswerer = (context: GatewayContext, isShared: boolean): Answerer =>
  keepingFilters(splittingRanges(caching(askingSuppliers(context), context), context.clock), context, isShared)
